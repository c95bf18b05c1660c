"""Quick estimates of what motion costs to code, in sixteenths of a bit."""

from mctfcodec.motion.coding.mv_prediction import MAX_BASES
from mctfcodec.motion.field import (
    BI_WEIGHT,
    EVEN_BI_WEIGHT,
    FULL_BI_WEIGHT,
    INTRA,
    rescale,
    same,
    vector_of,
)
from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.shuffles import lane
from mctfcodec.native.simd import bit_length
from mctfcodec.native.vector import Lanes, load8

BIT = 16
SPLIT_RATE = 20
INHERIT_RATE = 56
INTRA_RATE = 13 * BIT
_MERGE_RATE = 32
_EXPLICIT_RATE = 48
_INDEX_RATE = 16
_NEW_SHARE_RATE = 28
_UNEVEN_SHARE_RATE = 16


@inline
def delta_rate(dx: int, dy: int) -> int:
    return 28 + 30 * (bit_length(abs(dx)) + bit_length(abs(dy)))


@routine
def cheapest_base(
    candidates: Array, count: int, distances: tuple[int, int], motion: Lanes
) -> tuple[int, int, int]:
    """The rate of an explicit motion, the candidate to code it against, and whether to mirror."""
    best, share = (1 << 30, 0, 0), lane(motion, BI_WEIGHT)
    for index in range(min(count, MAX_BASES)):
        base = load8(candidates, 8 * index)
        dx, dy = vector_of(motion - base, int(share == FULL_BI_WEIGHT))
        rate, mirrored = _EXPLICIT_RATE + _INDEX_RATE * min(index, 1) + delta_rate(dx, dy), 0
        if share != lane(base, BI_WEIGHT):
            rate += _NEW_SHARE_RATE
        if 0 < share < FULL_BI_WEIGHT:
            x1, y1 = vector_of(motion - base, 1)
            first, second = distances
            plain = delta_rate(x1, y1)
            mirror = delta_rate(x1 - rescale(dx, first, second), y1 - rescale(dy, first, second))
            mirrored = int(mirror < plain)
            rate += min(plain, mirror) + (_UNEVEN_SHARE_RATE if share != EVEN_BI_WEIGHT else 0)
        if rate < best[0]:
            best = rate, index, mirrored
    return best


@routine
def motion_rate(candidates: Array, count: int, distances: tuple[int, int], motion: Lanes) -> int:
    """The rate of a leaf that does not inherit."""
    for index in range(count):
        if same(load8(candidates, 8 * index), motion):
            return _MERGE_RATE + _INDEX_RATE * min(index, 4)
    if lane(motion, BI_WEIGHT) == INTRA:
        return INTRA_RATE
    return cheapest_base(candidates, count, distances, motion)[0]
