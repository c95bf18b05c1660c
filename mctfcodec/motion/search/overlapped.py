"""The error of the overlapped prediction, kept up to date as the search changes the field.

Errors have two fractional bits. They are measured in 8x8 blocks on a grid that is offset by the
overlap, so that every node's window covers whole blocks.
"""

from typing import NamedTuple

import numpy as np

from mctfcodec.motion.field import CELL, Field, next_node, same
from mctfcodec.motion.search.leaf import area_of
from mctfcodec.motion.search.matching import BLOCK_STRIDE, Area, Frames, hadamard, predict
from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.simd import total, widen
from mctfcodec.native.vector import Lanes, load8, store

REACH = CELL // 2
_RISING, _LEVEL, _FALLING = range(3)
_FADES = np.array([range(1, 16, 2), [16] * 8, range(15, 0, -2)], np.int16)


class Patch(NamedTuple):
    """Part of an array of errors, and the place in the picture of its first one."""

    errors: Array
    left: int
    top: int


@inline
def window_of(field: Field, x: int, y: int, size: int) -> Area:
    left, top, width, height = area_of(field, x, y, size)
    return left - REACH, top - REACH, width + 2 * REACH, height + 2 * REACH


@inline
def _fade(at: int, start: int, length: int, picture: int) -> int:
    """How a window runs in its block that begins `at` pixels in. It stays level at the edge."""
    if at == 0 and start > 0:
        return _RISING
    return _FALLING if at == length - CELL and start + length < picture else _LEVEL


@routine
def add_prediction(
    frames: Frames, picture: tuple[int, int], window: Area, motion: Lanes, sign: int, to: Patch
) -> None:
    """Add `sign` times a windowed prediction. `picture` is (rows, columns) in cells."""
    left, top, width, height = window
    predict(frames, window, motion)
    for y in range(0, height, CELL):
        down = _fade(y, top, height, CELL * picture[0])
        for x in range(0, width, CELL):
            across = load8(_FADES, CELL * _fade(x, left, width, CELL * picture[1]))
            for row in range(CELL):
                samples = widen(load8(frames.block, (y + row) * BLOCK_STRIDE + x)) - 128
                weighted = (samples * (across * _FADES[down, row]) + 32) >> 6
                at = top - to.top + y + row, left - to.left + x
                store(to.errors, at, load8(to.errors, at) + weighted * sign)


@inline
def _is_uniform(field: Field, x: int, y: int, size: int) -> bool:
    if field.sizes[y, x] < size or not field.inherits[y, x]:
        return field.sizes[y, x] >= size
    for row in range(y, min(y + size, field.sizes.shape[0])):
        for column in range(x, min(x + size, field.sizes.shape[1])):
            if not same(load8(field.cells, (row, column, 0)), load8(field.cells, (y, x, 0))):
                return False
    return True


@routine
def add_node(frames: Frames, field: Field, x: int, y: int, root: int, sign: int, to: Patch) -> None:
    """Add `sign` times all that a node now gives to the prediction."""
    rows, columns = field.sizes.shape
    size = root
    while True:
        if x < columns and y < rows:
            if not _is_uniform(field, x, y, size):
                size >>= 1
                continue
            window, motion = window_of(field, x, y, size), load8(field.cells, (y, x, 0))
            add_prediction(frames, (rows, columns), window, motion, sign, to)
        x, y, size = next_node(x, y, size, root)
        if size == root:
            return


@routine
def copy_window(source: Patch, window: Area, to: Patch) -> None:
    left, top, width, height = window
    for y in range(top, top + height):
        for x in range(left, left + width, CELL):
            errors = load8(source.errors, (y - source.top, x - source.left))
            store(to.errors, (y - to.top, x - to.left), errors)


@routine
def window_satd(patch: Patch, window: Area) -> int:
    """In the units of `matching.satd`."""
    errors, stride, result = patch.errors, patch.errors.shape[1], 0
    for y in range(window[1] - patch.top, window[1] - patch.top + window[3], CELL):
        for x in range(window[0] - patch.left, window[0] - patch.left + window[2], CELL):
            at = y * stride + x
            rows = (
                load8(errors, at),
                load8(errors, at + stride),
                load8(errors, at + 2 * stride),
                load8(errors, at + 3 * stride),
                load8(errors, at + 4 * stride),
                load8(errors, at + 5 * stride),
                load8(errors, at + 6 * stride),
                load8(errors, at + 7 * stride),
            )
            result += total(hadamard(rows))
    return result >> 3
