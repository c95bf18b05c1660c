"""These tests hold sub-pixel interpolation against a plain twin and the specification."""

import re
from pathlib import Path

import numpy as np
import pytest

from coding import random_planes, unpadded
from mctfcodec import VideoFormat
from mctfcodec.motion.compensation.interpolation import FILTERS, interpolate, workspace
from mctfcodec.native.jit import kernel
from mctfcodec.planes import Canvas
from naive.lifting import shifted

SPECIFICATION = Path(__file__).parents[2] / "docs/format/lifting.md"


@kernel
def read_block(plane, width, area, work, result):
    block, start = interpolate(plane, width, area, work)
    for y in range(area[2]):
        for x in range(area[3]):
            result[y, x] = block.flat[start + y * block.shape[1] + x]


@pytest.mark.parametrize(("depth", "worst"), [(8, False), (8, True), (16, True)])
def test_blocks_at_every_phase_inside_and_beyond_the_edges(depth, worst):
    random, canvas = np.random.default_rng(0), Canvas(VideoFormat(91, 85, 25, "mono", depth))
    planes, work = random_planes(random, canvas, worst), workspace(canvas.dtype)
    for phase in range(64):
        x, y = (32 * random.integers(-30, 100, 2) + (phase, random.choice([0, phase * 7]))).tolist()
        result = np.zeros(random.integers(1, random.choice([12, 81]), 2), np.int64)
        read_block(planes[0], 91, (x, y, *result.shape), work, result)
        expected = shifted(*unpadded(canvas, planes), x, y, 8 * planes[0].itemsize)
        np.testing.assert_array_equal(result, expected[: result.shape[0], : result.shape[1]])


def test_the_filters_are_those_of_the_specification():
    rows = re.findall(r"^\| \d+ \| `(.*)` \|$", SPECIFICATION.read_text(), re.MULTILINE)
    half = [list(map(int, row.split())) for row in rows]
    assert FILTERS[1:].tolist() == half + [row[::-1] for row in half[-2::-1]]
    assert set(FILTERS.sum(axis=1)) == {256}
