"""Chooses each picture's weight map, from the weights that are wanted in each frame.

An error in a coarse picture shows in all the frames that are predicted from it, wherever the motion
takes it. So the wanted weights are carried back along the motion, from the finest temporal level
up, as x264's macroblock tree carries its costs. The maps are then coded from the coarsest down.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mctfcodec.motion.field import FULL_BI_WEIGHT
from mctfcodec.native.jit import Array
from mctfcodec.regions.map_coding import has_coded_map, write_map
from mctfcodec.regions.weight_map import STEPS_PER_OCTAVE, BlockLinks, predicted_map
from mctfcodec.temporal.schedule import Schedule, Step

# A block is corrected once it is this many steps off, plus one over the root of the frames that
# its picture reaches. Maps then take under 1% of the bytes, and a finer tolerance gains nothing.
_TOLERANCE = 0.5


class CodedMap(NamedTuple):
    """A picture's coded corrections, and the weight map that the decoder will make of them."""

    data: bytes
    exponents: Array


def plan_maps(
    schedule: Schedule, wanted: Mapping[int, Array], links: Mapping[Step, BlockLinks]
) -> dict[Step, CodedMap]:
    """Choose and code the weight map of every step.

    `wanted` has each frame's exponents, as floats, and `links` each predicted step's motion.
    """
    goals, maps = _carried_back(schedule, wanted, links), dict[int, CodedMap]()
    for step in schedule.steps:
        goal, reach = goals[step.frame]
        predicted = np.zeros(goal.shape, np.int8)
        if step.references:
            predicted = predicted_map(links[step], [maps[at].exponents for at in step.references])
        maps[step.frame] = CodedMap(b"", predicted)
        if has_coded_map(step):
            tolerance = _TOLERANCE + reach**-0.5
            maps[step.frame] = CodedMap(*write_map(predicted, goal, tolerance))
    return {step: maps[step.frame] for step in schedule.steps}


def _carried_back(
    schedule: Schedule, wanted: Mapping[int, Array], links: Mapping[Step, BlockLinks]
) -> dict[int, tuple[Array, float]]:
    """Return the exponents that suit each frame's picture, and how many frames that reaches."""
    to_energy = 2 / STEPS_PER_OCTAVE
    sums = {
        frame: np.stack([np.exp2(to_energy * own.ravel(), dtype=float), np.ones(own.size)])
        for frame, own in wanted.items()
    }
    goals = {}
    for step in reversed(schedule.steps):
        energies, reaches = own = sums.pop(step.frame)
        shape = wanted[step.frame].shape
        goals[step.frame] = np.log2(energies / reaches).reshape(shape) / to_energy, reaches.mean()
        for frame, targets, bi_weights in zip(
            step.references, *links.get(step, ((), ())), strict=False
        ):
            for carried, total in zip(own * bi_weights / FULL_BI_WEIGHT, sums[frame], strict=True):
                total += np.bincount(targets, carried, total.size)
    return goals
