"""Mutated Y4M and config files are read, or refused in one line: nothing else may happen."""

import io
import random
from collections import Counter

from clips import load, noise_clip, piped, raw_bytes, y4m_bytes
from mctfcodec.config.keys import all_keys, build_config, validate
from mctfcodec.config.loading import parse_config
from mctfcodec.errors import CodecError
from mctfcodec.video.uncompressed.y4m import format_header, parse_header
from mctfcodec.video_format import VideoFormat

NUMBERS = [b"0", b"1", b"-1", b"16385", b"4294967296", b"9" * 5000, b"1e999", b"nan", b"\xb2"]
Y4M_WORDS = [b" ", b"\n", b":", b"FRAME", b" C444", b" Cmono16", b" W1", b" F0:0", b" Im", b" X"]
TOML_WORDS = [b"\n", b"=", b"[", b"]]", b".", b'"', b"{a=1}", b"true", b"1979-05-27", b"\xff\xfe"]


def mutate(data, words, chance, first=0):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        at = first + int((len(data) - first) * chance.random() ** 2)  # headers matter most
        replacement = chance.choice([b"", chance.randbytes(1), chance.choice(words + NUMBERS)])
        data[at : at + chance.choice([0, 0, 1, 1, 1, 2, 8, len(data)])] = replacement
    return bytes(data)


def outcome_of_y4m(file):
    try:
        format, frames = load(file)
    except CodecError as error:
        assert str(error).isprintable()
        return None
    assert all(tuple(plane.shape for plane in frame) == format.plane_shapes for frame in frames)
    assert parse_header(format_header(format), "") == format
    return format, raw_bytes(frames)


def test_y4m(fuzz_cases):
    seeds = [
        y4m_bytes("W6 H4 F30:1 Ip A1:1 C420mpeg2 XA=b", noise_clip(VideoFormat(6, 4), 3)),
        y4m_bytes("W3 H3 C420p10", noise_clip(VideoFormat(3, 3, depth=10), 2), b"FRAME Ip\n"),
    ]
    accepted = Counter()
    for case in range(fuzz_cases):
        chance = random.Random(case)
        data = mutate(chance.choice(seeds), Y4M_WORDS, chance, first=len("YUV4MPEG2"))
        with piped(data) as pipe:
            outcome = outcome_of_y4m(pipe)
        assert outcome == outcome_of_y4m(io.BytesIO(data)), f"case {case}"
        accepted[outcome is not None] += 1
    assert min(accepted[True], accepted[False]) > fuzz_cases // 20


def test_config(fuzz_cases):
    lines = [f"{name} = {key.default!r}".lower() for name, key in all_keys().items()]
    accepted = Counter()
    for case in range(fuzz_cases):
        chance = random.Random(case)
        text = "\n".join(["# a comment that may change", *chance.sample(lines, 3)])
        data = mutate(text.encode(chance.choice(["utf-8", "utf-8", "utf-16"])), TOML_WORDS, chance)
        try:
            config = build_config(parse_config(data))
        except CodecError as error:
            assert "\n" not in str(error), f"case {case}"
            accepted[False] += 1
        else:
            validate(config)
            accepted[True] += 1
    assert min(accepted[True], accepted[False]) > fuzz_cases // 20
