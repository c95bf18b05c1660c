"""Fields made from plain arrays of vectors, in the quadtree form that the motion coder takes."""

from collections.abc import Sequence

import numpy as np

from mctfcodec.motion.field import (
    BI_WEIGHT,
    CELL,
    EVEN_BI_WEIGHT,
    MAX_VECTOR,
    ROOT,
    MotionField,
    still_field,
)
from mctfcodec.motion.flow import vectors_of
from mctfcodec.native.jit import Array


def sides_of(field: MotionField) -> range:
    return range(2 if field.distances[1] else 1)


def one_sided(field: MotionField, side: int, reverse: bool) -> MotionField:
    """A new field along one side of this one, or against it, that inherits accordingly."""
    sign, (rows, columns) = -1 if reverse else 1, field.sizes.shape
    distances, min_block = (sign * field.distances[side], 0), CELL * field.min_size
    result = still_field(CELL * columns, CELL * rows, distances, field.precision, min_block)
    vectors_of(result, 0)[:] = sign * vectors_of(field._replace(cells=field.inherited), side)
    result.inherited[:] = result.cells
    return result


def set_vectors(field: MotionField, sides: Sequence[Array]) -> None:
    """Give every cell these vectors and even shares, in leaves as large as they allow."""
    field.cells[:] = 0
    field.cells[..., BI_WEIGHT] = EVEN_BI_WEIGHT if len(sides) == 2 else 0
    for side, vectors in enumerate(sides):
        vectors_of(field, side)[:] = np.clip(vectors, -MAX_VECTOR, MAX_VECTOR)
    field.inherits[:], field.sizes[:] = False, 1
    rows, columns = field.sizes.shape
    padded = np.pad(field.cells, ((0, -rows % ROOT), (0, -columns % ROOT), (0, 0)), mode="edge")
    for size in (1 << bits for bits in range(1, ROOT.bit_length())):
        nodes = padded.reshape(len(padded) // size, size, -1, size, padded.shape[2])
        uniform = (nodes == nodes[:, :1, :, :1]).all(axis=(1, 3, 4))
        field.sizes[uniform.repeat(size, 0).repeat(size, 1)[:rows, :columns]] = size
