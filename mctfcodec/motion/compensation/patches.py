"""A field as rectangles of one vector each, which is how compensation wants it."""

from typing import NamedTuple

import numpy as np

from mctfcodec.motion.field import BI_WEIGHT, CELL, DC, INTRA, ROOT, MotionField, bi_weight_of
from mctfcodec.native.jit import Array, as_int, inline, kernel, routine
from mctfcodec.native.scratch import scratch

FLAT = 2  # after the two sides: the patches of intra blocks
VECTOR_BITS = 3  # fractional bits of a patch's vector

# Edges are in luma pixels. A side's `value` is its vector and share; a flat patch's is Y, U, V.
PATCH = np.dtype(
    [*((edge, np.int32) for edge in ("left", "top", "right", "bottom")), ("value", np.int32, 3)]
)
_TAKEN = -1


class Patches(NamedTuple):
    sides: tuple[Array, Array]
    flat: Array


def patches_of(field: MotionField) -> Patches:
    keys = scratch("patch keys", field.sizes.shape, np.int64)
    found = scratch("patches", (3 * field.sizes.size,), PATCH)
    first, second, count = _cover_all(field, keys, found)
    patches = np.frombuffer(bytearray(found[:count].tobytes()), PATCH)  # copy() goes field by field
    return Patches((patches[:first], patches[first:second]), patches[second:])


@inline
def _value(field: MotionField, layer: int, x: int, y: int) -> tuple[int, int, int]:
    cell = field.cells[y, x]
    if layer == FLAT:
        return as_int(cell[DC]), as_int(cell[DC + 1]), as_int(cell[DC + 2])
    return (
        as_int(cell[2 * layer]),
        as_int(cell[2 * layer + 1]),
        bi_weight_of(cell[BI_WEIGHT], layer),
    )


@inline
def _run(keys: Array, x: int, y: int, longest: int, key: int) -> int:
    length = 0
    while length < longest and keys[y, x + length] == key:
        length += 1
    return length


@routine
def _cover(field: MotionField, layer: int, keys: Array, found: Array) -> int:
    """Greedily cover the cells that use a side, or that are FLAT. Returns the patch count."""
    rows, columns = keys.shape
    for y in range(rows):
        for x in range(columns):
            a, b, c = _value(field, layer, x, y)
            used = field.cells[y, x, BI_WEIGHT] == INTRA if layer == FLAT else c > 0
            keys[y, x] = (a & 0xFFFF) << 32 | (b & 0xFFFF) << 16 | c & 0xFFFF if used else _TAKEN
    count, scale = 0, 1 if layer == FLAT else (1 << VECTOR_BITS) // field.precision
    for y in range(rows):
        for x in range(columns):
            key = keys[y, x]
            if key == _TAKEN:
                continue
            width, bottom = _run(keys, x, y, min(ROOT, columns - x), key), y
            while bottom < min(y + ROOT, rows) and _run(keys, x, bottom, width, key) == width:
                for column in range(x, x + width):
                    keys[bottom, column] = _TAKEN
                bottom += 1
            patch, (a, b, c) = found[count], _value(field, layer, x, y)
            patch.left, patch.right = CELL * x, CELL * (x + width)
            patch.top, patch.bottom = CELL * y, CELL * bottom
            patch.value[0], patch.value[1], patch.value[2] = a * scale, b * scale, c
            count += 1
    return count


@kernel
def _cover_all(field: MotionField, keys: Array, found: Array) -> tuple[int, int, int]:
    """Returns where the patches of each side, and the flat ones, end."""
    first = _cover(field, 0, keys, found)
    second = first + _cover(field, 1, keys, found[first:])
    return first, second, second + _cover(field, FLAT, keys, found[second:])
