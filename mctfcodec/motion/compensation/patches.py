"""This module turns a motion field into patches, the rectangles that OBMC works on.

A patch covers adjacent cells that have the same motion vector and weight for one reference, or the
same DC values. It need not be a node of the quadtree.
"""

from typing import NamedTuple

import numpy as np

from mctfcodec.motion.field import BI_WEIGHT, CELL, DC, INTRA, ROOT, MotionField, bi_weight_of
from mctfcodec.native.jit import Array, as_int, inline, kernel, routine
from mctfcodec.native.scratch import scratch

FLAT = 2  # the layer of intra patches, after those of references 0 and 1
VECTOR_BITS = 3  # fractional bits of a patch's vector

# Edges are in luma pixels. An inter patch's `value` is its motion vector and the quarters that its
# reference gives. An intra patch's is the DC values of Y, U and V.
PATCH = np.dtype(
    [*((edge, np.int32) for edge in ("left", "top", "right", "bottom")), ("value", np.int32, 3)]
)
_TAKEN = -1


class Patches(NamedTuple):
    """`Patches` holds a field's inter patches, by reference index, and its intra (flat) patches."""

    inter: tuple[Array, Array]
    intra: Array


def patches_of(field: MotionField) -> Patches:
    """Return the patches that cover a field."""
    keys = scratch("patch keys", field.sizes.shape, np.int64)
    found = scratch("patches", (3 * field.sizes.size,), PATCH)
    first, second, count = _cover_all(field, keys, found)
    # Copying the bytes is quicker than copy(), which goes field by field.
    patches = np.frombuffer(bytearray(found[:count].tobytes()), PATCH)
    return Patches((patches[:first], patches[first:second]), patches[second:])


@inline
def _value(field: MotionField, layer: int, x: int, y: int) -> tuple[int, int, int]:
    """Return a cell's motion vector and weight for reference `layer`, or if FLAT its DC values."""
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
    """Return how many cells from (x, y) rightwards have this key, up to `longest`."""
    length = 0
    while length < longest and keys[y, x + length] == key:
        length += 1
    return length


@routine
def _cover(field: MotionField, layer: int, keys: Array, found: Array) -> int:
    """Greedily cover the cells that use reference `layer`, or if FLAT the intra cells.

    The patches go into `found`, and their number is returned.
    """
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
    """Cover all three layers in turn, and return where each one's patches end in `found`."""
    first = _cover(field, 0, keys, found)
    second = first + _cover(field, 1, keys, found[first:])
    return first, second, second + _cover(field, FLAT, keys, found[second:])
