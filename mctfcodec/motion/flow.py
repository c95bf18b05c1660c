"""These functions make and read flows, which are dense motion fields with a vector per sample.

A flow is an int32 array [row, column, (x, y)], in 32nds of a sample.
"""

import numpy as np

from mctfcodec.motion.compensation.interpolation import PHASE_BITS
from mctfcodec.motion.field import BI_WEIGHT, CELL, FULL_BI_WEIGHT, INTRA, X0, X1, MotionField
from mctfcodec.native.jit import Array, inline
from mctfcodec.planes import PlaneShape

PIXEL = 1 << PHASE_BITS


def vectors_of(field: MotionField, ref_index: int) -> Array:
    """Return a view of each cell's motion vector to one reference.

    It is [row, column, (x, y)], in the field's units.
    """
    first = X1 if ref_index else X0
    return field.cells[..., first : first + 2]


def block_flow(field: MotionField, ref_index: int, shape: tuple[int, int]) -> Array:
    """Return the flow of a luma plane in which each pixel moves as its cell does."""
    return _per_pixel(
        vectors_of(field, ref_index).astype(np.int32) * (PIXEL // field.precision), shape
    )


def block_bi_weights(field: MotionField, ref_index: int, shape: tuple[int, int]) -> Array:
    """Return the quarters of each luma pixel's prediction that one reference gives."""
    bi_weights = field.cells[..., BI_WEIGHT].astype(np.int32)
    return _per_pixel(
        (bi_weights if ref_index else FULL_BI_WEIGHT - bi_weights) * (bi_weights != INTRA), shape
    )


def _per_pixel(cells: Array, shape: tuple[int, int]) -> Array:
    """Repeat each cell's value over its pixels, and crop the result to `shape`."""
    return np.ascontiguousarray(cells.repeat(CELL, 1)[:, : shape[1]].repeat(CELL, 0)[: shape[0]])


def at_samples(luma: Array, plane: PlaneShape) -> Array:
    """Return what a full-size luma array holds at the middle of each of a plane's samples."""
    for axis, (count, shift) in enumerate(
        [(plane.rows, plane.shift_y), (plane.columns, plane.shift_x)]
    ):
        if shift:
            luma = luma.take((2 * np.arange(count) + 1) << (shift - 1), axis, mode="clip")
    return luma


def plane_flow(flow: Array, plane: PlaneShape) -> Array:
    """Resample a luma flow to a plane's samples, and scale its vectors to their units."""
    if not plane.shift_x and not plane.shift_y:
        return flow
    shifts = np.array([plane.shift_x, plane.shift_y], np.int32)
    return (at_samples(flow, plane) + (1 << shifts >> 1)) >> shifts


@inline
def whole(component: int) -> int:
    """Round a motion vector component to the nearest whole sample."""
    return (component + PIXEL // 2) >> PHASE_BITS


@inline
def landing(flow: Array, x: int, y: int) -> tuple[int, int, bool]:
    """Return the sample nearest to where (x, y) moves, and whether that is in the picture."""
    column, row = x + whole(flow[y, x, 0]), y + whole(flow[y, x, 1])
    return column, row, 0 <= column < flow.shape[1] and 0 <= row < flow.shape[0]


@inline
def divide(numerator: int, denominator: int) -> int:
    """Divide by a positive denominator and round to the nearest integer. Halves go up."""
    return (2 * numerator + denominator) // (2 * denominator)
