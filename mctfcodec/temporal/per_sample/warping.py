"""This module compensates motion sample by sample, with the interpolation filters of OBMC."""

import numpy as np

from mctfcodec.motion.compensation.interpolation import FILTERS, PHASE_BITS, TAP_BITS, TAPS_BEFORE
from mctfcodec.native.jit import Array, inline, kernel
from mctfcodec.native.simd import cast_like, total, widen
from mctfcodec.native.vector import load8

MARGIN = 8


def extended(plane: Array, margin: int = MARGIN) -> Array:
    """Return the plane with its edge samples repeated all round, as `sample` needs it."""
    return np.ascontiguousarray(np.pad(plane, margin, mode="edge"))


@inline
def sample(plane: Array, x: int, y: int) -> int:
    """Return an `extended` plane's interpolated value at any position, in 32nds of a sample."""
    mask, half = (1 << PHASE_BITS) - 1, 1 << (TAP_BITS - 1)
    left = min(max((x >> PHASE_BITS) + MARGIN - TAPS_BEFORE, 0), plane.shape[1] - 8)
    top = min(max((y >> PHASE_BITS) + MARGIN - TAPS_BEFORE, 0), plane.shape[0] - 8)
    columns = widen(load8(plane, (top, left))) * FILTERS[y & mask, 0] + half
    for tap in range(1, 8):
        columns += widen(load8(plane, (top + tap, left))) * FILTERS[y & mask, tap]
    across = widen(cast_like(load8(FILTERS, 8 * (x & mask)), plane))
    return (total((columns >> TAP_BITS) * across) + half) >> TAP_BITS


def warp(plane: Array, flow: Array) -> Array:
    """Return the plane's value where each of the flow's motion vectors points, as int64."""
    rows, columns, _ = flow.shape
    result = np.empty((rows, columns), np.int64)
    _warp(extended(plane[:, :columns]), flow, result)
    return result


@kernel
def _warp(plane: Array, flow: Array, result: Array) -> None:
    for y in range(result.shape[0]):
        for x in range(result.shape[1]):
            across, down = (x << PHASE_BITS) + flow[y, x, 0], (y << PHASE_BITS) + flow[y, x, 1]
            result[y, x] = sample(plane, across, down)
