"""What the motion coder's networks are told: how the motions around a node differ.

A *witness* is a motion that hints at the node's own. The first taps describe the node's
surroundings. The others say how far the witnesses are from what is being asked about: a candidate,
or one component of a vector.
"""

from typing import NamedTuple

import numpy as np

from mctfcodec.motion.coding.mv_prediction import is_decoded, places_around
from mctfcodec.motion.field import BI_WEIGHT, EVEN_BI_WEIGHT, INTRA, MotionField, rescale
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.shuffles import halves, lane
from mctfcodec.native.simd import absolute, bit_length, total, widen
from mctfcodec.native.vector import Lanes, load8, store

_NODE_TAPS, TAPS = 40, 56
_WITNESSES = 10
_NEAREST, _STEADY, _SAME_AXIS, _OTHER_AXIS = range(_WITNESSES, _WITNESSES + 4)
_YES, _UNSIGNED, _FARTHEST = 16, 48, 96


class ContextFeatures(NamedTuple):
    taps: Array
    witnesses: Array  # int16 [witness, lane]
    misses: Array  # by witness: its distance from the components coded so far
    offsets: Array  # from a component's base to each witness's, and then to four more guesses
    surprises: Array  # [axis, row or column]: how large the latest leaf's coded change was


def blank_features(field: MotionField) -> ContextFeatures:
    return ContextFeatures(
        np.zeros(TAPS, np.uint8),
        np.zeros((_WITNESSES, 8), np.int16),
        np.zeros(_WITNESSES, np.int64),
        np.zeros(_OTHER_AXIS + 1, np.int64),
        np.zeros((2, max(field.sizes.shape)), np.uint8),
    )


@inline
def _level(distance: int) -> int:
    """A logarithm, in steps of half an octave."""
    return min(4 * bit_length(distance * distance), _FARTHEST)


@routine
def _gap(a: Lanes, b: Lanes) -> int:
    vectors, _ = halves(a - b)
    return _level(total(absolute(widen(vectors))))


@routine
def _cell(cells: Array, x: int, y: int) -> Lanes:
    rows, columns, _ = cells.shape
    return load8(cells, (min(max(y, 0), rows - 1), min(max(x, 0), columns - 1), 0))


@routine
def _describe_neighbour(field: MotionField, x: int, y: int, surprise: int, taps: Array) -> None:
    if x < 0 or y < 0:
        for tap in range(6):
            taps[tap] = 0
        return
    motion = _cell(field.cells, x, y)
    taps[0] = _YES * bit_length(field.sizes[y, x])
    taps[1] = _YES * field.inherits[y, x]
    taps[2] = _YES * (lane(motion, BI_WEIGHT) == INTRA)
    taps[3] = 8 * abs(lane(motion, BI_WEIGHT) - EVEN_BI_WEIGHT)
    taps[4] = _gap(motion, _cell(field.inherited, x, y))
    taps[5] = surprise


@routine
def describe_node(
    features: ContextFeatures, field: MotionField, x: int, y: int, size: int, first: Lanes
) -> None:
    """`first` is the first candidate, which stands in for a neighbour that has no vectors."""
    (rows, columns), taps, witnesses = field.sizes.shape, features.taps, features.witnesses
    right, bottom = min(x + size, columns) - 1, min(y + size, rows) - 1
    inherited = _cell(field.inherited, (x + right + 1) >> 1, (y + bottom + 1) >> 1)
    for index, (column, row) in enumerate(places_around(field, x, y, size)):
        motion = _cell(field.cells, column, row)
        is_known = is_decoded(field, column, row, x, y) and lane(motion, BI_WEIGHT) != INTRA
        store(witnesses, 8 * index, motion if is_known else first)
        if index < 2:  # with the change that the parent's field has from there to here
            change = inherited - _cell(field.inherited, column, row)
            store(witnesses, 8 * (5 + index), load8(witnesses, 8 * index) + change)
    store(witnesses, 8 * 7, load8(witnesses, 0) + load8(witnesses, 8) - load8(witnesses, 8 * 4))
    store(witnesses, 8 * 8, inherited)

    for index, (column, row) in enumerate(
        ((x - 1, y), (x - 1, bottom), (x, y - 1), (right, y - 1))
    ):
        surprise = features.surprises[0, row] if index < 2 else features.surprises[1, column]
        _describe_neighbour(field, column, row, surprise, taps[6 * index :])
    corners = (x, y), (right, y), (x, bottom), (right, bottom)
    for index, (column, row) in enumerate((*corners, (right + size, y), (x, bottom + size))):
        taps[24 + index] = _gap(inherited, _cell(field.inherited, column, row))
    taps[30], taps[31] = _YES * (x & size != 0), _YES * (y & size != 0)
    taps[32], taps[33] = _YES * bit_length(size), _level(field.distances[0])
    taps[34], taps[35] = _YES * (field.distances[1] != 0), _level(field.precision)
    taps[36] = _gap(load8(witnesses, 0), load8(witnesses, 8))
    taps[37] = _gap(load8(witnesses, 8), load8(witnesses, 8 * 2))
    taps[38] = _gap(load8(witnesses, 0), load8(witnesses, 8 * 4))
    taps[39] = _gap(load8(witnesses, 8 * 5), load8(witnesses, 8 * 6))


@routine
def describe_candidate(
    features: ContextFeatures, distances: tuple[int, int], count: int, motion: Lanes
) -> None:
    taps, (first, second) = features.taps[_NODE_TAPS:], distances
    for index in range(_WITNESSES):
        taps[index], features.misses[index] = _gap(motion, load8(features.witnesses, 8 * index)), 0
    for axis in range(2):
        taps[10 + axis] = _level(
            lane(motion, 2 + axis) - rescale(lane(motion, axis), first, second)
        )
    taps[12], taps[13] = (
        8 * lane(motion, BI_WEIGHT),
        8 * abs(lane(motion, BI_WEIGHT) - EVEN_BI_WEIGHT),
    )
    taps[14], taps[15] = 8 * count, 0


@routine
def describe_component(
    features: ContextFeatures, component: int, base: int, guesses: tuple[int, int]
) -> None:
    """`guesses` are the changes that steady speed, and that the other vector's change, suggest."""
    taps, offsets, nearest = features.taps[_NODE_TAPS:], features.offsets, 0
    for index in range(_WITNESSES):
        offsets[index] = as_int(features.witnesses[index, component]) - base
        nearest = index if features.misses[index] < features.misses[nearest] else nearest
    offsets[_NEAREST] = offsets[nearest]
    offsets[_STEADY], offsets[_SAME_AXIS] = guesses
    for index in range(offsets.size):
        taps[index] = _level(offsets[index])
    taps[14], taps[15] = _level(features.misses[nearest]), 0


@routine
def describe_level(features: ContextFeatures) -> None:
    """The witnesses say nothing of an intra block."""
    for index in range(TAPS - _NODE_TAPS):
        features.taps[_NODE_TAPS + index] = features.offsets[min(index, _OTHER_AXIS)] = 0


@routine
def describe_sign(features: ContextFeatures, size: int) -> None:
    """Which of the two values of this size each offset is nearer to."""
    taps = features.taps[_NODE_TAPS:]
    for index, offset in enumerate(features.offsets):
        lead = _level(offset + size) - _level(offset - size)
        taps[index] = _UNSIGNED + min(max(lead, -_UNSIGNED), _UNSIGNED)
    taps[15] = _level(size)


@inline
def note_component(features: ContextFeatures, change: int) -> None:
    for index in range(_WITNESSES):
        features.misses[index] += abs(features.offsets[index] - change)
    features.offsets[_OTHER_AXIS] = change


@routine
def note_leaf(features: ContextFeatures, x: int, y: int, size: int, change: int) -> None:
    for axis, start in enumerate((y, x)):
        for at in range(start, min(start + size, features.surprises.shape[1])):
            features.surprises[axis, at] = _level(change)
    features.offsets[_OTHER_AXIS] = 0
