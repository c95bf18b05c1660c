"""A motion field holds the motion vectors of each 8x8 cell of a predicted frame.

The cells are grouped into prediction blocks, which are the leaves of a quadtree in each 64x64
superblock.

A block's *motion* (HEVC's motion information) is eight 16-bit lanes: a motion vector to each of up
to two references, the bi-prediction weight, and the DC values (Y, U, V) of an intra block. The
bi-prediction weight is the number of quarters of the prediction that reference 1 gives, so 0 and 4
mean uni-prediction. The unused vector is then the used one, scaled to its own reference at constant
speed, so that any block's motion can predict any other's.
"""

import functools
from typing import NamedTuple

import numpy as np

from mctfcodec.motion.compensation.weighted_prediction import UNWEIGHTED, WeightedPrediction
from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.shuffles import lane, pack16
from mctfcodec.native.simd import bitmask
from mctfcodec.native.vector import Lanes, load8, store

CELL = 8  # luma pixels
ROOT = 8  # cells across a superblock, the root of a quadtree
MAX_VECTOR = 8191  # in the field's own units

X0, Y0, X1, Y1, BI_WEIGHT, DC = range(6)  # lanes; DC is the first of three
FULL_BI_WEIGHT = 4
EVEN_BI_WEIGHT = 2
INTRA = 5  # in the BI_WEIGHT lane, marks an intra block
DC_BITS = 6  # of an intra block's DC values


class MotionField(NamedTuple):
    """A `MotionField` holds the prediction blocks of one frame and their motion vectors."""

    cells: Array  # int16 [row, column, lane]
    sizes: Array  # uint8 [row, column]: cells across the leaf that covers it
    inherits: Array  # bool [row, column]: that leaf takes each cell's motion from `inherited`
    inherited: Array  # like `cells`: the temporal MV prediction from a coarser temporal level
    weighting: Array  # int16 [ref_index, WeightedPrediction], for the references that exist
    distances: tuple[int, int]  # frames to each reference, signed; 0 for none
    precision: int  # motion vector units in a pixel
    min_size: int  # cells across the smallest leaf


def still_field(
    width: int, height: int, distances: tuple[int, int], precision: int, min_block: int
) -> MotionField:
    """Return a field of zero motion vectors, with each superblock one block that inherits."""
    cells, sizes, inherits, weighting = map(
        np.ndarray.copy, _still(-(-height // CELL), -(-width // CELL), bool(distances[1]))
    )
    return MotionField(
        cells, sizes, inherits, cells.copy(), weighting, distances, precision, min_block // CELL
    )


@functools.lru_cache(maxsize=8)
def _still(rows: int, columns: int, has_two_references: bool) -> tuple[Array, ...]:
    """Return the `cells`, `sizes`, `inherits` and `weighting` that `still_field` copies."""
    cells = np.zeros((rows, columns, 8), np.int16)
    cells[..., BI_WEIGHT] = EVEN_BI_WEIGHT * has_two_references
    tree = np.full((rows, columns), ROOT, np.uint8), np.full((rows, columns), True)
    return cells, *tree, np.array([UNWEIGHTED] * (1 + has_two_references), np.int16)


def weighting_of(field: MotionField) -> tuple[WeightedPrediction, ...]:
    """Return the field's weighted prediction for each reference."""
    return tuple(WeightedPrediction(*ref_index) for ref_index in field.weighting.tolist())


@inline
def limit(component: int) -> int:
    """Clip a motion vector component to the range that the format allows."""
    return min(max(component, -MAX_VECTOR), MAX_VECTOR)


@routine
def rescale(component: int, old_distance: int, new_distance: int) -> int:
    """Scale a motion vector component to another temporal distance, at constant speed.

    The result is rounded to the nearest unit, with halves going away from zero.
    """
    if new_distance == -old_distance:
        return -component
    if not old_distance:
        return 0
    product = component * new_distance
    size = (2 * abs(product) + abs(old_distance)) // (2 * abs(old_distance))
    return limit(size if (product < 0) == (old_distance < 0) else -size)


@routine
def make_motion(
    distances: tuple[int, int], x0: int, y0: int, x1: int, y1: int, bi_weight: int
) -> Lanes:
    """Pack an inter block's motion, deriving the unused vector if it is uni-predicted."""
    first, second = distances
    if bi_weight == 0:
        x1, y1 = rescale(x0, first, second), rescale(y0, first, second)
    elif bi_weight == FULL_BI_WEIGHT:
        x0, y0 = rescale(x1, second, first), rescale(y1, second, first)
    return pack16((limit(x0), limit(y0), limit(x1), limit(y1), bi_weight, 0, 0, 0))


@inline
def vector_of(motion: Lanes, ref_index: int) -> tuple[int, int]:
    """Return a block's motion vector to one reference."""
    return (
        (lane(motion, X1), lane(motion, Y1)) if ref_index else (lane(motion, X0), lane(motion, Y0))
    )


@inline
def bi_weight_of(bi_weight: int, ref_index: int) -> int:
    """Return the quarters of a block's prediction that one reference gives; 0 if it is intra."""
    if bi_weight == INTRA:
        return 0
    return bi_weight if ref_index else FULL_BI_WEIGHT - bi_weight


@inline
def same(a: Lanes, b: Lanes) -> bool:
    """Return whether two blocks' motions are equal in every lane."""
    return bitmask(a ^ b) == 0


@routine
def set_leaf(field: MotionField, x: int, y: int, size: int, inherits: bool, motion: Lanes) -> None:
    """Make a quadtree node one prediction block, with `motion` or with what its cells inherit."""
    rows, columns = field.sizes.shape
    for row in range(y, min(y + size, rows)):
        for column in range(x, min(x + size, columns)):
            at = row, column, 0
            store(field.cells, at, load8(field.inherited, at) if inherits else motion)
            field.sizes[row, column], field.inherits[row, column] = size, inherits


@inline
def next_node(x: int, y: int, size: int, root: int) -> tuple[int, int, int]:
    """Return the (x, y, size) of the node that follows a finished one in quadtree order (Z-scan).

    `root` is the size of the tree being walked. The size returned is `root` if no node is left.
    """
    while size < root and x & size and y & size:
        x, y, size = x - size, y - size, 2 * size
    if x & size:
        return x - size, y + size, size
    return x + size, y, size
