"""This module turns plain arrays of motion vectors into quadtrees for the motion coder."""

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


def ref_indices_of(field: MotionField) -> range:
    """Return the indices of a field's one or two references."""
    return range(2 if field.distances[1] else 1)


def single_reference_field(field: MotionField, ref_index: int, reverse: bool) -> MotionField:
    """Return a new field for the motion to one of this field's references, or from it if `reverse`.

    It inherits what this field inherits for that reference, negated if `reverse`.
    """
    sign, (rows, columns) = -1 if reverse else 1, field.sizes.shape
    distances, min_block = (sign * field.distances[ref_index], 0), CELL * field.min_size
    result = still_field(CELL * columns, CELL * rows, distances, field.precision, min_block)
    vectors_of(result, 0)[:] = sign * vectors_of(field._replace(cells=field.inherited), ref_index)
    result.inherited[:] = result.cells
    return result


def set_vectors(field: MotionField, by_reference: Sequence[Array]) -> None:
    """Give a field's cells these motion vectors, in prediction blocks as large as they allow.

    With two references, every cell is evenly bi-predicted.
    """
    field.cells[:] = 0
    field.cells[..., BI_WEIGHT] = EVEN_BI_WEIGHT if len(by_reference) == 2 else 0
    for ref_index, vectors in enumerate(by_reference):
        vectors_of(field, ref_index)[:] = np.clip(vectors, -MAX_VECTOR, MAX_VECTOR)
    field.inherits[:], field.sizes[:] = False, 1
    rows, columns = field.sizes.shape
    padded = np.pad(field.cells, ((0, -rows % ROOT), (0, -columns % ROOT), (0, 0)), mode="edge")
    for size in (1 << bits for bits in range(1, ROOT.bit_length())):
        nodes = padded.reshape(len(padded) // size, size, -1, size, padded.shape[2])
        uniform = (nodes == nodes[:, :1, :, :1]).all(axis=(1, 3, 4))
        field.sizes[uniform.repeat(size, 0).repeat(size, 1)[:rows, :columns]] = size
