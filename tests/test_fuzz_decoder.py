"""Whatever its codewords and header say, a stream gives whole frames or one of our own errors.

Streams are taken apart, changed and written again, so their checksums hold and the changes reach
the kernels. For a long run that also checks every array access:

    NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(mktemp -d) MCTFCODEC_FUZZ_CASES=20000 \\
        pytest -s tests/test_fuzz_decoder.py
"""

import io
import random
from collections import Counter
from dataclasses import replace

import numba
import numpy as np
import pytest

from clips import moving_clip, noise_clip, sample_type
from coding import encoded, parsed
from mctfcodec import CodecError, VideoFormat, decode, load_config
from mctfcodec.config.keys import all_keys
from mctfcodec.entropy.network import networks_file, trained_networks
from mctfcodec.entropy.texture import decode_texture
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.stages import Stages
from mctfcodec.stream.model import CUTOFFS_PER_KNOT, KNOTS, Codeword, Picture
from mctfcodec.stream.operations import store
from mctfcodec.stream.syntax.header import Layout, write_header
from mctfcodec.video_format import CHROMA_SHIFTS

SMALL = VideoFormat(40, 24)
SEEDS = [
    (SMALL, "", False),
    (VideoFormat(70, 40), "spatial.aq_strength=3", False),
    (VideoFormat(72, 18, chroma="mono"), "motion.overlap=8 motion.precision=1", False),
    (VideoFormat(19, 13, chroma="411"), "spatial.layers=1", True),
    (VideoFormat(17, 20, chroma="422", depth=16), "spatial.layers=1", False),
    (VideoFormat(9, 9, chroma="mono", depth=12), "spatial.layers=4", True),
    (SMALL, "spatial.layers=1 motion.model=mesh motion.inverse=exact", False),
    (SMALL, "spatial.layers=0 motion.estimation=unidirectional motion.inverse=spline", False),
    (SMALL, "spatial.layers=0 motion.inverse=joint jnd.enabled=true", False),
    (SMALL, "spatial.layers=1 temporal.schedule=three-band temporal.update=median", False),
]


@pytest.fixture(scope="module")
def seeds():
    """The header and the one segment of each seed stream."""

    def seed(format, settings, lossless):
        frames = moving_clip(format, 3) + noise_clip(format, 1)
        stream = encoded(frames, format, f"{settings} segment.scene_cuts=false", lossless=lossless)
        header, (segment,) = parsed(stream)
        return header, segment

    return [seed(*each) for each in SEEDS]


def spoilt_codeword(rng, codeword):
    data, at = codeword.data, rng.randrange(len(codeword.data) + 1)
    size = rng.choice([1, 4, 30, 300])
    new = rng.choice([rng.randbytes(size), rng.randbytes(size), bytes(size), b"\xff" * size])
    data = rng.choice([data[:at], data[:at] + new, data[:at] + new + data[at + size :], new])
    return Codeword(data, (len(data),) * KNOTS if data else ())


def spoilt_segment(rng, segment):
    odds = rng.choice([0.1, 0.3, 1])

    def maybe(codeword):
        return spoilt_codeword(rng, codeword) if rng.random() < odds else codeword

    pictures = [Picture(maybe(p.motion), list(map(maybe, p.texture))) for p in segment.pictures]
    cut = rng.choice([segment.cutoff, rng.randrange(KNOTS * CUTOFFS_PER_KNOT + 1)])
    numbers = tuple(rng.choice([0, 0, 1, 1, 2, 3, 7, 200, 2**31]) for _ in range(rng.randrange(30)))
    settings = rng.choice([segment.settings, numbers[:2], numbers])
    return replace(segment, pictures=pictures, cutoff=cut, errors=(), settings=settings)


def other_format(rng, header):
    sides = [1, 2, 7, 8, 9, 16, 17, 33, 63, 64, 65, 130]
    width, height, chroma = rng.choice(sides), rng.choice(sides), rng.choice(list(CHROMA_SHIFTS))
    return replace(header, format=VideoFormat(width, height, 25, chroma, rng.randint(8, 16)))


def other_tool(rng, header):
    name, key = rng.choice([item for item in all_keys().items() if item[1].is_tool])
    allowed = key.allowed() if callable(key.allowed) else key.allowed or ["true", "false"]
    value = str(rng.choice(allowed) if rng.random() < 0.9 else rng.choice([-1, 10**9, "nan", ""]))
    tool = {name: value} if rng.random() < 0.9 else {"lossless": "true"}
    if rng.random() < 0.2:
        tool = {"region_weights": str(rng.choice([0, 8, 16, 32, 64, 65]))}
    return replace(header, tools={**header.tools, **tool})


def other_layers(rng, header):
    name = rng.choice(["temporal_layers", "spatial_layers", "reduce", "reduce_fps", "radix"])
    return replace(header, **{name: rng.randint(2, 3) if name == "radix" else rng.randrange(5)})


def spoilt_stream(rng, header, segment):
    file = io.BytesIO()
    store([header], [{0: spoilt_segment(rng, segment)}], file)
    rest = file.getvalue()[len(write_header(header, Layout())) :]
    for change, odds in (other_format, 0.4), (other_tool, 0.3), (other_layers, 0.05):
        if rng.random() < odds:
            header = change(rng, header)
    return write_header(header, Layout()) + rest


def outcome_of(case, seeds):
    rng = random.Random(case)
    header, segment = rng.choice(seeds)
    reduce = rng.choice([0, rng.randint(0, header.spatial_layers)])
    try:
        file = io.BytesIO(spoilt_stream(rng, header, segment))
        video = decode(file, reduce=reduce, reduce_fps=int(rng.random() < 0.2), threads=1)
        frames = list(video)
    except CodecError:
        return "refused"
    assert len(frames) == video.length
    for frame in frames:
        assert tuple(plane.shape for plane in frame) == video.format.plane_shapes
        assert all(plane.dtype == sample_type(video.format) for plane in frame)
        assert max(int(plane.max()) for plane in frame) < 2**video.format.depth
    return "decoded"


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="needs NUMBA_BOUNDSCHECK=1")
def test_a_stray_access_would_be_caught():
    layout = (stages := Stages.for_job(EncodeJob(SMALL, load_config()))).pictures.layouts(0)[0]
    with pytest.raises(IndexError):  # of one element
        decode_texture(
            bytes(50), layout, trained_networks(networks_file(2, False)), np.zeros(1, np.int32)
        )
    with pytest.raises(IndexError):  # of a vector
        stages.pictures.transform.analyze((np.zeros((1, 16), np.int16),) * 3)


def test_spoilt_streams_decode_or_are_refused(seeds, fuzz_cases):
    outcomes = Counter()
    for case in range(fuzz_cases):
        try:
            outcomes[outcome_of(case, seeds)] += 1
        except Exception as error:
            error.add_note(f"in case {case}")
            raise
    print(dict(outcomes))
    assert outcomes["decoded"] > 0.7 * fuzz_cases and outcomes["refused"]
