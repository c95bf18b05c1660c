"""This search fits a mesh by hierarchical hexagonal refinement, from zero motion (section 4).

One node moves at a time, to where the six triangles around it predict best without folding.
"""

from typing import NamedTuple

import numpy as np

from mctfcodec.motion.flow import PIXEL
from mctfcodec.native.jit import Array, inline, kernel, routine
from mctfcodec.papers.bozinovic.grid_search import GridSearch, vector_bits, whole_blocks
from mctfcodec.papers.bozinovic.mesh import (
    SPACING,
    doubled_area,
    mesh_flow,
    mesh_vector,
    moved_node,
    node_vector,
)
from mctfcodec.temporal.per_sample.warping import extended, sample

_HALVINGS = 3
_MOST_SWEEPS = 6  # for each size of step
_HEXAGON = ((1, 0), (1, 1), (0, 1), (-1, 0), (-1, -1), (0, -1))  # a node's neighbours, clockwise
_LEAST_AREA = (SPACING * PIXEL) ** 2 // 8  # an eighth of a triangle at rest, doubled
_FORBIDDEN = 1 << 50


class _Fit(NamedTuple):
    """A `_Fit` holds the pictures, the mesh and the limits at one level of the search pyramid."""

    target: Array
    reference: Array  # extended
    nodes: Array
    longest: int  # the largest vector component allowed
    unit: int
    bit_price: int


class HexagonalSearch(GridSearch):
    """A `HexagonalSearch` refines a mesh from coarse pictures to fine, in ever smaller steps."""

    def find(self, target: Array, reference: Array, reach: int, unit: int, bit_price: int) -> Array:
        pyramid = [(target, reference)]
        for _ in range(_HALVINGS):
            pyramid.append((_halved(pyramid[-1][0]), _halved(pyramid[-1][1])))
        nodes = np.zeros((1, 1, 2), np.int32)
        for halvings, (target, reference) in reversed(list(enumerate(pyramid))):
            nodes = _doubled(nodes, target.shape, unit)
            longest = PIXEL * reach >> halvings
            fit = _Fit(target, extended(reference), nodes, longest, unit, bit_price >> 2 * halvings)
            step = 2 * PIXEL
            while step >= (max(unit, PIXEL // 4) if halvings else unit):
                _refine(fit, step, np.ones(nodes.shape[:2], np.bool_))
                step //= 2
        return nodes


def _halved(picture: Array) -> Array:
    rows = picture[::2] + picture[1::2]
    return whole_blocks((rows[:, ::2] + rows[:, 1::2] + 2) >> 2)


def _doubled(nodes: Array, shape: tuple[int, ...], unit: int) -> Array:
    """Return the nodes for a picture of `shape`, from those for one of half its size."""
    flow = mesh_flow(nodes, (shape[0] // 2, shape[1] // 2))
    at_nodes = flow[SPACING // 4 :: SPACING // 2, SPACING // 4 :: SPACING // 2]
    return (2 * at_nodes + unit // 2) // unit * unit


@inline
def _hexagon_error(fit: _Fit, column: int, row: int) -> int:
    """Return the squared error of the six triangles around a node, from every other pixel."""
    rows, columns = fit.target.shape
    centre_x, centre_y, error = SPACING * column + SPACING // 2, SPACING * row + SPACING // 2, 0
    for y in range(max(centre_y - SPACING + 1, 0), min(centre_y + SPACING, rows)):
        left = max(centre_x - SPACING + 1 + max(y - centre_y, 0), 0)
        right = min(centre_x + SPACING + min(y - centre_y, 0), columns)
        for x in range(left + (left + y) % 2, right, 2):
            dx, dy = mesh_vector(fit.nodes, x, y)
            difference = fit.target[y, x] - sample(fit.reference, PIXEL * x + dx, PIXEL * y + dy)
            error += difference * difference
    return 2 * error


@routine
def _cost(fit: _Fit, column: int, row: int) -> int:
    """Return a node's rate-distortion cost, which is huge if it folds the mesh or moves too far."""
    (dx, dy), centre = node_vector(fit.nodes, column, row), moved_node(fit.nodes, column, row)
    faults, bits = int(max(abs(dx), abs(dy)) > fit.longest), 0
    last = moved_node(fit.nodes, column + _HEXAGON[-1][0], row + _HEXAGON[-1][1])
    for across, down in _HEXAGON:
        corner = moved_node(fit.nodes, column + across, row + down)
        faults += int(doubled_area(centre, last, corner) < _LEAST_AREA)
        last, other = corner, node_vector(fit.nodes, column + across, row + down)
        bits += vector_bits(dx - other[0], dy - other[1], fit.unit)
    # Two of the six differences are coded: this node's, and the next one's.
    return _FORBIDDEN * faults + fit.bit_price * bits // 3 + _hexagon_error(fit, column, row)


@inline
def _improve(fit: _Fit, column: int, row: int, step: int) -> bool:
    """Move a node by a step along each axis where that helps, and return whether it moved."""
    vector, least, moved = fit.nodes[row, column], _cost(fit, column, row), False
    for axis in range(2):
        for move in step, -step:
            vector[axis] += move
            cost = _cost(fit, column, row)
            if cost < least:
                least, moved = cost, True
                break
            vector[axis] -= move
    return moved


@kernel
def _refine(fit: _Fit, step: int, unsettled: Array) -> None:
    """Improve each unsettled node, in sweeps. A node that moves unsettles its neighbours."""
    rows, columns = unsettled.shape
    for _ in range(_MOST_SWEEPS):
        for row in range(rows):
            for column in range(columns):
                if unsettled[row, column]:
                    unsettled[row, column] = moved = _improve(fit, column, row, step)
                    for across, down in _HEXAGON:
                        if moved and 0 <= column + across < columns and 0 <= row + down < rows:
                            unsettled[row + down, column + across] = True
