"""Analyses a shot before it is coded, to choose its segment's settings."""

from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array
from mctfcodec.pipeline.lookahead.border_search import FoundBorders, find_borders
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.picture_coder import PictureCoder
from mctfcodec.pipeline.rate.rate_control import SlopeTargets
from mctfcodec.pipeline.settings import Settings
from mctfcodec.pipeline.stages import Stages
from mctfcodec.planes import Canvas
from mctfcodec.tasks import Task, run
from mctfcodec.video_format import Frame

# The mean squared error that a border may add stays well under what the coding leaves.
_BORDER_ERROR_PER_SLOPE, _MOST_BORDER_ERROR = 0.008, 0.12
# A shot is screen content if Haar's wavelet costs under this fraction of the 9/7's. Screens measure
# 0.75 to 0.95, and camera footage 1.01 and up.
_GRAPHIC_COST = 0.98
_QUANTISER, _ROW_SPACING = 2.2, 3  # The quantiser counts in units of the sample range.
_SPREAD = np.array([3, 1, 5]) / 6  # where frames are sampled: the middle first
_LIKE_THE_MEDIAN = 1.5  # A frame is typical if its cost is within this factor of the median's.


class Content(NamedTuple):
    """What the analysis of a shot found."""

    settings: Settings
    border_error: float  # the mean squared error in luma that painting the borders leaves
    typical_frame: int  # one that can stand for the shot in a trial


def analyse_content(
    stages: Stages, shot: Shot, target: SlopeTargets, threads: int | None
) -> Content:
    """Find the shot's borders, and try both wavelets on a sample of its frames."""
    format, options, found = stages.whole.format, stages.config.segment, FoundBorders()
    unit = shot.sample_range.unit
    if options.borders:
        budget = min(_BORDER_ERROR_PER_SLOPE * target.lowest, _MOST_BORDER_ERROR * unit**2)
        found = find_borders(shot, format, budget, threads)
    canvas = Canvas(found.borders.inner(format))  # It is lossy: the 5/3 is too easy to beat.
    coders = [PictureCoder(canvas, stages.config.spatial, graphic) for graphic in (False, True)]
    inner, sampled = shot.cropped(format, found.borders), _sampled_frames(shot)
    tasks = (Task(_costs, coders, Task(inner.__getitem__, at), unit) for at in sampled)
    smooth, haar = np.transpose(list(run(tasks, threads)))
    is_graphic = options.graphics and _favours_haar(smooth, haar)
    spare_bits = format.depth - max(shot.sample_range.bits, 8)
    settings = Settings(0, is_graphic, found.borders, spare_bits)
    return Content(settings, found.luma_error, sampled[_typical(smooth.tolist())])


def _favours_haar(smooth: Array, haar: Array) -> bool:
    """Haar's wavelet must win on the frames together, and on the costliest of them.

    So a black frame or a flash has no say, and a title card does not outvote the footage beside it.
    """
    margins = _GRAPHIC_COST * smooth - haar
    return bool(margins.sum() > 0 and margins[smooth.argmax()] > 0)


def _sampled_frames(shot: Shot) -> list[int]:
    """Spread frames evenly in time, and add more where those miss most of the shot's change.

    A second of footage among a minute of slides takes most of the bits.
    """
    frames, changes = (_SPREAD * len(shot)).astype(int), np.array(shot.changes)
    if changes.any() and 2 * changes[frames].min() < changes @ changes / changes.sum():
        frames = np.r_[frames, changes.cumsum().searchsorted(_SPREAD * changes.sum())]
    return list(dict.fromkeys(frames.tolist()))


def _typical(costs: list[float]) -> int:
    """The index of the first cost that is near their median, with each weighted by itself."""
    rising = np.sort(costs)
    median = rising[rising.cumsum().searchsorted(rising.sum() / 2)]
    low, high = median / _LIKE_THE_MEDIAN, median * _LIKE_THE_MEDIAN
    return next(index for index, cost in enumerate(costs) if low <= cost <= high)


def _costs(coders: list[PictureCoder], frame: Frame, unit: float) -> list[float]:
    """Estimate what the bits and the error of a still come to, with each coder."""
    planes, costs = coders[0].canvas.from_samples(frame), []
    for coder in coders:
        magnitudes = np.concatenate(coder.sample_magnitudes(planes, _ROW_SPACING))
        energies = np.square(magnitudes / (_QUANTISER * unit))
        costs.append(float(np.log(1 + energies).sum(dtype=float)))  # log1p is not vectorised.
    return costs
