"""Weighted prediction's kernels against plain NumPy, up to the ends of their ranges."""

import numpy as np
import pytest

from mctfcodec import VideoFormat
from mctfcodec.motion.compensation.weighted_prediction import (
    MAX_OFFSET,
    MAX_WEIGHT,
    UNIT_WEIGHT,
    WeightedPrediction,
)
from mctfcodec.motion.search.weight_estimation import weighted
from mctfcodec.planes import Canvas

WEIGHTINGS = [
    WeightedPrediction(0, MAX_OFFSET, 1),
    WeightedPrediction(37, -5, 0),
    WeightedPrediction(UNIT_WEIGHT, 1, 1),
    WeightedPrediction(MAX_WEIGHT, -MAX_OFFSET - 1, 1),
]


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_a_reference_is_scaled_rounded_offset_and_clipped(weighting, depth):
    canvas, random = Canvas(VideoFormat(37, 9, depth=depth)), np.random.default_rng(depth)
    planes, limits, most = canvas.empty(), np.iinfo(canvas.dtype), 1 << canvas.bits
    for plane in planes:
        plane[:] = random.integers(-most, most, plane.shape)
        plane[0, :2] = limits.min, limits.max

    for index, result in enumerate(weighting.apply(planes, canvas.bits)):
        expected = planes[index].astype(np.int64)
        if index == 0 or weighting.on_chroma:
            offset = 0 if index else weighting.offset << (canvas.bits - 8)
            rounded = (expected * weighting.weight + UNIT_WEIGHT // 2) // UNIT_WEIGHT
            expected = np.clip(rounded + offset, -most, most)
        assert result.dtype == canvas.dtype
        np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_the_search_weights_every_8_bit_value(weighting):
    samples = np.random.default_rng(0).permutation(256).astype(np.uint8).reshape(4, 8, 8)
    exact = (samples - 128.0) * weighting.weight / UNIT_WEIGHT + 128 + weighting.offset
    assert np.abs(weighted(samples, weighting) - exact.clip(0, 255)).max() <= 0.5
