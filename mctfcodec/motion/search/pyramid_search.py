"""Whole-pixel vectors from a pyramid, to seed the search where motion is large."""

import numpy as np

from mctfcodec.motion.search.block_metrics import two_rows
from mctfcodec.motion.search.search_picture import PAD, SearchPicture
from mctfcodec.native.jit import Array, as_int, inline, kernel, routine
from mctfcodec.native.scratch import scratch
from mctfcodec.native.simd import sad, total
from mctfcodec.native.vector import Lanes

Block = tuple[Lanes, Lanes, Lanes, Lanes]
Coarser = tuple[Array, int, int]
"""The vectors of the size above in the pyramid, and how many rows and columns it has."""
SEED_CELLS = 2  # cells across the block that a seed is for
_CLOSE_ENOUGH = 64  # a SAD that no search is worth improving on
_STRAY_COST = 3  # SAD for each pixel of disagreement with the coarser level


def seed_vectors(
    target: SearchPicture, reference: SearchPicture, radii: Array, result: Array
) -> None:
    """Fill [row, column, search, (x, y)], in half-size pixels.

    `radii` are [search, size], the smallest size first. A size of -1 is left out.
    """
    work = scratch("seeds", (2, *result.shape[:2], 2), np.int16)
    _seed(target.pyramid, reference.pyramid, radii, work, result)


def seeds_shape(target: SearchPicture) -> tuple[int, int]:
    rows, columns = target.pyramid[0].shape
    return (rows - 2 * PAD) // 8, (columns - 2 * PAD) // 8


def coarsest_mismatch(target: Array, reference: Array) -> int:
    """How well two pictures from the top of the pyramid can be matched."""
    vectors = np.empty((*((extent - 2 * PAD) // 8 for extent in target.shape), 2), np.int16)
    return _least_mismatch(target, reference, vectors)


@inline
def _blocks_in(picture: Array) -> tuple[int, int]:
    return (picture.shape[0] - 2 * PAD) // 8, (picture.shape[1] - 2 * PAD) // 8


@inline
def block_at(picture: Array, x: int, y: int) -> Block:
    rows, stride = picture.shape
    at = min(max(y, 0), rows - 8) * stride + min(max(x, 0), stride - 8)
    return (
        two_rows(picture, at, stride),
        two_rows(picture, at + 2 * stride, stride),
        two_rows(picture, at + 4 * stride, stride),
        two_rows(picture, at + 6 * stride, stride),
    )


@inline
def block_sad(block: Block, reference: Array, x: int, y: int) -> int:
    a, b, c, d = block_at(reference, x, y)
    return total(sad(block[0], a) + sad(block[1], b) + sad(block[2], c) + sad(block[3], d))


@inline
def _doubled(coarser: Coarser, column: int, row: int) -> tuple[int, int]:
    vectors, rows, columns = coarser
    if not rows:
        return 0, 0
    row, column = min(max(row, 0), rows - 1), min(max(column, 0), columns - 1)
    return 2 * vectors[row, column, 0], 2 * vectors[row, column, 1]


@kernel
def _seed(
    here: tuple[Array, ...], there: tuple[Array, ...], radii: Array, work: Array, result: Array
) -> None:
    for search in range(len(radii)):
        rows, columns = as_int(0), as_int(0)
        for size in range(len(here)):
            level, radius = len(here) - 1 - size, radii[search, size]
            if radius >= 0:
                coarser = work[1 - level % 2], rows, columns
                _match(here[level], there[level], coarser, radius, work[level % 2])
                rows, columns = _blocks_in(here[level])
        for row in range(rows):
            for column in range(columns):
                for axis in range(2):
                    result[row, column, search, axis] = work[0, row, column, axis]


@kernel
def _least_mismatch(target: Array, reference: Array, vectors: Array) -> int:
    return _match(target, reference, (vectors, as_int(0), as_int(0)), 6, vectors)


@routine
def _match(target: Array, reference: Array, coarser: Coarser, radius: int, vectors: Array) -> int:
    """For each 8x8 block, search a square around the best of the coarser vectors near it.

    Returns the sum of the best costs.
    """
    mismatch = 0
    for row in range(_blocks_in(target)[0]):
        for column in range(_blocks_in(target)[1]):
            x, y = PAD + 8 * column, PAD + 8 * row
            block = block_at(target, x, y)
            best, best_x, best_y = block_sad(block, reference, x, y), 0, 0
            for near in range(4):
                vx, vy = _doubled(coarser, (column - 1) // 2 + near % 2, (row - 1) // 2 + near // 2)
                cost = block_sad(block, reference, x + vx, y + vy)
                if cost < best:
                    best, best_x, best_y = cost, vx, vy
            centre_x, centre_y = best_x, best_y
            for dy in range(-radius, radius + 1 if best > _CLOSE_ENOUGH else -radius):
                for dx in range(-radius, radius + 1):
                    cost = _STRAY_COST * (abs(dx) + abs(dy))
                    if cost < best:
                        cost += block_sad(block, reference, x + centre_x + dx, y + centre_y + dy)
                    if cost < best:
                        best, best_x, best_y = cost, centre_x + dx, centre_y + dy
            vectors[row, column, 0], vectors[row, column, 1] = best_x, best_y
            mismatch += best
    return mismatch
