"""The decoder gives the very samples of one that was written from docs/format/."""

import hashlib
import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest

from clips import assert_same_frames, moving_clip, noise_clip, raw_bytes
from coding import as_graphic, decoded, encoded, extracted, faded, framed, parsed, rate_of
from conformance.make_streams import HASHES, files_of
from mctfcodec import VideoFormat
from mctfcodec.pipeline.decoder import decode_segments
from mctfcodec.stream.model import Codeword, Picture, Segment
from mctfcodec.temporal.schedule import STRUCTURES, Schedule
from naive import schedule, tables
from naive.decoder import Decoder

# These conformance streams are quick to decode, and use only tools that the plain decoder has.
FORMAT_1_STREAMS = [
    *("one-sample", "fade", "422-10", "444-12", "411-9", "mono-16"),
    *("lossless-8", "lossless-16", "lossless-half-size"),
    *("half-size", "sixteenth-size", "every-cut", "truncated"),
    *("no-lifting", "no-update", "wide-overlap", "narrow-overlap"),
]
FORMAT_2_STREAMS = [
    *("2-half-size-tier", "2-low-band-of-a-tier", "2-graphic", "2-graphic-lossless"),
    *("2-borders", "2-borders-quarter-size", "2-counters-cdf", "2-error-depth", "2-spare-bits"),
    *("2-chroma-filter", "2-adaptive", "2-region", "2-region-half-size"),
    *("2-region-long-map", "2-region-16-borders", "2-region-64", "2-region-graphic"),
    *("2-transpose-auto", "2-transpose-auto-graphic"),
]


@pytest.mark.parametrize(
    ("version", "name"),
    [(1, name) for name in FORMAT_1_STREAMS] + [(2, name) for name in FORMAT_2_STREAMS],
)
def test_conformance_streams(version, name):
    (file,) = files_of(name)
    header, segments = parsed(file.read_bytes())
    assert header.version == version
    frames = [frame for segment in segments for frame in Decoder(header, segment).frames()]
    expected = json.loads(HASHES.read_text())[name]
    assert hashlib.sha256(raw_bytes(frames)).hexdigest() == expected["sha256"]


@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize("levels", [0, 2, 5, 10])
def test_schedules(name, levels):
    for start, length in itertools.product([0, 1, 2, 7, 45], [*range(1, 20), 33, 64, 100]):
        expected = Schedule.build(range(start, start + length), STRUCTURES[name], levels)
        steps = schedule.steps_of(name, levels, start, length)
        assert steps == list(expected.steps)
        parents = expected.parents()
        assert [schedule.parent_of(step, steps) for step in steps] == [*map(parents.get, steps)]


def test_the_plain_decoder_imports_nothing_from_the_package():
    for file in Path(tables.__file__).parent.glob("*.py"):
        assert not re.search(r"^\s*(from|import) mctfcodec", file.read_text(), re.MULTILINE), file


@pytest.mark.parametrize(
    ("format", "settings", "lossless", "kept", "cuts"),
    [
        (VideoFormat(70, 34), "spatial.layers=1", False, 0.2, {}),
        (VideoFormat(37, 21, chroma="422"), "temporal.schedule=haar", False, 0.3, {"reduce": 1}),
        (VideoFormat(35, 18, chroma="411", depth=16), "motion.overlap=8", False, 0.3, {}),
        (VideoFormat(33, 33, chroma="444"), "", False, 0.2, {"reduce": 2, "reduce_fps": 1}),
        (VideoFormat(67, 65, chroma="mono"), "", False, 0.1, {"reduce": 1}),
        (VideoFormat(67, 65), "", False, 0.1, {"reduce": 2}),
        (VideoFormat(9, 7, depth=10), "spatial.layers=0 temporal.update=none", True, 1, {}),
        (VideoFormat(20, 17, chroma="mono", depth=12), "", True, 0.1, {"reduce": 1}),
    ],
)
def test_real_streams(format, settings, lossless, kept, cuts):
    frames = faded(moving_clip(format, 6), format) + noise_clip(format, 1)
    master = encoded(frames, format, f"{settings} segment.scene_cuts=false", lossless=lossless)
    stream = extracted(master, bitrate=kept * rate_of(master, format, frames), **cuts)
    header, (segment,) = parsed(stream)
    assert_same_frames(decoded(stream), Decoder(header, segment).frames())


@pytest.mark.parametrize("graphic", [False, True])
@pytest.mark.parametrize(("chroma", "reduce"), [("420", 0), ("411", 0), ("420", 1), ("422", 2)])
def test_streams_with_settings(graphic, chroma, reduce):
    format = VideoFormat(51, 47, chroma=chroma)
    frames = as_graphic(moving_clip(format, 4), format) if graphic else moving_clip(format, 4)
    frames = framed(frames, format, (5, 4, 4, 7), blend=0.25)
    master = encoded(frames, format, "segment.scene_cuts=false")
    stream = extracted(master, bitrate=0.2 * rate_of(master, format, frames), reduce=reduce)
    header, (segment,) = parsed(stream)
    twin = Decoder(header, segment)
    assert twin.graphic == graphic and all(twin.settings.lines)
    assert_same_frames(decoded(stream), twin.frames())


@pytest.mark.parametrize("options", [{}, {"lossless": True}, {"roi": "8x8+0+0"}], ids=str)
@pytest.mark.parametrize("format", [VideoFormat(27, 19), VideoFormat(18, 9, depth=14)])
def test_codewords_of_random_bytes_which_overflow_everything(format, options):
    random = np.random.default_rng(0)
    header, _ = parsed(encoded(noise_clip(format, 1), format, **options))

    def noise():
        return Codeword(random.bytes(20))

    def motion():  # a first byte of zero says that a weighting follows
        return Codeword(bytes(random.integers(2)) + random.bytes(20))

    pictures = [Picture(motion(), [noise() for _ in range(header.resolutions)]) for _ in range(5)]
    segment = Segment(3, 5, pictures, cutoff=400)
    frames = list(decode_segments(header, [(segment, range(5))], threads=1))
    assert_same_frames(frames, Decoder(header, segment).frames())
