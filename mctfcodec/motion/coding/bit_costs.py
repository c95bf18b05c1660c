"""These functions quickly estimate the rate of a block's motion, in sixteenths of a bit.

The encoder decides by them, as x264 does by its MV cost tables. The constants are rough costs of
the syntax elements, chosen by trial for compression.
"""

from mctfcodec.motion.coding.mv_prediction import MAX_PREDICTORS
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
_NEW_BI_WEIGHT_RATE = 28
_UNEVEN_BI_WEIGHT_RATE = 16


@inline
def mvd_rate(dx: int, dy: int) -> int:
    """Return the rate of an MV difference (MVD)."""
    return 28 + 30 * (bit_length(abs(dx)) + bit_length(abs(dy)))


@routine
def cheapest_predictor(
    candidates: Array, count: int, distances: tuple[int, int], motion: Lanes
) -> tuple[int, int, int]:
    """Choose the MV predictor against which a block's motion is cheapest to code explicitly.

    Return the rate, the predictor's index among the candidates, and whether the second MVD is to be
    coded against the mirrored first.
    """
    best, bi_weight = (1 << 30, 0, 0), lane(motion, BI_WEIGHT)
    for index in range(min(count, MAX_PREDICTORS)):
        predictor = load8(candidates, 8 * index)
        dx, dy = vector_of(motion - predictor, int(bi_weight == FULL_BI_WEIGHT))
        rate, mirrored = _EXPLICIT_RATE + _INDEX_RATE * min(index, 1) + mvd_rate(dx, dy), 0
        if bi_weight != lane(predictor, BI_WEIGHT):
            rate += _NEW_BI_WEIGHT_RATE
        if 0 < bi_weight < FULL_BI_WEIGHT:
            x1, y1 = vector_of(motion - predictor, 1)
            first, second = distances
            plain = mvd_rate(x1, y1)
            mirror = mvd_rate(x1 - rescale(dx, first, second), y1 - rescale(dy, first, second))
            mirrored = int(mirror < plain)
            rate += min(plain, mirror) + (
                _UNEVEN_BI_WEIGHT_RATE if bi_weight != EVEN_BI_WEIGHT else 0
            )
        if rate < best[0]:
            best = rate, index, mirrored
    return best


@routine
def motion_rate(candidates: Array, count: int, distances: tuple[int, int], motion: Lanes) -> int:
    """Return the rate of a block that does not inherit: as a merge, as intra, or with MVDs."""
    for index in range(count):
        if same(load8(candidates, 8 * index), motion):
            return _MERGE_RATE + _INDEX_RATE * min(index, 4)
    if lane(motion, BI_WEIGHT) == INTRA:
        return INTRA_RATE
    return cheapest_predictor(candidates, count, distances, motion)[0]
