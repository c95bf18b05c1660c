"""This module measures a block's chroma prediction error, as x264's chroma ME does.

The measure is rough, but it is enough to keep colour from bleeding.
"""

from typing import NamedTuple

from mctfcodec.motion.field import BI_WEIGHT, EVEN_BI_WEIGHT, FULL_BI_WEIGHT, INTRA, vector_of
from mctfcodec.motion.search.block_metrics import two_rows
from mctfcodec.motion.search.search_picture import PAD
from mctfcodec.motion.search.tiles import Area
from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.shuffles import lane
from mctfcodec.native.simd import average, sad, total
from mctfcodec.native.vector import Lanes

_WEIGHT = 2  # of chroma SAD against luma SATD; chosen by trial, to stop colour bleeding


class ChromaPlanes(NamedTuple):
    """`ChromaPlanes` holds the `SearchPicture.chroma` of a predicted frame and its references."""

    own: Array
    first: Array
    second: Array
    precision_bits: int


@inline
def _corner(chroma: ChromaPlanes, left: int, top: int, vector: tuple[int, int]) -> int:
    """Return the flat index at which a displaced block begins, to the nearest (U, V) pair."""
    (rows, stride), fine = chroma.own.shape, chroma.precision_bits
    x = (left + PAD + 1 << fine) + vector[0] >> fine + 1
    y = (top + PAD + 1 << fine) + vector[1] >> fine + 1
    return min(max(y, 0), rows - PAD // 2) * stride + min(max(2 * x, 0), stride - PAD)


@routine
def chroma_cost(chroma: ChromaPlanes, area: Area, motion: Lanes) -> int:
    """Return the weighted SAD of a block's chroma, in the units of `block_metrics.satd`.

    An intra block is compared with the samples at its own middle.
    """
    (left, top, width, height), bi_weight, stride = (
        area,
        lane(motion, BI_WEIGHT),
        chroma.own.shape[1],
    )
    own = _corner(chroma, left, top, (0, 0))
    first, second = (
        _corner(chroma, left, top, vector_of(motion, 0)),
        _corner(chroma, left, top, vector_of(motion, 1)),
    )
    middle = two_rows(chroma.own, own + height // 4 * stride + (width // 2 & -8), 0)
    sums = sad(middle, middle)
    for y in range(0, height // 2, 2):
        for at in range(y * stride, y * stride + width, 8):
            early = two_rows(chroma.first, first + at, stride)
            late = two_rows(chroma.second, second + at, stride)
            prediction = (
                early
                if bi_weight == 0
                else late
                if bi_weight == FULL_BI_WEIGHT
                else average(early, late)
            )
            if bi_weight != EVEN_BI_WEIGHT:
                prediction = average(prediction, early if bi_weight < EVEN_BI_WEIGHT else late)
            sums += sad(
                middle if bi_weight == INTRA else prediction, two_rows(chroma.own, own + at, stride)
            )
    return _WEIGHT * total(sums)
