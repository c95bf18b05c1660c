"""Whole-pixel vectors from a pyramid, to seed the search where motion is large."""

import numpy as np

from mctfcodec.motion.search.matching import two_rows
from mctfcodec.motion.search.pyramid import PAD, SearchPicture
from mctfcodec.native.jit import Array, inline, kernel
from mctfcodec.native.simd import sad, total
from mctfcodec.native.vector import Lanes

Block = tuple[Lanes, Lanes, Lanes, Lanes]
SEED_CELLS = 2  # cells across the block that a seed is for
_CLOSE_ENOUGH = 64  # a SAD that no search is worth improving on
_STRAY_COST = 3  # SAD for each pixel of disagreement with the coarser level


def seed_vectors(target: SearchPicture, reference: SearchPicture, radii: tuple[int, ...]) -> Array:
    """[row, column, (x, y)] in half-size pixels. The radii are by size, the smallest first."""
    vectors = np.zeros((1, 1, 2), np.int16)
    for level, radius in zip(reversed(range(len(radii))), radii, strict=True):
        here, there = target.pyramid[level], reference.pyramid[level]
        rows, columns = ((extent - 2 * PAD) // 8 for extent in here.shape)
        coarser, vectors = vectors, np.empty((rows, columns, 2), np.int16)
        _match_blocks(here, there, coarser, radius, vectors)
    return vectors


def coarsest_mismatch(target: Array, reference: Array) -> int:
    """How well two pictures from the top of the pyramid can be matched."""
    vectors = np.empty((*((extent - 2 * PAD) // 8 for extent in target.shape), 2), np.int16)
    return _match_blocks(target, reference, np.zeros((1, 1, 2), np.int16), 6, vectors)


@inline
def _block(picture: Array, x: int, y: int) -> Block:
    rows, stride = picture.shape
    at = min(max(y, 0), rows - 8) * stride + min(max(x, 0), stride - 8)
    return (
        two_rows(picture, at, stride),
        two_rows(picture, at + 2 * stride, stride),
        two_rows(picture, at + 4 * stride, stride),
        two_rows(picture, at + 6 * stride, stride),
    )


@inline
def _mismatch(block: Block, reference: Array, x: int, y: int) -> int:
    a, b, c, d = _block(reference, x, y)
    return total(sad(block[0], a) + sad(block[1], b) + sad(block[2], c) + sad(block[3], d))


@inline
def _doubled(coarser: Array, column: int, row: int) -> tuple[int, int]:
    rows, columns, _ = coarser.shape
    row, column = min(max(row, 0), rows - 1), min(max(column, 0), columns - 1)
    return 2 * coarser[row, column, 0], 2 * coarser[row, column, 1]


@kernel
def _match_blocks(
    target: Array, reference: Array, coarser: Array, radius: int, vectors: Array
) -> int:
    """For each 8x8 block, search a square around the best of the coarser vectors near it.

    Returns the sum of the best costs.
    """
    mismatch = 0
    for row in range(vectors.shape[0]):
        for column in range(vectors.shape[1]):
            x, y = PAD + 8 * column, PAD + 8 * row
            block = _block(target, x, y)
            best, best_x, best_y = _mismatch(block, reference, x, y), 0, 0
            for near in range(4):
                vx, vy = _doubled(coarser, (column - 1) // 2 + near % 2, (row - 1) // 2 + near // 2)
                cost = _mismatch(block, reference, x + vx, y + vy)
                if cost < best:
                    best, best_x, best_y = cost, vx, vy
            centre_x, centre_y = best_x, best_y
            for dy in range(-radius, radius + 1 if best > _CLOSE_ENOUGH else -radius):
                for dx in range(-radius, radius + 1):
                    cost = _STRAY_COST * (abs(dx) + abs(dy))
                    if cost < best:
                        cost += _mismatch(block, reference, x + centre_x + dx, y + centre_y + dy)
                    if cost < best:
                        best, best_x, best_y = cost, centre_x + dx, centre_y + dy
            vectors[row, column, 0], vectors[row, column, 1] = best_x, best_y
            mismatch += best
    return mismatch
