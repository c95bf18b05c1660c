"""This module computes the context features: the inputs of the motion coder's networks.

A node has ten *neighbours*, motions that are likely to resemble its own. Numbers 0 to 4 are its
spatial neighbours. Numbers 5 and 6 are the left and upper ones, each plus the difference that the
inherited field has between there and here. Number 7 is the gradient prediction, left + above -
above left. Number 8 is the inherited motion, and number 9 is zero motion.

The first 40 features describe the node's surroundings. The other 16 say how far the neighbours are
from what is being coded: a merge candidate, or one component of a motion vector.
"""

from typing import NamedTuple

import numpy as np

from mctfcodec.motion.coding.mv_prediction import is_decoded, spatial_neighbours
from mctfcodec.motion.field import BI_WEIGHT, EVEN_BI_WEIGHT, INTRA, MotionField, rescale
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.shuffles import halves, lane
from mctfcodec.native.simd import absolute, bit_length, total, widen
from mctfcodec.native.vector import Lanes, load8, store

_NODE_FEATURES, FEATURES = 40, 56
_NEIGHBOURS = 10
# Four guesses at an MVD component follow those of the neighbours. They come from the neighbour that
# has matched best so far, from constant speed, from the other vector's MVD along the same axis, and
# from the component coded last.
_NEAREST, _CONSTANT_SPEED, _SAME_AXIS, _OTHER_AXIS = range(_NEIGHBOURS, _NEIGHBOURS + 4)
_YES, _UNSIGNED, _FARTHEST = 16, 48, 96  # feature values: true, neither sign, the largest


class ContextFeatures(NamedTuple):
    """`ContextFeatures` holds the networks' inputs, and the state that they are computed from."""

    values: Array  # uint8 [feature]
    neighbours: Array  # int16 [neighbour, lane]
    mismatches: Array  # by neighbour: its distance from the components coded so far
    offsets: Array  # the MVD component that each neighbour suggests, and then four more guesses
    mvd_sizes: Array  # [axis, row or column]: the log size of the latest block's MVDs


def blank_features(field: MotionField) -> ContextFeatures:
    """Return the `ContextFeatures` with which the coding of a field starts."""
    return ContextFeatures(
        np.zeros(FEATURES, np.uint8),
        np.zeros((_NEIGHBOURS, 8), np.int16),
        np.zeros(_NEIGHBOURS, np.int64),
        np.zeros(_OTHER_AXIS + 1, np.int64),
        np.zeros((2, max(field.sizes.shape)), np.uint8),
    )


@inline
def _log_size(distance: int) -> int:
    """Return the logarithm of a distance's size, in steps of half an octave, as a feature."""
    return min(4 * bit_length(distance * distance), _FARTHEST)


@routine
def _gap(a: Lanes, b: Lanes) -> int:
    """Return the logarithm of the L1 distance between two blocks' motion vectors."""
    vectors, _ = halves(a - b)
    return _log_size(total(absolute(widen(vectors))))


@routine
def _cell(cells: Array, x: int, y: int) -> Lanes:
    """Return the motion of the cell at (x, y), or of the nearest one inside the field."""
    rows, columns, _ = cells.shape
    return load8(cells, (min(max(y, 0), rows - 1), min(max(x, 0), columns - 1), 0))


@routine
def _describe_adjacent_cell(
    field: MotionField, x: int, y: int, mvd_size: int, values: Array
) -> None:
    """Set six features for a cell left of or above a node. They are zero outside the field."""
    if x < 0 or y < 0:
        for index in range(6):
            values[index] = 0
        return
    motion = _cell(field.cells, x, y)
    values[0] = _YES * bit_length(field.sizes[y, x])
    values[1] = _YES * field.inherits[y, x]
    values[2] = _YES * (lane(motion, BI_WEIGHT) == INTRA)
    values[3] = 8 * abs(lane(motion, BI_WEIGHT) - EVEN_BI_WEIGHT)
    values[4] = _gap(motion, _cell(field.inherited, x, y))
    values[5] = mvd_size


@routine
def describe_node(
    features: ContextFeatures, field: MotionField, x: int, y: int, size: int, first: Lanes
) -> None:
    """Gather a node's neighbours, and set the features that describe its surroundings.

    `first` is the first merge candidate. It stands in for a neighbour that is intra or unavailable.
    """
    (rows, columns), values, neighbours = field.sizes.shape, features.values, features.neighbours
    right, bottom = min(x + size, columns) - 1, min(y + size, rows) - 1
    inherited = _cell(field.inherited, (x + right + 1) >> 1, (y + bottom + 1) >> 1)
    for index, (column, row) in enumerate(spatial_neighbours(field, x, y, size)):
        motion = _cell(field.cells, column, row)
        is_available = is_decoded(field, column, row, x, y) and lane(motion, BI_WEIGHT) != INTRA
        store(neighbours, 8 * index, motion if is_available else first)
        if index < 2:  # Add the difference that the inherited field has from there to here.
            difference = inherited - _cell(field.inherited, column, row)
            store(neighbours, 8 * (5 + index), load8(neighbours, 8 * index) + difference)
    store(neighbours, 8 * 7, load8(neighbours, 0) + load8(neighbours, 8) - load8(neighbours, 8 * 4))
    store(neighbours, 8 * 8, inherited)

    for index, (column, row) in enumerate(
        ((x - 1, y), (x - 1, bottom), (x, y - 1), (right, y - 1))
    ):
        mvd_size = features.mvd_sizes[0, row] if index < 2 else features.mvd_sizes[1, column]
        _describe_adjacent_cell(field, column, row, mvd_size, values[6 * index :])
    corners = (x, y), (right, y), (x, bottom), (right, bottom)
    for index, (column, row) in enumerate((*corners, (right + size, y), (x, bottom + size))):
        values[24 + index] = _gap(inherited, _cell(field.inherited, column, row))
    values[30], values[31] = _YES * (x & size != 0), _YES * (y & size != 0)
    values[32], values[33] = _YES * bit_length(size), _log_size(field.distances[0])
    values[34], values[35] = _YES * (field.distances[1] != 0), _log_size(field.precision)
    values[36] = _gap(load8(neighbours, 0), load8(neighbours, 8))
    values[37] = _gap(load8(neighbours, 8), load8(neighbours, 8 * 2))
    values[38] = _gap(load8(neighbours, 0), load8(neighbours, 8 * 4))
    values[39] = _gap(load8(neighbours, 8 * 5), load8(neighbours, 8 * 6))


@routine
def describe_candidate(
    features: ContextFeatures, distances: tuple[int, int], count: int, motion: Lanes
) -> None:
    """Set the features that describe one of `count` candidates, and reset the mismatches."""
    values, (first, second) = features.values[_NODE_FEATURES:], distances
    for index in range(_NEIGHBOURS):
        values[index], features.mismatches[index] = (
            _gap(motion, load8(features.neighbours, 8 * index)),
            0,
        )
    for axis in range(2):
        values[10 + axis] = _log_size(
            lane(motion, 2 + axis) - rescale(lane(motion, axis), first, second)
        )
    values[12], values[13] = (
        8 * lane(motion, BI_WEIGHT),
        8 * abs(lane(motion, BI_WEIGHT) - EVEN_BI_WEIGHT),
    )
    values[14], values[15] = 8 * count, 0


@routine
def describe_component(
    features: ContextFeatures, component: int, predictor: int, guesses: tuple[int, int]
) -> None:
    """Set the features for one component of an MVD, from the MVDs that the neighbours suggest.

    `guesses` are two more likely values: the one that constant speed suggests, and the one that the
    other vector's MVD suggests.
    """
    values, offsets, nearest = features.values[_NODE_FEATURES:], features.offsets, 0
    for index in range(_NEIGHBOURS):
        offsets[index] = as_int(features.neighbours[index, component]) - predictor
        nearest = index if features.mismatches[index] < features.mismatches[nearest] else nearest
    offsets[_NEAREST] = offsets[nearest]
    offsets[_CONSTANT_SPEED], offsets[_SAME_AXIS] = guesses
    for index in range(offsets.size):
        values[index] = _log_size(offsets[index])
    values[14], values[15] = _log_size(features.mismatches[nearest]), 0


@routine
def describe_dc(features: ContextFeatures) -> None:
    """Clear the features for a DC value, since the neighbours say nothing of an intra block."""
    for index in range(FEATURES - _NODE_FEATURES):
        features.values[_NODE_FEATURES + index] = features.offsets[min(index, _OTHER_AXIS)] = 0


@routine
def describe_sign(features: ContextFeatures, size: int) -> None:
    """Set the features for a sign: whether each offset is nearer to +`size` or to -`size`."""
    values = features.values[_NODE_FEATURES:]
    for index, offset in enumerate(features.offsets):
        lead = _log_size(offset + size) - _log_size(offset - size)
        values[index] = _UNSIGNED + min(max(lead, -_UNSIGNED), _UNSIGNED)
    values[15] = _log_size(size)


@inline
def note_component(features: ContextFeatures, mvd: int) -> None:
    """Record a coded MVD component, and add each neighbour's error in it to its mismatch."""
    for index in range(_NEIGHBOURS):
        features.mismatches[index] += abs(features.offsets[index] - mvd)
    features.offsets[_OTHER_AXIS] = mvd


@routine
def note_leaf(features: ContextFeatures, x: int, y: int, size: int, mvd_size: int) -> None:
    """Record the size of a finished block's MVDs, for the blocks to its right and below it."""
    for axis, start in enumerate((y, x)):
        for at in range(start, min(start + size, features.mvd_sizes.shape[1])):
            features.mvd_sizes[axis, at] = _log_size(mvd_size)
    features.offsets[_OTHER_AXIS] = 0
