"""This module detects fades and flashes, and estimates the weighted prediction for them.

The weight and offset match the reference's mean and standard deviation to the frame's, much as
x264's weightp analysis does.
"""

import math
from collections.abc import Callable

import numpy as np

from mctfcodec.motion.compensation.weighted_prediction import (
    MAX_OFFSET,
    MAX_WEIGHT,
    UNIT_WEIGHT,
    UNWEIGHTED,
    WeightedPrediction,
)
from mctfcodec.motion.search.pyramid_search import coarsest_mismatch
from mctfcodec.motion.search.search_picture import PAD, SearchPicture
from mctfcodec.native.jit import Array, as_int, kernel
from mctfcodec.video_format import Frame

_NOTICEABLE = 1.5  # the least change in luma, in sample values, that is worth a trial
_LEAST_SIDE = 32  # of a thumbnail, in pixels
# Weighting must cut the mismatch below this fraction, because what comes into view changes the mean
# and contrast too. The number was chosen by trial, to tell fades from such changes.
_MUST_LEAVE = 0.8


def estimate_weighting(
    target: SearchPicture, reference: SearchPicture, *readers: Callable[[], Frame]
) -> WeightedPrediction:
    """Return the weighted prediction of `target` from `reference`, or UNWEIGHTED if none helps.

    `readers` give the two original frames, whose chroma is needed only if luma is to be weighted.
    """
    if target.is_stretched:  # The offset's steps are too coarse for so narrow a range.
        return UNWEIGHTED
    here, there = map(_thumbnail, (target, reference))
    (mean, contrast), (old_mean, old_contrast) = (
        _mean_and_deviation(here),
        _mean_and_deviation(there),
    )
    if abs(mean - old_mean) + abs(contrast - old_contrast) < _NOTICEABLE:
        return UNWEIGHTED
    weight = min(round(UNIT_WEIGHT * contrast / max(old_contrast, 0.25)), MAX_WEIGHT)
    offset = round(mean - old_mean * weight / UNIT_WEIGHT)
    weighting = WeightedPrediction(weight, min(max(offset, -MAX_OFFSET), MAX_OFFSET))
    weighted_mismatch = coarsest_mismatch(here, weighted(there, weighting))
    if weighted_mismatch >= _MUST_LEAVE * coarsest_mismatch(here, there):
        return UNWEIGHTED
    now, before = (sum(float(plane[::4].std()) for plane in read()[1:]) for read in readers)
    return weighting._replace(
        on_chroma=int(abs(now - before * weight / UNIT_WEIGHT) < abs(now - before))
    )


@kernel
def _mean_and_deviation(picture: Array) -> tuple[float, float]:
    """Return a padded picture's mean, relative to mid grey, and its standard deviation."""
    rows, columns, total, squares = picture.shape[0] - 2 * PAD, picture.shape[1] - 2 * PAD, 0, 0
    for y in range(rows):
        for sample in picture[PAD + y, PAD : PAD + columns]:
            total, squares = total + as_int(sample), squares + as_int(sample) * as_int(sample)
    mean = total / (rows * columns)
    return mean - 128, math.sqrt(max(squares / (rows * columns) - mean * mean, 0.0))


def _thumbnail(picture: SearchPicture) -> Array:
    """Return the smallest pyramid level on which motion can still be told from a fade."""
    for each in reversed(picture.pyramid):
        if min(each.shape) >= _LEAST_SIDE + 2 * PAD:
            return each
    return picture.luma[0]


def weighted(samples: Array, weighting: WeightedPrediction) -> Array:
    """Return 8-bit samples weighted and offset, as `WeightedPrediction.apply` does to luma."""
    table = (np.arange(256) - 128) * weighting.weight / UNIT_WEIGHT + 128 + weighting.offset
    result = np.empty(samples.shape, np.uint8)
    _look_up(np.rint(table).clip(0, 255).astype(np.uint8), samples.ravel(), result.ravel())
    return result


@kernel
def _look_up(table: Array, samples: Array, result: Array) -> None:
    """Do as `table.take` does, which first widens each sample to an index of eight bytes."""
    for at in range(samples.size):
        result[at] = table[samples[at]]


def weighted_picture(picture: SearchPicture, weighting: WeightedPrediction) -> SearchPicture:
    """Return a reference's `SearchPicture` with weighted prediction applied."""
    if weighting == UNWEIGHTED:
        return picture
    pyramid = tuple(weighted(level, weighting) for level in picture.pyramid)
    chroma = (
        weighted(picture.chroma, WeightedPrediction(weighting.weight))
        if weighting.on_chroma
        else picture.chroma
    )
    return picture._replace(luma=weighted(picture.luma, weighting), pyramid=pyramid, chroma=chroma)
