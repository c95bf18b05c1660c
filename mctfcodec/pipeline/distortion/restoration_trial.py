"""Chooses restoration's strength for a segment, and estimates its benefit, on one typical frame.

The strength that follows from the slope is too high where many frames are predicted from one
picture, and the benefit runs from nothing on soft footage to over a decibel on text. So a frame's
luma is quantised as a still, just coarsely enough to have the error that the segment will have, and
is then restored.
"""

import math
from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array
from mctfcodec.pipeline.picture_coder import PictureCoder
from mctfcodec.pipeline.settings import RESTORATION_OFFSETS
from mctfcodec.pipeline.stages import Stages
from mctfcodec.planes import Canvas, Planes
from mctfcodec.spatial.restoration import FINEST_CUTOFF
from mctfcodec.stream.model import CUTOFFS_PER_BIT, CUTOFFS_PER_KNOT
from mctfcodec.stream.slopes import knot_of
from mctfcodec.subbands import NORM_BITS
from mctfcodec.video_format import Frame

_TRIAL_CUTOFFS = [
    knot * CUTOFFS_PER_KNOT for knot in (15, 19, 23)
]  # across the rates in common use
_STEPS = 2.0 ** np.arange(-1, 10)  # These and the cutoffs are for 8-bit video that fills its range.
_SAMPLES = 20_000
_SLOPE_PER_SQUARED_STEP = 2.0
# Real errors have been through motion compensation, which leaves less ringing than a still has.
# These map a still's results to those of whole decodes, and were chosen by trial.
_BENEFIT_POWER, _OFFSET_PER_KNOT, _OFFSET_OF_A_STILL = 0.6, 0.7, 0.2


class Trial(NamedTuple):
    """What a trial of restoration found."""

    offset: int  # in knots, from the cutoff to the one that the filter is to assume
    left: Array | float  # the fraction of the error that is left, at each cutoff


NO_RESTORATION = Trial(0, 1.0)


def try_restoration(stages: Stages, frame: Frame, cutoffs: list[int], errors: Array) -> Trial:
    """Try restoration on a frame.

    `errors` are the segment's mean squared errors at `cutoffs`, before restoration.
    """
    shift = stages.finest_restored_cutoff - FINEST_CUTOFF
    still = _Still(stages, frame, _STEPS * 2.0 ** (shift / CUTOFFS_PER_BIT))
    tried = sorted({max(cutoff + shift, cutoffs[0]) for cutoff in _TRIAL_CUTOFFS})
    steps = [still.step_leaving(error) for error in np.interp(tried, cutoffs, errors)]
    # Above the first two cutoffs, the filter is at its strongest whatever the offset.
    knots_off = [
        knot_of(_SLOPE_PER_SQUARED_STEP * step**2) - cutoff / CUTOFFS_PER_KNOT
        for step, cutoff in zip(steps[:2], tried, strict=False)
    ]
    offset = round(_OFFSET_OF_A_STILL + _OFFSET_PER_KNOT * float(np.mean(knots_off)))
    offset = min(max(offset, RESTORATION_OFFSETS[0]), RESTORATION_OFFSETS[-1])
    left = [still.left_by_restoration(*each, offset) for each in zip(steps, tried, strict=True)]
    is_off = np.less(cutoffs, stages.finest_restored_cutoff)
    return Trial(offset, np.where(is_off, 1, np.interp(cutoffs, tried, left)) ** _BENEFIT_POWER)


class _Still:
    """One frame's luma as wavelet coefficients, to be quantised with any step."""

    def __init__(self, stages: Stages, frame: Frame, steps: Array) -> None:
        self._canvas, self._stages, self._steps = Canvas(stages.canvas.format), stages, steps
        graphic = stages.settings.graphic
        coder = PictureCoder(self._canvas, stages.config.spatial, graphic)
        self._transform, self._source = coder.transform, self._canvas.from_samples(frame)
        coefficients = self._transform.analyze(self._source)
        unit = 1 << (NORM_BITS + self._canvas.fraction_bits)
        self._bands = {  # in sample values
            band: (band.norm / unit, band.view(coefficients).astype(np.float32))
            for group in coder.quantizers
            for band in group
            if band.plane == 0
        }
        spacing = frame[0].size // _SAMPLES | 1
        sample = np.concatenate([s * v.ravel()[::spacing] for s, v in self._bands.values()])
        misses = (sample - _quantised(sample, step) for step in steps)
        self._errors = np.maximum.accumulate([np.square(m, dtype=float).mean() for m in misses])

    def step_leaving(self, error: float) -> float:
        """Return the quantiser step that leaves this mean squared error."""
        logs = np.log(self._errors + 1e-6)
        return math.exp(np.interp(math.log(max(error, 1e-6)), logs, np.log(self._steps)))

    def left_by_restoration(self, step: float, cutoff: int, offset: int) -> float:
        """Return the fraction of the quantisation error that restoration leaves."""
        coefficients = self._transform.coefficients()
        for band, (scale, values) in self._bands.items():
            band.view(coefficients)[:] = _quantised(values, step / scale)
        coded = self._transform.synthesize(coefficients)
        return self._error(self._stages.restored(coded, cutoff, offset)) / self._error(coded)

    def _error(self, planes: Planes) -> float:
        ours, source = (self._canvas.cropped(each)[0][::2] for each in (planes, self._source))
        return 1.0 + int(np.square(np.subtract(ours, source, dtype=np.int64)).sum())


def _quantised(values: Array, step: float) -> Array:
    """Quantise and reconstruct as the bitplane coder does: with a dead zone, below the middle."""
    whole = np.trunc(values * np.float32(1 / step))
    return (whole + np.float32(0.44) * np.sign(whole)) * np.float32(step)
