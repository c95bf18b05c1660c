"""The luma error that a segment's cuts are expected to leave, and how it follows a cut.

An error is kept as a level: a mean squared error of 2**(level / 16 - 8). A segment has a level at
its cut, and one at each knot above that up to the last rated one. `depth` is always the header's
`error_depth`: the bits of the samples that errors count in.
"""

import math
from collections.abc import Sequence

from mctfcodec.stream.model import CUTOFFS_PER_KNOT, Errors


def last_rated_knot(depth: int) -> int:
    """The knot by which a picture is unrecognisable."""
    return 16 + 2 * depth


def max_log_error(depth: int) -> int:
    """The level of an error as large as the samples' whole range."""
    return 16 * (8 + 2 * depth)


def log_error_of(error: float, depth: int) -> int:
    return min(round(16 * (math.log2(max(error, 2**-8)) + 8)), max_log_error(depth))


def error_of(level: int) -> float:
    return 2.0 ** (level / 16 - 8)


def psnr_of(error: float, depth: int) -> float:
    return 10 * math.log10((2**depth - 1) ** 2 / error)


def rated_cutoffs(cutoff: int, depth: int) -> list[int]:
    """Where a segment with this cut has its levels."""
    knots = range(cutoff // CUTOFFS_PER_KNOT + 1, last_rated_knot(depth) + 1)
    return [cutoff, *(knot * CUTOFFS_PER_KNOT for knot in knots)] if knots else []


def resampled(
    levels: Sequence[int], cutoffs: Sequence[int], wanted: Sequence[int]
) -> tuple[int, ...]:
    """The levels at other rising cuts in the same range, on straight lines between these."""
    found, at = [], 0
    for cutoff in wanted:
        while cutoffs[at + 1] < cutoff:
            at += 1
        rise, run = levels[at + 1] - levels[at], cutoffs[at + 1] - cutoffs[at]
        found.append(levels[at] + (2 * rise * (cutoff - cutoffs[at]) + run) // (2 * run))
    return tuple(found)


def errors_after(errors: Errors, cutoff: int, new_cut: int, depth: int) -> Errors:
    if not (wanted := rated_cutoffs(new_cut, depth)):
        return ()
    return tuple(resampled(levels, rated_cutoffs(cutoff, depth), wanted) for levels in errors)
