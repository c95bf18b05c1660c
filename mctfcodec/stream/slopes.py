"""Turns the encoder's R-D points into the curves that steer every later cut.

This is the first half of JPEG 2000's post-compression rate-distortion optimisation (PCRD): only the
truncation points on a codeword's convex hull are kept. `cutting.pcrd` is the second half.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

from mctfcodec.stream.model import KNOTS, Codeword

_KNOT_OF_UNIT_SLOPE = 8
_ENTRY_BYTES = 2  # about what the table spends on a codeword that is not empty


def knot_of(slope: float) -> float:
    """Return where a slope, in distortion removed per byte, lies among the knots: 0 to 63."""
    if slope <= slope_of(0):
        return 0.0
    return min(math.log2(slope) + _KNOT_OF_UNIT_SLOPE, KNOTS - 1.0)


def slope_of(knot: float) -> float:
    """Return the slope that a knot stands for. This is the inverse of `knot_of`."""
    return 2.0 ** (knot - _KNOT_OF_UNIT_SLOPE)


def texture_codeword(
    data: bytes, points: Sequence[tuple[int, float]], ceiling: int = KNOTS - 1
) -> Codeword:
    """Return a texture codeword whose curve gives its best truncation at each knot.

    `points` are the cumulative (bytes, distortion removed) at the ends of the coding passes.
    Nothing is kept from knot `ceiling` up, except that knot 0 always keeps everything.
    """
    if not data:
        return Codeword()
    curve = [len(data)]
    hull = _convex_hull(_lasting(points))
    for knot in range(1, min(ceiling, KNOTS)):
        while hull and hull[-1][1] < slope_of(knot):
            hull.pop()
        if not hull:
            break
        curve.append(min(hull[-1][0], len(data)))
    return Codeword(data, tuple(curve))


def motion_codeword(data: bytes, knot: int) -> Codeword:
    """Return a motion codeword that is whole at slopes up to `knot`, and empty from the next."""
    if not data:
        return Codeword()
    return Codeword(data, (len(data),) * (min(max(knot, 0), KNOTS - 1) + 1))


def _lasting(points: Sequence[tuple[int, float]]) -> list[tuple[int, float]]:
    """Credit each pass only with the distortion that no later pass brings back.

    In a flat picture all coefficients are alike, so a coarse bitplane may be right by luck and the
    next one worse. A cut can end anywhere, and must not be led to stop near the lucky one.
    """
    least = accumulate((removed for _, removed in reversed(points)), min)
    return [(length, removed) for (length, _), removed in zip(points, [*least][::-1], strict=True)]


def _convex_hull(points: Sequence[tuple[int, float]]) -> list[tuple[int, float]]:
    """Return the lengths on the R-D convex hull, each with the falling slope that leads to it."""
    corners = [(-_ENTRY_BYTES, 0.0, math.inf)]
    for length, removed in points:
        if length <= 0 or removed <= corners[-1][1]:
            continue
        while True:
            last_length, last_removed, last_slope = corners[-1]
            if length > last_length:
                slope = (removed - last_removed) / (length - last_length)
                if slope < last_slope:
                    break
            corners.pop()
        corners.append((int(length), removed, slope))
    return [(length, slope) for length, _, slope in corners[1:]]
