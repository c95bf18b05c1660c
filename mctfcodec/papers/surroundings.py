"""The samples on and around each motion trajectory, and a predictor run on them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mctfcodec.motion.field import FULL_SHARE, HALF_SHARE
from mctfcodec.native.jit import Array
from mctfcodec.papers.sockets import plug
from mctfcodec.plugins.registry import Plugin

Surroundings: TypeAlias = Array
"""[reference, place], from the motion-compensated references, of which there are one or two.

The places are the sample's own TRAJECTORY, then those above it, left, right and below.
"""

TRAJECTORY = 0


class PredictionRule(NamedTuple):
    """A function from a sample's plain prediction and its surroundings to its prediction."""

    function: Callable[[int, Surroundings], int] | Plugin
    used_sides: bool = False  # it sees a reference only where the sample is predicted from it

    def predict(self, plain: Array, compensated: Sequence[Array], later: Array) -> Array:
        """The prediction of a whole plane. `later` is each sample's share of the later side."""
        result = plain.astype(np.int64, order="C")
        sides = np.pad(np.array(compensated, np.int64), ((0, 0), (1, 1), (1, 1)), mode="edge")
        around = np.empty((len(sides), 5), np.int64)
        shares = np.full(plain.shape, HALF_SHARE, np.int32)
        if self.used_sides and len(sides) == 2:
            shares[:] = later
        plug(_run_predictor, "_predictor", self.function)(sides, shares, around, result)
        return result


_predictor: Callable[[int, Surroundings], int]  # plugged in


def _run_predictor(sides: Array, shares: Array, around: Array, result: Array) -> None:
    for y in range(result.shape[0]):
        for x in range(result.shape[1]):
            first = int(shares[y, x] == FULL_SHARE)
            stop = len(sides) if shares[y, x] else 1
            for side in range(first, stop):
                for place, (down, across) in enumerate(((1, 1), (0, 1), (1, 0), (1, 2), (2, 1))):
                    around[side, place] = sides[side, y + down, x + across]
            result[y, x] = _predictor(result[y, x], around[first:stop])  # noqa: F821
