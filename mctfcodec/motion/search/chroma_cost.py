"""How well a motion predicts a block's chroma: roughly, but enough to keep colour from bleeding."""

from typing import NamedTuple

from mctfcodec.motion.field import BI_WEIGHT, EVEN_BI_WEIGHT, FULL_BI_WEIGHT, INTRA, vector_of
from mctfcodec.motion.search.block_metrics import two_rows
from mctfcodec.motion.search.search_picture import PAD
from mctfcodec.motion.search.tiles import Area
from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.shuffles import lane
from mctfcodec.native.simd import average, sad, total
from mctfcodec.native.vector import Lanes

_WEIGHT = 2  # of a sample, against the SATD of luma


class Colours(NamedTuple):
    """`SearchPicture.chroma` of a predicted frame and of its references."""

    own: Array
    first: Array
    second: Array
    precision_bits: int


@inline
def _corner(colours: Colours, left: int, top: int, vector: tuple[int, int]) -> int:
    """Where a block begins, to the nearest pair of samples."""
    (rows, stride), fine = colours.own.shape, colours.precision_bits
    x = (left + PAD + 1 << fine) + vector[0] >> fine + 1
    y = (top + PAD + 1 << fine) + vector[1] >> fine + 1
    return min(max(y, 0), rows - PAD // 2) * stride + min(max(2 * x, 0), stride - PAD)


@routine
def colour_cost(colours: Colours, area: Area, motion: Lanes) -> int:
    """In the units of `matching.satd`. An intra block is set against its own middle."""
    (left, top, width, height), share, stride = area, lane(motion, BI_WEIGHT), colours.own.shape[1]
    own = _corner(colours, left, top, (0, 0))
    first, second = (
        _corner(colours, left, top, vector_of(motion, 0)),
        _corner(colours, left, top, vector_of(motion, 1)),
    )
    middle = two_rows(colours.own, own + height // 4 * stride + (width // 2 & -8), 0)
    sums = sad(middle, middle)
    for y in range(0, height // 2, 2):
        for at in range(y * stride, y * stride + width, 8):
            early = two_rows(colours.first, first + at, stride)
            late = two_rows(colours.second, second + at, stride)
            guess = (
                early if share == 0 else late if share == FULL_BI_WEIGHT else average(early, late)
            )
            if share != EVEN_BI_WEIGHT:
                guess = average(guess, early if share < EVEN_BI_WEIGHT else late)
            sums += sad(
                middle if share == INTRA else guess, two_rows(colours.own, own + at, stride)
            )
    return _WEIGHT * total(sums)
