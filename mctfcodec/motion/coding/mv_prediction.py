"""This module lists the merge candidates and MV predictors of a prediction block.

One list serves both purposes. A block may copy any entry, as in HEVC's merge mode, or code MV
differences against one of the first few, as in AMVP. The list holds the spatial candidates, then
the temporal (inherited) one, then zero motion.
"""

import numpy as np

from mctfcodec.motion.field import BI_WEIGHT, EVEN_BI_WEIGHT, INTRA, ROOT, MotionField, same
from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.shuffles import lane, pack16
from mctfcodec.native.vector import Lanes, load8, store

MAX_CANDIDATES = 7
MAX_PREDICTORS = 3  # how many of the first candidates may serve as MV predictors
_SPREAD = np.array([0, 1, 4, 5, 16, 17, 20, 21])  # a coordinate's bits, in every other place


@inline
def coding_order(x: int, y: int) -> int:
    """Return a key that sorts cells into coding order.

    Superblocks come in raster order, and the cells within each in quadtree order (Z-scan).
    """
    superblock = (y & -ROOT) << 16 | x & -ROOT
    return superblock << 6 | _SPREAD[y & ROOT - 1] << 1 | _SPREAD[x & ROOT - 1]


@inline
def add_candidate(found: Array, count: int, motion: Lanes) -> int:
    """Append a candidate unless it is intra or is listed already, and return the new count."""
    if lane(motion, BI_WEIGHT) == INTRA:
        return count
    for index in range(count):
        if same(load8(found, 8 * index), motion):
            return count
    store(found, 8 * count, motion)
    return count + 1


@inline
def spatial_neighbours(
    field: MotionField, x: int, y: int, size: int
) -> tuple[tuple[int, int], ...]:
    """Return the cells of a node's spatial candidates, which are HEVC's A1, B1, B0, A0 and B2.

    Those are the cells to the left, above, above right, below left and above left.
    """
    rows, columns = field.sizes.shape
    right, bottom = min(x + size, columns) - 1, min(y + size, rows) - 1
    return (x - 1, bottom), (right, y - 1), (right + 1, y - 1), (x - 1, bottom + 1), (x - 1, y - 1)


@inline
def is_decoded(field: MotionField, column: int, row: int, x: int, y: int) -> bool:
    """Return whether a cell exists and is coded before the node at (x, y)."""
    rows, columns = field.sizes.shape
    inside = 0 <= column < columns and 0 <= row < rows
    return inside and coding_order(column, row) < coding_order(x, y)


@routine
def list_candidates(field: MotionField, x: int, y: int, size: int, found: Array) -> int:
    """Fill `found` with a node's distinct merge candidates, likeliest first, and count them."""
    (rows, columns), count = field.sizes.shape, 0
    for column, row in spatial_neighbours(field, x, y, size):
        if is_decoded(field, column, row, x, y):
            count = add_candidate(found, count, load8(field.cells, (row, column, 0)))
    centre = (y + min(y + size, rows)) >> 1, (x + min(x + size, columns)) >> 1, 0
    count = add_candidate(found, count, load8(field.inherited, centre))
    still = pack16((0, 0, 0, 0, EVEN_BI_WEIGHT if field.distances[1] else 0, 0, 0, 0))
    return add_candidate(found, count, still)
