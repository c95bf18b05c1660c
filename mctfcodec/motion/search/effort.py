"""How hard the search tries, as one table."""

import math
from typing import NamedTuple

_LAMBDA_PER_ROOT_SLOPE = 0.55


class Effort(NamedTuple):
    dense_pixels: int  # frames up to this size get every quarter pixel interpolated, not averaged
    radii: tuple[int, int, int]  # of the pyramid search between neighbouring frames
    good_enough: int  # stop at a block whose SATD is below this many 16ths of a bit for each cell
    worth_splitting: int  # split a block only if it costs at least this many 16ths of a bit
    rounds: int  # of joint refinement of both vectors
    overlap_passes: int  # of refinement under the true overlapped prediction


EFFORTS = (
    Effort(0, (4, 1, 0), 56, 1200, 0, 0),
    Effort(0, (6, 2, 1), 36, 800, 1, 0),
    Effort(1 << 19, (8, 2, 1), 26, 500, 2, 1),
    Effort(1 << 20, (10, 6, 2), 8, 200, 4, 2),
    Effort(1 << 20, (12, 8, 4), 0, 150, 8, 3),
)


def lambda_for(slope: float, gain: float) -> float:
    """The SATD that a bit of motion is worth, where a byte of texture removes `slope`."""
    # Fitted: the square root turns squared error into SATD, and deep pictures count for more.
    return _LAMBDA_PER_ROOT_SLOPE * math.sqrt(slope) / gain**0.35


def slope_for(lam: float) -> float:
    """The inverse of `lambda_for`, for a picture whose gain is 1."""
    return (lam / _LAMBDA_PER_ROOT_SLOPE) ** 2
