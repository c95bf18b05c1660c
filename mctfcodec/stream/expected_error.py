"""Describes the luma error that a segment's cuts should leave, and updates it after a cut.

An error is stored as a log error `e`, which stands for a mean squared error of 2**(e / 16 - 8). A
segment has one at its cutoff, and one at each knot above that up to the last rated knot. `depth` is
always the header's `error_depth`: the bits of the samples that errors count in.
"""

import math
from collections.abc import Sequence

from mctfcodec.stream.model import CUTOFFS_PER_KNOT, Errors


def last_rated_knot(depth: int) -> int:
    """Return the last knot that has an expected error. By then a picture is unrecognisable."""
    return 16 + 2 * depth


def max_log_error(depth: int) -> int:
    """Return the log error of an error as large as the samples' whole range."""
    return 16 * (8 + 2 * depth)


def log_error_of(error: float, depth: int) -> int:
    """Return the log error that is nearest to a mean squared error."""
    return min(round(16 * (math.log2(max(error, 2**-8)) + 8)), max_log_error(depth))


def error_of(log_error: int) -> float:
    """Return the mean squared error that a log error stands for."""
    return 2.0 ** (log_error / 16 - 8)


def psnr_of(error: float, depth: int) -> float:
    """Return the PSNR, in dB, of a mean squared error."""
    return 10 * math.log10((2**depth - 1) ** 2 / error)


def rated_cutoffs(cutoff: int, depth: int) -> list[int]:
    """Return the cutoffs at which a segment with this cutoff stores its log errors."""
    knots = range(cutoff // CUTOFFS_PER_KNOT + 1, last_rated_knot(depth) + 1)
    return [cutoff, *(knot * CUTOFFS_PER_KNOT for knot in knots)] if knots else []


def resampled(
    log_errors: Sequence[int], cutoffs: Sequence[int], wanted: Sequence[int]
) -> tuple[int, ...]:
    """Interpolate linearly the log errors at `cutoffs`, to give those at `wanted`.

    Both lists rise, and `wanted` lies within the range of `cutoffs`.
    """
    found, at = [], 0
    for cutoff in wanted:
        while cutoffs[at + 1] < cutoff:
            at += 1
        rise, run = log_errors[at + 1] - log_errors[at], cutoffs[at + 1] - cutoffs[at]
        found.append(log_errors[at] + (2 * rise * (cutoff - cutoffs[at]) + run) // (2 * run))
    return tuple(found)


def errors_after(errors: Errors, cutoff: int, new_cutoff: int, depth: int) -> Errors:
    """Return a segment's expected errors once its cutoff has been raised to `new_cutoff`."""
    if not (wanted := rated_cutoffs(new_cutoff, depth)):
        return ()
    return tuple(
        resampled(log_errors, rated_cutoffs(cutoff, depth), wanted) for log_errors in errors
    )
