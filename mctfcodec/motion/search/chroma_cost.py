"""This module measures a block's chroma prediction error, as x264's chroma ME does.

The measure is rough, but it is enough to keep colour from bleeding.
"""

from typing import NamedTuple

from mctfcodec.motion.field import BI_WEIGHT, CELL, INTRA, vector_of
from mctfcodec.motion.search.block_metrics import no_sad, two_rows
from mctfcodec.motion.search.search_picture import PAD
from mctfcodec.motion.search.tiles import Area, blend, ref_indices
from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.shuffles import lane
from mctfcodec.native.simd import sad, total
from mctfcodec.native.vector import Lanes, load16, opaque, prefetch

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


@inline
def prefetch_chroma(chroma: ChromaPlanes, left: int, top: int, motion: Lanes) -> None:
    """Prefetch what `chroma_cost` would read for one cell."""
    stride, own = chroma.own.shape[1], _corner(chroma, left, top, (0, 0))
    first = _corner(chroma, left, top, vector_of(motion, 0))
    second = _corner(chroma, left, top, vector_of(motion, 1))
    for at in range(0, CELL // 2 * stride, stride):
        prefetch(chroma.own, own + at)
        prefetch(chroma.first, first + at)
        prefetch(chroma.second, second + at)


@routine
def chroma_cost(chroma: ChromaPlanes, area: Area, motion: Lanes) -> int:
    """Return the weighted SAD of a block's chroma, in the units of `block_metrics.satd`.

    An intra block is compared with the samples at its own middle.
    """
    (left, top, width, height), bi_weight = area, lane(motion, BI_WEIGHT)
    stride, own, sums = chroma.own.shape[1], _corner(chroma, left, top, (0, 0)), no_sad()
    if bi_weight == INTRA:
        middle = two_rows(chroma.own, own + height // 4 * stride + (width // 2 & -8), 0)
        for y in range(0, height // 2, 2):
            for x in range(0, width, 8):
                sums += sad(middle, two_rows(chroma.own, opaque(own + y * stride + x), stride))
        return _WEIGHT * total(sums)
    main_index, other_index = ref_indices(bi_weight)
    main = chroma.second if main_index else chroma.first
    other = chroma.second if other_index else chroma.first
    a = _corner(chroma, left, top, vector_of(motion, main_index))
    b = _corner(chroma, left, top, vector_of(motion, other_index))
    for x in range(0, width & -16, 16):
        for y in range(0, height >> 1, 4):
            for row in range(4):
                at = opaque((y + row) * stride + x)
                prediction = blend(load16(main, a + at), load16(other, b + at), bi_weight)
                sums += sad(prediction, load16(chroma.own, own + at))
    for y in range(0, height >> 1 if width & 8 else 0, 2):
        at = opaque(y * stride + width - 8)
        prediction = blend(
            two_rows(main, a + at, stride), two_rows(other, b + at, stride), bi_weight
        )
        sums += sad(prediction, two_rows(chroma.own, own + at, stride))
    return _WEIGHT * total(sums)
