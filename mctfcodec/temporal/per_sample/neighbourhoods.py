"""The samples on and around each motion trajectory, and a predictor run on them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mctfcodec.motion.field import EVEN_BI_WEIGHT, FULL_BI_WEIGHT
from mctfcodec.native.jit import Array
from mctfcodec.plugins.registry import Plugin
from mctfcodec.temporal.per_sample.rule_kernels import plug

Neighbourhood: TypeAlias = Array
"""[reference, place], from the motion-compensated references, of which there are one or two.

The places are the sample's own TRAJECTORY, then those above it, left, right and below.
"""

TRAJECTORY = 0


class PredictionRule(NamedTuple):
    """A function from a sample's plain prediction and its surroundings to its prediction."""

    function: Callable[[int, Neighbourhood], int] | Plugin
    used_sides: bool = False  # it sees a reference only where the sample is predicted from it

    def predict(self, plain: Array, compensated: Sequence[Array], later: Array) -> Array:
        """The prediction of a whole plane. `later` is each sample's share of the later side."""
        result = plain.astype(np.int64, order="C")
        sides = np.pad(np.array(compensated, np.int64), ((0, 0), (1, 1), (1, 1)), mode="edge")
        around = np.empty((len(sides), 5), np.int64)
        bi_weights = np.full(plain.shape, EVEN_BI_WEIGHT, np.int32)
        if self.used_sides and len(sides) == 2:
            bi_weights[:] = later
        plug(_run_predictor, "_predictor", self.function)(sides, bi_weights, around, result)
        return result


_predictor: Callable[[int, Neighbourhood], int]  # plugged in


def _run_predictor(sides: Array, bi_weights: Array, around: Array, result: Array) -> None:
    for y in range(result.shape[0]):
        for x in range(result.shape[1]):
            first = int(bi_weights[y, x] == FULL_BI_WEIGHT)
            stop = len(sides) if bi_weights[y, x] else 1
            for side in range(first, stop):
                for place, (down, across) in enumerate(((1, 1), (0, 1), (1, 0), (1, 2), (2, 1))):
                    around[side, place] = sides[side, y + down, x + across]
            result[y, x] = _predictor(result[y, x], around[first:stop])  # noqa: F821
