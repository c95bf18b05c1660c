"""A motion field: one motion for each 8x8 cell of a predicted frame.

A motion is eight 16-bit lanes: a vector to each of up to two references (the sides), the share
of the prediction that side 1 gives, and the flat Y, U, V of an intra block. A side with no share
holds the other side's vector carried on at the same speed, so that any motion predicts any other.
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
ROOT = 8  # cells across the root of a quadtree
MAX_VECTOR = 8191  # in the field's own units

X0, Y0, X1, Y1, BI_WEIGHT, DC = range(6)  # lanes; LEVEL is the first of three
FULL_BI_WEIGHT = 4
EVEN_BI_WEIGHT = 2
INTRA = 5  # in place of a share
DC_BITS = 6  # of an intra block's samples


class MotionField(NamedTuple):
    cells: Array  # int16 [row, column, lane]
    sizes: Array  # uint8 [row, column]: cells across the leaf that covers it
    inherits: Array  # bool [row, column]: that leaf takes each cell's motion from `inherited`
    inherited: Array  # like `cells`: what a coarser temporal level implies
    weighting: Array  # int16 [side, Lighting], for the sides that have a reference
    distances: tuple[int, int]  # frames to each reference, signed; 0 for none
    precision: int  # vector units in a pixel
    min_size: int  # cells across the smallest leaf


def still_field(
    width: int, height: int, distances: tuple[int, int], precision: int, min_block: int
) -> MotionField:
    """A field that inherits no motion at all."""
    cells, sizes, inherits, weighting = map(
        np.ndarray.copy, _still(-(-height // CELL), -(-width // CELL), bool(distances[1]))
    )
    return MotionField(
        cells, sizes, inherits, cells.copy(), weighting, distances, precision, min_block // CELL
    )


@functools.lru_cache(maxsize=8)
def _still(rows: int, columns: int, two_sided: bool) -> tuple[Array, ...]:
    cells = np.zeros((rows, columns, 8), np.int16)
    cells[..., BI_WEIGHT] = EVEN_BI_WEIGHT * two_sided
    tree = np.full((rows, columns), ROOT, np.uint8), np.full((rows, columns), True)
    return cells, *tree, np.array([UNWEIGHTED] * (1 + two_sided), np.int16)


def weighting_of(field: MotionField) -> tuple[WeightedPrediction, ...]:
    return tuple(WeightedPrediction(*side) for side in field.weighting.tolist())


@inline
def limit(component: int) -> int:
    return min(max(component, -MAX_VECTOR), MAX_VECTOR)


@routine
def rescale(component: int, old_distance: int, new_distance: int) -> int:
    """A vector component at the same speed over another distance, rounded away from zero."""
    if new_distance == -old_distance:
        return -component
    if not old_distance:
        return 0
    product = component * new_distance
    size = (2 * abs(product) + abs(old_distance)) // (2 * abs(old_distance))
    return limit(size if (product < 0) == (old_distance < 0) else -size)


@routine
def make_motion(
    distances: tuple[int, int], x0: int, y0: int, x1: int, y1: int, share: int
) -> Lanes:
    """An inter motion, with the vector of an unused side filled in."""
    first, second = distances
    if share == 0:
        x1, y1 = rescale(x0, first, second), rescale(y0, first, second)
    elif share == FULL_BI_WEIGHT:
        x0, y0 = rescale(x1, second, first), rescale(y1, second, first)
    return pack16((limit(x0), limit(y0), limit(x1), limit(y1), share, 0, 0, 0))


@inline
def vector_of(motion: Lanes, side: int) -> tuple[int, int]:
    return (lane(motion, X1), lane(motion, Y1)) if side else (lane(motion, X0), lane(motion, Y0))


@inline
def bi_weight_of(share: int, side: int) -> int:
    """What a side gives to the prediction, out of FULL_SHARE."""
    if share == INTRA:
        return 0
    return share if side else FULL_BI_WEIGHT - share


@inline
def same(a: Lanes, b: Lanes) -> bool:
    return bitmask(a ^ b) == 0


@routine
def set_leaf(field: MotionField, x: int, y: int, size: int, inherits: bool, motion: Lanes) -> None:
    rows, columns = field.sizes.shape
    for row in range(y, min(y + size, rows)):
        for column in range(x, min(x + size, columns)):
            at = row, column, 0
            store(field.cells, at, load8(field.inherited, at) if inherits else motion)
            field.sizes[row, column], field.inherits[row, column] = size, inherits


@inline
def next_node(x: int, y: int, size: int, root: int) -> tuple[int, int, int]:
    """The node after a finished one, in quadtree order. Its size is `root` if there is none."""
    while size < root and x & size and y & size:
        x, y, size = x - size, y - size, 2 * size
    if x & size:
        return x - size, y + size, size
    return x + size, y, size
