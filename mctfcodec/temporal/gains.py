"""This module finds each picture's synthesis gain: the frames' squared error per unit of its own.

The gain depends on how well motion connects the frames. So a sample of places is followed through
the schedule, each as a 1-D signal in time with that place's bi-prediction weights, and the energy
of the synthesis functions is averaged. The update is taken as undamped, which is near enough for
weighting distortion.
"""

import functools
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from mctfcodec.motion.compensation.weighted_prediction import UNIT_WEIGHT
from mctfcodec.motion.field import BI_WEIGHT, FULL_BI_WEIGHT, MotionField
from mctfcodec.native.jit import Array
from mctfcodec.temporal.schedule import Schedule, Step

_PLACES = 96
# A row gives a reference's fraction of the prediction for each `bi_weight`, and last for intra.
_BY_REFERENCE = np.array([(4, 3, 2, 1, 0, 0), (0, 1, 2, 3, 4, 0)], np.float32) / FULL_BI_WEIGHT


def sample_bi_weights(field: MotionField) -> Array:
    """Return each reference's weight in the prediction, at places all over the frame.

    The result is indexed [ref_index, place], and includes the weight of any weighted prediction.
    """
    bi_weights = _BY_REFERENCE.take(field.cells.take(_places(*field.sizes.shape)), axis=1)
    for ref_index, (weight, *_) in enumerate(field.weighting.tolist()):
        if weight != UNIT_WEIGHT:
            bi_weights[ref_index] *= weight / UNIT_WEIGHT
    return bi_weights


@functools.lru_cache
def _places(rows: int, columns: int) -> Array:
    """Return the flat indices of the bi-prediction weights of cells spread evenly over a field."""
    places = np.arange(_PLACES)
    return (
        places * rows // _PLACES * columns + places * 37 % _PLACES * columns // _PLACES
    ) * 8 + BI_WEIGHT


@functools.lru_cache(maxsize=1)  # The forecast, the search and the coder each ask in turn.
def ideal_gains(schedule: Schedule, updates: bool) -> Mapping[Step, float]:
    """Return the gains that hold if every pixel is predicted evenly from all its references."""
    bi_weights = {s: np.full((2, 1), 1 / len(s.references)) for s in schedule.steps if s.references}
    return gains_of(gains_by_frame(schedule, bi_weights, updates))


def gains_of(by_frame: Mapping[Step, Array]) -> dict[Step, float]:
    """Return each step's whole gain, from the result of `gains_by_frame`."""
    return {step: float(row.sum()) for step, row in by_frame.items()}


def gains_by_frame(
    schedule: Schedule, bi_weights: Mapping[Step, Array], updates: bool
) -> dict[Step, Array]:
    """Return how much of each step's gain falls on each frame, in the order of the steps.

    `bi_weights` has the result of `sample_bi_weights` for each step with references.
    """
    places = max((each.shape[1] for each in bi_weights.values()), default=1)

    def impulse(frame: int) -> Array:
        basis = np.zeros((len(schedule.frames), places), np.float32)
        basis[frame - schedule.frames.start] = 1
        return basis

    spread: dict[int, Array] = {}  # by frame: the synthesis function of an error in it, so far
    gains = {}
    for level in sorted({step.level for step in schedule.steps}):
        steps = [step for step in schedule.steps if step.level == level]
        connections: dict[int, Array | float] = defaultdict(float)
        for step in steps:
            for frame in step.frame, *step.references:
                if frame not in spread:
                    spread[frame] = impulse(frame)
            for ref_index, frame in enumerate(step.references):
                spread[frame] += bi_weights[step][ref_index] * spread[step.frame]
                connections[frame] += bi_weights[step][ref_index]
        for step in steps:
            basis = spread.pop(step.frame)
            for ref_index, frame in enumerate(step.references if updates else ()):
                basis -= bi_weights[step][ref_index] / (1 + connections[frame]) * spread[frame]
            gains[step] = np.square(basis).sum(axis=1, dtype=np.float64) / places
    return {step: gains[step] for step in schedule.steps}
