"""What a lifting step adds to a frame, and the one place where that is rounded and clipped."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array, inline, kernel, routine
from mctfcodec.native.simd import scale
from mctfcodec.native.vector import Lanes, load16, maximum, minimum, store
from mctfcodec.planes import Canvas, Planes, padded

_NO_GAINS = np.zeros((0, 0), np.int16)


def as_plane(canvas: Canvas, values: Array) -> Array:
    """From a plane of any integer type, without padding."""
    rows, columns = values.shape
    plane: Array = np.zeros((rows, padded(columns)), canvas.dtype)
    most = 1 << canvas.bits  # no step lets more through
    plane[:, :columns] = np.clip(values, -most, most)
    return plane


class LiftTarget(NamedTuple):
    """What is done with a step's changes: `frame` plus `sign` times each, within the limits."""

    frame: Planes
    sign: int
    limit: int
    bounds: Planes | None = None  # by sample


def apply_changes(canvas: Canvas, application: LiftTarget, changes: Iterable[Array]) -> Planes:
    """From a change for each plane in turn, of any integer type and without padding."""
    (frame, sign, limit, bounds), result = application, canvas.empty()
    for index, (plane, change) in enumerate(zip(result, changes, strict=True)):
        rule = sign, limit, canvas.rounding_bits
        _add_plain_change(frame[index], as_plane(canvas, change), (bounds, index), rule, plane)
    return result


@inline
def _bounded(change: Lanes, bounds: Planes | None, plane: int, at: tuple[int, int]) -> Lanes:
    """None is compiled away, so the default steps pay for nothing that they do not use."""
    if bounds is None:
        return change
    bound = load16(bounds[plane], at)
    return minimum(maximum(change, bound * -1), bound)


@routine
def add_change(
    source: Array,
    change: tuple[Array, Array],
    bounds: tuple[Planes | None, int],
    rule: tuple[int, int, int],
    result: Array,
) -> None:
    """`change` is the sums, which are cleared, and their gains for `scale`, if it has rows."""
    (sums, gains), (sign, limit, rounding) = change, rule
    for y in range(source.shape[0]):
        for x in range(0, source.shape[1], 16):
            lanes = load16(sums, (y, x))
            store(sums, (y, x), lanes & 0)
            if len(gains):
                lanes = scale(lanes, load16(gains, (y, x)))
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
    add_change(source, (sums, _NO_GAINS), bounds, rule, result)
