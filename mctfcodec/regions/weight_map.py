"""Defines weight maps, and predicts a picture's map from its references' along the motion.

A weight map is an int8 array with an exponent for each square block of a picture. The block's
weight is 2 ** (exponent / STEPS_PER_OCTAVE), so one step is 1.5 dB.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mctfcodec.motion.field import BI_WEIGHT, CELL, FULL_BI_WEIGHT, INTRA, MotionField
from mctfcodec.native.jit import Array, as_int, kernel

BLOCK_SIZES = 8, 16, 32, 64  # in luma pixels
STEPS_PER_OCTAVE = 4
LEAST_EXPONENT, MOST_EXPONENT = -12, 16
FACTOR_BITS = 12
_ROOTS_OF_TWO = 4096, 4871, 5793, 6889  # 2 ** (n / 4), with FACTOR_BITS


class BlockLinks(NamedTuple):
    """Which block of each reference the middle of each of a picture's blocks is predicted from."""

    targets: Array  # int32 [reference, block]: an index into a flattened map
    bi_weights: Array  # int32 [reference, block], out of FULL_BI_WEIGHT; none for an intra block


def map_shape(luma_shape: tuple[int, int], block: int) -> tuple[int, int]:
    return -(-luma_shape[0] // block), -(-luma_shape[1] // block)


def block_means(values: Array, factor: int) -> Array:
    """Shrink a map by this factor. Blocks at the far edges are the means of what they cover."""
    for axis, extent in enumerate(values.shape):
        starts = np.arange(0, extent, factor)
        sizes = np.minimum(extent - starts, factor).astype(np.float32)
        values = np.add.reduceat(values, starts, axis) / np.expand_dims(sizes, 1 - axis)
    return values


def nearest_map(exponents: Array) -> Array:
    """Return the weight map that is nearest to some fractional exponents."""
    return np.rint(exponents).clip(LEAST_EXPONENT, MOST_EXPONENT).astype(np.int8)


def factors_of(exponents: Array) -> Array:
    """Return the weights as integers with FACTOR_BITS. Negated exponents give their inverses."""
    return _factor_table()[exponents + MOST_EXPONENT]


@functools.cache
def _factor_table() -> Array:
    octaves, steps = np.divmod(np.arange(-MOST_EXPONENT, MOST_EXPONENT + 1), STEPS_PER_OCTAVE)
    return ((np.take(_ROOTS_OF_TWO, steps) << (octaves + 8)) + 128 >> 8).astype(np.int32)


def links_of(field: MotionField, block: int) -> BlockLinks:
    """Follow the motion vectors of the cell at the middle of each block."""
    rows, columns = map_shape(field.sizes.shape, block // CELL)
    links = BlockLinks(*np.empty((2, 2, rows * columns), np.int32))
    _follow(field.cells, field.precision, block, (rows, columns), links)
    return links


def predicted_map(links: BlockLinks, references: Sequence[Array]) -> Array:
    """Mix the references' exponents as bi-prediction mixes their samples.

    An intra block takes the first reference's.
    """
    first, last = references[0].take(links.targets[0]), references[-1].take(links.targets[1])
    change = (last - first) * links.bi_weights[1] + FULL_BI_WEIGHT // 2
    return (first + change // FULL_BI_WEIGHT).astype(np.int8).reshape(references[0].shape)


@kernel
def _follow(
    cells: Array, precision: int, block: int, shape: tuple[int, int], links: BlockLinks
) -> None:
    (rows, columns), span = shape, block * precision
    for y in range(rows):
        for x in range(columns):
            row, column = (2 * y + 1) * block // (2 * CELL), (2 * x + 1) * block // (2 * CELL)
            cell = cells[min(row, cells.shape[0] - 1), min(column, cells.shape[1] - 1)]
            is_inter, later = int(cell[BI_WEIGHT] != INTRA), as_int(cell[BI_WEIGHT])
            for ref_index in range(2):
                dx = is_inter * (as_int(cell[2 * ref_index]) + span // 2) // span
                dy = is_inter * (as_int(cell[2 * ref_index + 1]) + span // 2) // span
                target = min(max(y + dy, 0), rows - 1) * columns + min(max(x + dx, 0), columns - 1)
                links.targets[ref_index, y * columns + x] = target
                bi_weight = later if ref_index else FULL_BI_WEIGHT - later
                links.bi_weights[ref_index, y * columns + x] = is_inter * bi_weight
