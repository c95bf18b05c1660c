"""This module holds the motion search's presets, and the lambda that it decides by."""

import math
from typing import NamedTuple

_LAMBDA_PER_ROOT_SLOPE = 0.55


class Effort(NamedTuple):
    """An `Effort` says how hard the motion search tries. `EFFORTS` lists them, fastest first."""

    dense_pixels: int  # the largest frame whose quarter pixels are interpolated, not averaged
    radii: tuple[int, int, int]  # of the pyramid search between neighbouring frames
    good_enough: int  # the SATD per cell, in 16ths of a bit, below which a block's search ends
    worth_splitting: int  # the least cost, in 16ths of a bit, at which a split is tried
    rounds: int  # of joint refinement of both vectors
    overlap_passes: int  # of refinement under OBMC


EFFORTS = (
    Effort(0, (4, 1, 0), 56, 1200, 0, 0),
    Effort(0, (6, 2, 1), 36, 800, 1, 0),
    Effort(1 << 19, (8, 2, 1), 26, 500, 2, 1),
    Effort(1 << 20, (10, 6, 2), 8, 200, 4, 2),
    Effort(1 << 20, (12, 8, 4), 0, 150, 8, 3),
)


def lambda_for(slope: float, gain: float) -> float:
    """Return the motion search's lambda: the SATD that one bit of motion is worth.

    `slope` is the squared error that a byte of texture removes, and `gain` is the picture's
    synthesis gain.
    """
    # The square root turns squared error into SATD. Errors in a picture of high gain count for
    # more, so its lambda is lower. The factor and exponent were chosen by trial, for compression.
    return _LAMBDA_PER_ROOT_SLOPE * math.sqrt(slope) / gain**0.35


def slope_for(lam: float) -> float:
    """Return the slope that `lambda_for` turns into `lam`, for a picture whose gain is 1."""
    return (lam / _LAMBDA_PER_ROOT_SLOPE) ** 2
