"""This module adds a lifting step's change to a frame. Only here is it clipped and rounded."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mctfcodec.motion.compensation.obmc import WEIGHT_BITS
from mctfcodec.native.jit import Array, inline, kernel, routine
from mctfcodec.native.simd import divide_into, narrow, scale_proper, widen
from mctfcodec.native.vector import Lanes, load16, maximum, minimum, store
from mctfcodec.planes import Canvas, Planes, padded

_NORMALISER_BITS = 13
_NO_CONNECTIONS = np.zeros((0, 0), np.int16)


def as_plane(canvas: Canvas, values: Array) -> Array:
    """Return a padded working plane from an unpadded array of any integer type."""
    rows, columns = values.shape
    plane: Array = np.zeros((rows, padded(columns)), canvas.dtype)
    most = 1 << canvas.bits  # No lifting step lets a larger change through.
    plane[:, :columns] = np.clip(values, -most, most)
    return plane


class LiftTarget(NamedTuple):
    """A `LiftTarget` holds the frame that a lifting step changes, and says how to change it.

    The result is `frame` plus `sign` times the change, once that is clipped to `limit` and
    `bounds`.
    """

    frame: Planes
    sign: int
    limit: int
    bounds: Planes | None = None  # a further limit for each sample


def apply_changes(canvas: Canvas, target: LiftTarget, changes: Iterable[Array]) -> Planes:
    """Return the target's frame with a change applied to each plane.

    The changes may be of any integer type, and have no padding.
    """
    (frame, sign, limit, bounds), result = target, canvas.empty()
    for index, (plane, change) in enumerate(zip(result, changes, strict=True)):
        rule = sign, limit, canvas.rounding_bits
        _add_plain_change(frame[index], as_plane(canvas, change), (bounds, index), rule, plane)
    return result


@inline
def _bounded(change: Lanes, bounds: Planes | None, plane: int, at: tuple[int, int]) -> Lanes:
    """Clip a change to its samples' bounds, if there are any.

    The test for None is compiled away, so the default steps do not pay for it.
    """
    if bounds is None:
        return change
    bound = load16(bounds[plane], at)
    return minimum(maximum(change, bound * -1), bound)


@inline
def _normalisers(divisors: Lanes) -> Lanes:
    """Return -1 / divisors, as fractions for `scale`. The divisors have WEIGHT_BITS."""
    reciprocals = divide_into(1 << (WEIGHT_BITS + _NORMALISER_BITS), divisors)
    return narrow(reciprocals) * (-1 << (15 - _NORMALISER_BITS))


@routine
def add_change(
    source: Array,
    change: tuple[Array, Array, int],
    bounds: tuple[Planes | None, int],
    rule: tuple[int, int, int],
    result: Array,
) -> None:
    """Write `source` plus a clipped and rounded change to `result`, for one plane.

    `change` is (sums, connections, damping). Unless `connections` is empty, each sum is divided by
    its connection less the damping. Both arrays are cleared as they are read. `bounds` is the
    target's bounds and the plane's index. `rule` is (sign, limit, the low bits to round away).
    """
    (sums, connections, damping), (sign, limit, rounding) = change, rule
    for y in range(source.shape[0]):
        for x in range(0, source.shape[1], 16):
            lanes = load16(sums, (y, x))
            store(sums, (y, x), lanes & 0)
            if len(connections):
                weights = load16(connections, (y, x))
                store(connections, (y, x), weights & 0)
                lanes = scale_proper(lanes, _normalisers(widen(weights) * -1 + damping))
            clipped = minimum(maximum(_bounded(lanes, bounds[0], bounds[1], (y, x)), -limit), limit)
            settled = (clipped + (1 << rounding >> 1)) & (-1 << rounding)
            store(result, (y, x), load16(source, (y, x)) + settled * sign)


@kernel
def _add_plain_change(
    source: Array,
    sums: Array,
    bounds: tuple[Planes | None, int],
    rule: tuple[int, int, int],
    result: Array,
) -> None:
    add_change(source, (sums, _NO_CONNECTIONS, 0), bounds, rule, result)
