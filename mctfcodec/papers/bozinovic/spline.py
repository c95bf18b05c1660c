"""This module inverts a flow by fitting splines (section 3.2).

Each component of the inverse is a cubic B-spline surface with a knot at every pixel. It is fitted
to the negated vectors at the irregular places where they land, by least squares with a penalty on
curvature. The fit is a fixed number of damped Jacobi rounds in integers, from the nearest-neighbour
inverse.
"""

import numpy as np

from mctfcodec.motion.compensation.interpolation import PHASE_BITS
from mctfcodec.motion.flow import PIXEL, divide, landing
from mctfcodec.native.jit import Array, inline, kernel
from mctfcodec.papers.bozinovic.inversion import nearest_inverse
from mctfcodec.temporal.per_sample.warping import extended

# The number of rounds and the stiffness were chosen by trial, for a small invertibility error.
_ROUNDS = 6
_KNOT_BITS = 4  # fractional bits beyond a flow's own
_WEIGHT_BITS = 16  # of a product of two basis values
_STIFFNESS = 1 << (_WEIGHT_BITS - 8)  # the weight of the squared Laplacian, against one vector's
_MARGIN = 2  # knots outside the picture


def _cubic_basis() -> Array:
    """Return the cubic B-spline's weights as [phase, knot], each row rounded to sum to one."""
    t, one = np.arange(PIXEL, dtype=np.int64), 6 * PIXEL**3
    first, last = (PIXEL - t) ** 3, t**3
    second = 4 * PIXEL**3 - 6 * PIXEL * t**2 + 3 * t**3
    running = np.stack([0 * t, first, first + second, one - last, 0 * t + one], axis=1)
    return np.diff(((running << _WEIGHT_BITS // 2) + one // 2) // one)


_BASIS = _cubic_basis()


def spline_inverse(flow: Array) -> Array:
    """Return a flow's inverse, as a smooth surface fitted to its negated vectors."""
    inverse, kept = nearest_inverse(flow), np.empty(flow.shape[:2], np.bool_)
    _find_kept(flow, inverse, kept)
    for axis in range(2):
        knots = extended(inverse[..., axis].astype(np.int64) << _KNOT_BITS, _MARGIN)
        pull, support, curvature, bending = np.zeros((4, *knots.shape), np.int64)
        for number in range(_ROUNDS):
            _add_pull(flow, kept, axis, knots, pull, support, number == 0)
            _laplacian(knots, curvature)
            _laplacian(curvature, bending)
            _move_knots(pull, support, bending, knots)
        _evaluate(knots, axis, inverse)
    return inverse


@kernel
def _find_kept(flow: Array, nearest: Array, kept: Array) -> None:
    """Mark the vectors to fit: those that land inside, and agree with the first to land there.

    Where blocks collide, the mean of their vectors would follow neither.
    """
    for y in range(flow.shape[0]):
        for x in range(flow.shape[1]):
            column, row, kept[y, x] = landing(flow, x, y)
            for axis in range(2 if kept[y, x] else 0):
                kept[y, x] &= abs(flow[y, x, axis] + nearest[row, column, axis]) <= PIXEL


@inline
def _surface(knots: Array, x: int, y: int) -> int:
    """Return the spline's value at a position in 32nds of a pixel."""
    left, top, total = (x >> PHASE_BITS) + _MARGIN - 1, (y >> PHASE_BITS) + _MARGIN - 1, 0
    for row in range(4):
        across = 0
        for column in range(4):
            across += _BASIS[x % PIXEL, column] * knots[top + row, left + column]
        total += _BASIS[y % PIXEL, row] * across
    return divide(total, 1 << _WEIGHT_BITS)


@inline
def _spread(sums: Array, x: int, y: int, amount: int) -> None:
    """Add an amount to the knots around a position. This is the transpose of `_surface`."""
    left, top = (x >> PHASE_BITS) + _MARGIN - 1, (y >> PHASE_BITS) + _MARGIN - 1
    for row in range(4):
        part = amount * _BASIS[y % PIXEL, row]
        for column in range(4):
            sums[top + row, left + column] += part * _BASIS[x % PIXEL, column]


@kernel
def _add_pull(
    flow: Array,
    kept: Array,
    axis: int,
    knots: Array,
    pull: Array,
    support: Array,
    add_support: bool,
) -> None:
    """Spread each kept vector's misfit over its knots, into `pull`.

    With `add_support`, also add up in `support` the weight that each knot bears.
    """
    for row in range(flow.shape[0]):
        for column in range(flow.shape[1]):
            if kept[row, column]:
                x, y = PIXEL * column + flow[row, column, 0], PIXEL * row + flow[row, column, 1]
                misfit = -(flow[row, column, axis] << _KNOT_BITS) - _surface(knots, x, y)
                if misfit:
                    _spread(pull, x, y, misfit)
                if add_support:
                    _spread(support, x, y, 1)


@kernel
def _laplacian(values: Array, result: Array) -> None:
    rows, columns = values.shape
    for y in range(rows):
        above, below = values[max(y - 1, 0)], values[min(y + 1, rows - 1)]
        for x in range(columns):
            beside = values[y, max(x - 1, 0)] + values[y, min(x + 1, columns - 1)]
            result[y, x] = 4 * values[y, x] - above[x] - below[x] - beside


@kernel
def _move_knots(pull: Array, support: Array, bending: Array, knots: Array) -> None:
    """Move every knot by one damped Jacobi step, and clear `pull`.

    The squared Laplacian amplifies by at most 64, so no round overshoots.
    """
    for y in range(knots.shape[0]):
        for x in range(knots.shape[1]):
            force, pull[y, x] = pull[y, x] - _STIFFNESS * bending[y, x], 0
            if force:
                knots[y, x] += divide(force, support[y, x] + 64 * _STIFFNESS)


@kernel
def _evaluate(knots: Array, axis: int, flow: Array) -> None:
    """Write the spline's value at every pixel into one component of a flow."""
    for y in range(flow.shape[0]):
        for x in range(flow.shape[1]):
            flow[y, x, axis] = divide(_surface(knots, PIXEL * x, PIXEL * y), 1 << _KNOT_BITS)
