"""The triangular mesh model has motion that is affine in each triangle, and an exact inverse.

A node stands at the middle of every 16x16 block, and each square of four nodes is split along its
falling diagonal. Beyond the outermost nodes, the mesh repeats their vectors.
"""

import numpy as np

from mctfcodec.motion.field import CELL, MotionField
from mctfcodec.motion.flow import PIXEL, divide, vectors_of
from mctfcodec.native.jit import Array, inline, kernel, routine

SPACING = 16  # luma pixels between nodes
_WIDEST = 4 * SPACING  # a triangle stretched further is not inverted, which bounds the work

Point = tuple[int, int]


def nodes_of(field: MotionField, ref_index: int) -> Array:
    """Return each node's motion vector, in 32nds of a pixel: that of its block's first cell."""
    vectors = vectors_of(field, ref_index)[:: SPACING // CELL, :: SPACING // CELL]
    return np.ascontiguousarray(vectors, np.int32) * (PIXEL // field.precision)


def mesh_flow(nodes: Array, shape: tuple[int, int]) -> Array:
    """Return the motion vector of every pixel, interpolated from the nodes."""
    flow = np.empty((*shape, 2), np.int32)
    _interpolate_nodes(nodes, flow)
    return flow


def exact_inverse(nodes: Array, shape: tuple[int, int]) -> Array:
    """Return the flow that takes each moved triangle back to where it came from."""
    inverse = -mesh_flow(nodes, shape)  # This stays where no triangle lands.
    _invert_triangles(nodes, inverse)
    return inverse


@inline
def node_vector(nodes: Array, column: int, row: int) -> Point:
    """Return a node's motion vector, or the nearest node's if it lies outside the mesh."""
    y, x = min(max(row, 0), nodes.shape[0] - 1), min(max(column, 0), nodes.shape[1] - 1)
    return nodes[y, x, 0], nodes[y, x, 1]


@inline
def mesh_vector(nodes: Array, x: int, y: int) -> Point:
    """Return a pixel's motion vector: the barycentric mean of its triangle's three."""
    (column, across), (row, down) = (
        divmod(x - SPACING // 2, SPACING),
        divmod(y - SPACING // 2, SPACING),
    )
    upper = int(across >= down)
    a, c = node_vector(nodes, column, row), node_vector(nodes, column + 1, row + 1)
    b = node_vector(nodes, column + upper, row + 1 - upper)
    of_a, of_b, of_c = SPACING - max(across, down), abs(across - down), min(across, down)
    return (
        divide(of_a * a[0] + of_b * b[0] + of_c * c[0], SPACING),
        divide(of_a * a[1] + of_b * b[1] + of_c * c[1], SPACING),
    )


@inline
def moved_node(nodes: Array, column: int, row: int) -> Point:
    """Return where a node lands in the reference, in 32nds of a pixel."""
    x, y = node_vector(nodes, column, row)
    return x + PIXEL * (SPACING * column + SPACING // 2), y + PIXEL * (SPACING * row + SPACING // 2)


@inline
def doubled_area(a: Point, b: Point, c: Point) -> int:
    """Return twice a triangle's area, positive if its corners run clockwise on the screen."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@kernel
def _interpolate_nodes(nodes: Array, flow: Array) -> None:
    for y in range(flow.shape[0]):
        for x in range(flow.shape[1]):
            flow[y, x, 0], flow[y, x, 1] = mesh_vector(nodes, x, y)


@kernel
def _invert_triangles(nodes: Array, inverse: Array) -> None:
    for y in range(-1, nodes.shape[0]):
        for x in range(-1, nodes.shape[1]):
            _invert_triangle(nodes, (x, y), (x + 1, y), (x + 1, y + 1), inverse)
            _invert_triangle(nodes, (x, y), (x + 1, y + 1), (x, y + 1), inverse)


@routine
def _invert_triangle(nodes: Array, i: Point, j: Point, k: Point, inverse: Array) -> None:
    """Write the inverse motion of the pixels that the moved triangle of nodes i, j, k covers.

    A triangle that is folded, or stretched too far, is skipped.
    """
    a, b, c = moved_node(nodes, *i), moved_node(nodes, *j), moved_node(nodes, *k)
    u, v, w = node_vector(nodes, *i), node_vector(nodes, *j), node_vector(nodes, *k)
    left, right = min(a[0], b[0], c[0]) // PIXEL, max(a[0], b[0], c[0]) // PIXEL
    top, bottom = min(a[1], b[1], c[1]) // PIXEL, max(a[1], b[1], c[1]) // PIXEL
    area = doubled_area(a, b, c)
    if area <= 0 or max(right - left, bottom - top) > _WIDEST:
        return
    for y in range(max(top, 0), min(bottom + 1, inverse.shape[0])):
        for x in range(max(left, 0), min(right + 1, inverse.shape[1])):
            pixel = PIXEL * x, PIXEL * y
            of_a, of_b = doubled_area(pixel, b, c), doubled_area(a, pixel, c)
            of_c = area - of_a - of_b
            if min(of_a, of_b, of_c) >= 0:
                inverse[y, x, 0] = -divide(of_a * u[0] + of_b * v[0] + of_c * w[0], area)
                inverse[y, x, 1] = -divide(of_a * u[1] + of_b * v[1] + of_c * w[1], area)
