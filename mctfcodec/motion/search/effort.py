"""How hard the search tries, as one table."""

import math
from typing import NamedTuple


class Effort(NamedTuple):
    density: int  # interpolated positions stored per pixel; those between are averaged
    radii: tuple[int, int, int]  # of the pyramid search between neighbouring frames
    good_enough: int  # stop at a block whose SATD is below this many 16ths of a bit for each cell
    worth_splitting: int  # split a block only if it costs at least this many 16ths of a bit
    rounds: int  # of joint refinement of both vectors
    overlap_passes: int  # of refinement under the true overlapped prediction


EFFORTS = (
    Effort(2, (4, 1, 1), 64, 1400, 1, 0),
    Effort(2, (6, 2, 1), 32, 500, 2, 1),
    Effort(4, (8, 3, 1), 24, 450, 2, 1),
    Effort(4, (10, 6, 2), 8, 200, 4, 2),
    Effort(4, (12, 8, 4), 0, 150, 8, 3),
)


def lambda_for(slope: float, gain: float) -> float:
    """The SATD that a bit of motion is worth, where a byte of texture removes `slope`."""
    # Fitted: the square root turns squared error into SATD, and deep pictures count for more.
    return 0.55 * math.sqrt(slope) / gain**0.35
