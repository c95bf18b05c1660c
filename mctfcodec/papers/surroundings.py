"""The samples on and around each motion trajectory, and a predictor run on them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mctfcodec.native.jit import Array
from mctfcodec.papers.plugging import plug

Surroundings: TypeAlias = Array
"""[reference, place], from the motion-compensated references, of which there are one or two.

The places are the sample's own TRAJECTORY, then those above it, left, right and below.
"""

TRAJECTORY = 0


class Predictor(NamedTuple):
    """A function from a sample's plain prediction and its surroundings to its prediction."""

    function: Callable[[int, Surroundings], int]

    def predict(self, plain: Array, compensated: Sequence[Array]) -> Array:
        """The prediction of a whole plane."""
        result = plain.astype(np.int64, order="C")
        sides = np.pad(np.array(compensated, np.int64), ((0, 0), (1, 1), (1, 1)), mode="edge")
        around = np.empty((len(sides), 5), np.int64)
        plug(_run_predictor, "_predictor", self.function)(sides, around, result)
        return result


_predictor: Callable[[int, Surroundings], int]  # plugged in


def _run_predictor(sides: Array, around: Array, result: Array) -> None:
    for y in range(result.shape[0]):
        for x in range(result.shape[1]):
            for side in range(len(sides)):
                for place, (down, across) in enumerate(((1, 1), (0, 1), (1, 0), (1, 2), (2, 1))):
                    around[side, place] = sides[side, y + down, x + across]
            result[y, x] = _predictor(result[y, x], around)  # noqa: F821
