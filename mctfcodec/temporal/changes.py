"""What a lifting step adds to a frame, and the one place where that is rounded and clipped."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array, kernel
from mctfcodec.native.simd import scale
from mctfcodec.native.vector import load8, maximum, minimum, store
from mctfcodec.planes import Canvas, Planes, padded


class Change(NamedTuple):
    """A prediction or an update of one plane: `sign` times `sums` times `gains`."""

    sums: Array  # left blank by `apply_changes`, which clears it while it is in the cache
    sign: int = 1  # applied after rounding, so that it also says which way halves go
    gains: Array | None = None  # as fractions for `scale`


def change_of(canvas: Canvas, values: Array) -> Change:
    """From a plane of any integer type, without padding."""
    return Change(as_plane(canvas, values))


def as_plane(canvas: Canvas, values: Array) -> Array:
    """Padded, and in the planes' type."""
    rows, columns = values.shape
    plane: Array = np.zeros((rows, padded(columns)), canvas.dtype)
    most = 1 << canvas.bits  # no step lets more through
    plane[:, :columns] = np.clip(values, -most, most)
    return plane


def apply_changes(
    canvas: Canvas,
    frame: Planes | None,
    sign: int,
    changes: Iterable[Change],
    limit: int,
    bounds: Planes | None = None,
) -> Planes:
    """The frame (None is zero) plus `sign` times each change, within `limit` and `bounds`."""
    result = canvas.empty()
    for index, (plane, change) in enumerate(zip(result, changes, strict=True)):
        if frame is None:
            plane.fill(0)
        source, bound = (frame or result)[index], bounds[index] if bounds else None
        rule = sign * change.sign, limit, canvas.rounding_bits
        _add_change(source, change.sums, change.gains, bound, rule, plane)
    return result


@kernel
def _add_change(
    source: Array,
    sums: Array,
    gains: Array | None,
    bounds: Array | None,
    rule: tuple[int, int, int],
    result: Array,
) -> None:
    """What is None is compiled away, so the default steps pay for nothing that they do not use."""
    sign, limit, rounding = rule
    for y in range(source.shape[0]):
        for x in range(0, source.shape[1], 8):
            change = load8(sums, (y, x))
            store(sums, (y, x), change & 0)
            if gains is not None:
                change = scale(change, load8(gains, (y, x)))
            if bounds is not None:
                bound = load8(bounds, (y, x))
                change = minimum(maximum(change, bound * -1), bound)
            clipped = minimum(maximum(change, -limit), limit)
            settled = (clipped + (1 << rounding >> 1)) & (-1 << rounding)
            store(result, (y, x), load8(source, (y, x)) + settled * sign)
