"""This search matches fixed 16x16 blocks exhaustively, by squared error (section 4)."""

import numpy as np

from mctfcodec.motion.flow import PIXEL
from mctfcodec.native.jit import Array, inline, kernel
from mctfcodec.native.products import dot_pairs
from mctfcodec.native.simd import total
from mctfcodec.native.vector import load16
from mctfcodec.papers.bozinovic.grid_search import BLOCK, GridSearch, block_error, vector_bits
from mctfcodec.temporal.per_sample.warping import extended


class ExhaustiveSearch(GridSearch):
    """An `ExhaustiveSearch` is a full search with sub-pixel refinement.

    It tries every whole-pixel motion vector in reach, then eight around the best at each finer
    step.
    """

    def find(self, target: Array, reference: Array, reach: int, unit: int, bit_price: int) -> Array:
        vectors = np.zeros((target.shape[0] // BLOCK, target.shape[1] // BLOCK, 2), np.int32)
        _match(target, extended(reference, reach), extended(reference), unit, bit_price, vectors)
        return vectors


@inline
def _whole_pixel_error(target: Array, wide: Array, left: int, top: int, x: int, y: int) -> int:
    """Return the squared error of the block at (left, top) against that of `wide` at (x, y)."""
    errors = load16(target, (top, left)) - load16(wide, (y, x))
    squares = dot_pairs(errors, errors)
    for row in range(1, BLOCK):
        errors = load16(target, (top + row, left)) - load16(wide, (y + row, x))
        squares += dot_pairs(errors, errors)
    return total(squares)


@kernel
def _match(
    target: Array, wide: Array, reference: Array, unit: int, bit_price: int, vectors: Array
) -> None:
    """Fill `vectors` with each block's motion vector of least rate-distortion cost.

    `wide` is the reference extended by the search's reach. The MV predictor is the vector of the
    block to the left, or in the first column that of the block above.
    """
    reach = (len(wide) - len(target)) // 2
    for row in range(vectors.shape[0]):
        for column in range(vectors.shape[1]):
            left, top = BLOCK * column, BLOCK * row
            mv_predictor = vectors[row, column - 1] if column else vectors[max(row - 1, 0), 0]
            least, best_x, best_y = 1 << 62, 0, 0
            for y in range(2 * reach + 1):
                for x in range(2 * reach + 1):
                    cost = _whole_pixel_error(target, wide, left, top, left + x, top + y)
                    if cost < least:
                        dx, dy = PIXEL * (x - reach), PIXEL * (y - reach)
                        # The 1 settles ties, which flat areas are full of.
                        cost += (bit_price + 1) * vector_bits(
                            dx - mv_predictor[0], dy - mv_predictor[1], unit
                        )
                        if cost < least:
                            least, best_x, best_y = cost, dx, dy
            step = PIXEL // 2
            while step >= unit:
                centre_x, centre_y = best_x, best_y
                for dy in range(centre_y - step, centre_y + step + 1, step):
                    for dx in range(centre_x - step, centre_x + step + 1, step):
                        cost = block_error(target, reference, left, top, dx, dy)
                        cost += (bit_price + 1) * vector_bits(
                            dx - mv_predictor[0], dy - mv_predictor[1], unit
                        )
                        if cost < least:
                            least, best_x, best_y = cost, dx, dy
                step //= 2
            vectors[row, column, 0], vectors[row, column, 1] = best_x, best_y
