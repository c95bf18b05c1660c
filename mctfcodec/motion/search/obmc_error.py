"""These kernels keep the OBMC prediction error up to date as the search changes the field.

Errors have two fractional bits. They are measured in 8x8 blocks on a grid that is offset by the
overlap, so that every node's window covers whole blocks.
"""

from typing import NamedTuple

import numpy as np

from mctfcodec.motion.field import CELL, ROOT, MotionField, next_node, same
from mctfcodec.motion.search.block_search import area_of
from mctfcodec.motion.search.tiles import (
    TILE,
    Area,
    Frames,
    hadamard,
    locate,
    predict,
    prefetch_ahead,
)
from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.shuffles import join
from mctfcodec.native.simd import scale_proper, widen
from mctfcodec.native.vector import Lanes, load8, load16, opaque, store

REACH = CELL // 2  # the largest overlap that the search allows for, in pixels
_RISING, _CONSTANT, _FALLING, _OUTSIDE = range(4)
_RISES = [0] * 4 + [16] * 4, [0, 0, 2, 6, 10, 14, 16, 16], list(range(1, 16, 2))  # by overlap / 2
_RAMPS = np.array([[rise, [16] * 8, rise[::-1], [0] * 8] for rise in _RISES], np.int16)


class Errors(NamedTuple):
    """`Errors` holds an array of prediction errors, and where it lies in the picture.

    The array has a block to spare on the right.
    """

    values: Array
    left: int
    top: int


@inline
def window_of(field: MotionField, x: int, y: int, size: int) -> Area:
    """Return the area that a node's OBMC window covers."""
    left, top, width, height = area_of(field, x, y, size)
    return left - REACH, top - REACH, width + 2 * REACH, height + 2 * REACH


@inline
def _ramp_kind(at: int, start: int, length: int, picture: int) -> int:
    """Return the shape, along one axis, of a window's 8x8 block that begins `at` pixels in.

    A window stays constant at the picture's edge.
    """
    if at == 0 and start > 0:
        return _RISING
    if at == length - CELL and start + length < picture:
        return _FALLING
    return _CONSTANT if at < length else _OUTSIDE


@routine
def add_prediction(
    frames: Frames,
    field: MotionField,
    window: Area,
    motion: Lanes,
    sign: int,
    to: tuple[Errors, Errors],
) -> None:
    """Add `sign` times a windowed prediction to the first errors, giving the second."""
    (left, top, width, height), (before, after) = window, to
    (rows, columns), block = field.sizes.shape, locate(frames, left, top, motion)
    ramps = _RAMPS[frames.overlap >> 1]
    for x in range(0, width, TILE):
        first = load8(ramps, (_ramp_kind(x, left, width, CELL * columns), 0))
        second = load8(ramps, (_ramp_kind(x + CELL, left, width, CELL * columns), 0))
        across = join(first, second) << 6
        for y in range(0, height, CELL):
            down = ramps[_ramp_kind(y, top, height, CELL * rows)]
            if x == 0 and width > ROOT * CELL // 2:
                prefetch_ahead(frames, motion, block, y)
            predict(frames, motion, block, x, y)
            source, target = _place(before, left + x, top + y), _place(after, left + x, top + y)
            for row in range(CELL):
                samples = widen(load16(frames.tile, row * TILE)) - 128 << 3
                weighted = scale_proper(samples, across * down[row]) * sign
                errors = load16(before.values, source + row * before.values.shape[1])
                store(after.values, target + row * after.values.shape[1], errors + weighted)


@inline
def _place(errors: Errors, x: int, y: int) -> int:
    """Return the flat index in `errors` of the picture's pixel (x, y)."""
    return opaque((y - errors.top) * errors.values.shape[1] + x - errors.left)


@inline
def _is_uniform(field: MotionField, x: int, y: int, size: int) -> bool:
    """Return whether a node lies within one prediction block and all its cells move alike."""
    if field.sizes[y, x] < size or not field.inherits[y, x]:
        return field.sizes[y, x] >= size
    for row in range(y, min(y + size, field.sizes.shape[0])):
        for column in range(x, min(x + size, field.sizes.shape[1])):
            if not same(load8(field.cells, (row, column, 0)), load8(field.cells, (y, x, 0))):
                return False
    return True


@routine
def add_node(
    frames: Frames, field: MotionField, x: int, y: int, root: int, sign: int, to: Errors
) -> None:
    """Add `sign` times the windowed predictions of all of a node's blocks to the errors."""
    rows, columns = field.sizes.shape
    size = root
    while True:
        if x < columns and y < rows:
            if not _is_uniform(field, x, y, size):
                size >>= 1
                continue
            window, motion = window_of(field, x, y, size), load8(field.cells, (y, x, 0))
            add_prediction(frames, field, window, motion, sign, (to, to))
        x, y, size = next_node(x, y, size, root)
        if size == root:
            return


@routine
def copy_window(source: Errors, window: Area, to: Errors) -> None:
    """Copy the errors under a window from one array to another."""
    left, top, width, height = window
    for y in range(top, top + height):
        start, target = _place(source, left, y), _place(to, left, y)
        for x in range(0, width, TILE):  # A window is at least one tile wide.
            at = min(x, width - TILE)
            store(to.values, target + at, load16(source.values, start + at))


@routine
def window_satd(floor: int, errors: Errors, window: Area) -> int:
    """Return the SATD of the errors under a window, in the units of `block_metrics.satd`."""
    values, stride, result = errors.values, errors.values.shape[1], 0
    left, top, width, height = window
    for y in range(top, top + height, CELL):
        for x in range(0, width, TILE):
            at = _place(errors, left + x, y)
            rows = (
                load16(values, at),
                load16(values, at + stride),
                load16(values, at + 2 * stride),
                load16(values, at + 3 * stride),
                load16(values, at + 4 * stride),
                load16(values, at + 5 * stride),
                load16(values, at + 6 * stride),
                load16(values, at + 7 * stride),
            )
            first, second = hadamard(rows, floor << 2)
            result += first + second * (x + CELL < width)
    return result >> 3
