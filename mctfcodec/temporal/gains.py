"""How much error in the frames a unit of error in each picture causes.

That depends on how well the frames connect. Follow a sample of places through the schedule,
each as a 1-D signal in time with that place's shares, and average the energy of the synthesis
functions. The update is taken as undamped, which is near enough for a weight.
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
_BY_SIDE = (
    np.array([(4, 3, 2, 1, 0, 0), (0, 1, 2, 3, 4, 0)], np.float32) / FULL_BI_WEIGHT
)  # and intra


def sample_bi_weights(field: MotionField) -> Array:
    """[side, place]: what each reference gives to the prediction, at places all over the frame."""
    bi_weights = _BY_SIDE.take(field.cells.take(_places(*field.sizes.shape)), axis=1)
    for side, (gain, *_) in enumerate(field.weighting.tolist()):
        if gain != UNIT_WEIGHT:
            bi_weights[side] *= gain / UNIT_WEIGHT
    return bi_weights


@functools.lru_cache
def _places(rows: int, columns: int) -> Array:
    """Flat indices into a field's cells, of their shares."""
    places = np.arange(_PLACES)
    return (
        places * rows // _PLACES * columns + places * 37 % _PLACES * columns // _PLACES
    ) * 8 + BI_WEIGHT


@functools.lru_cache(maxsize=1)  # the forecast, the search and the coder each ask in turn
def ideal_gains(schedule: Schedule, updates: bool) -> Mapping[Step, float]:
    """The gains if every pixel were predicted evenly from all its references."""
    bi_weights = {s: np.full((2, 1), 1 / len(s.references)) for s in schedule.steps if s.references}
    return gains_of(gains_by_frame(schedule, bi_weights, updates))


def gains_of(by_frame: Mapping[Step, Array]) -> dict[Step, float]:
    return {step: float(row.sum()) for step, row in by_frame.items()}


def gains_by_frame(
    schedule: Schedule, bi_weights: Mapping[Step, Array], updates: bool
) -> dict[Step, Array]:
    """What of each step's gain falls on each frame, from `sample_shares`. In the steps' order."""
    places = max((share.shape[1] for share in bi_weights.values()), default=1)

    def impulse(frame: int) -> Array:
        basis = np.zeros((len(schedule.frames), places), np.float32)
        basis[frame - schedule.frames.start] = 1
        return basis

    spread: dict[int, Array] = {}  # where an error in each frame ends up, if beyond itself
    gains = {}
    for level in sorted({step.level for step in schedule.steps}):
        steps = [step for step in schedule.steps if step.level == level]
        connections: dict[int, Array | float] = defaultdict(float)
        for step in steps:
            for frame in step.frame, *step.references:
                if frame not in spread:
                    spread[frame] = impulse(frame)
            for side, frame in enumerate(step.references):
                spread[frame] += bi_weights[step][side] * spread[step.frame]
                connections[frame] += bi_weights[step][side]
        for step in steps:
            basis = spread.pop(step.frame)
            for side, frame in enumerate(step.references if updates else ()):
                basis -= bi_weights[step][side] / (1 + connections[frame]) * spread[frame]
            gains[step] = np.square(basis).sum(axis=1, dtype=np.float64) / places
    return {step: gains[step] for step in schedule.steps}
