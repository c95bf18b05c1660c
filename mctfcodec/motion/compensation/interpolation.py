"""These kernels interpolate a block at a 32nd of a sample, with a separable 8-tap filter."""

from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.scratch import scratch
from mctfcodec.native.shuffles import join
from mctfcodec.native.simd import fill16, fill_like, scale
from mctfcodec.native.vector import Lanes, load8, load_like, store

PHASE_BITS = 5
TAP_BITS = 8
MAX_BLOCK = 96  # a superblock, its overlap at both edges, and a SIMD vector to spare
TAPS, TAPS_BEFORE = 8, 3  # in all, and before the sample

Block = tuple[Array, int, int]
"""A `Block` is an array to fill, and how many of its rows and columns to fill."""


def _windowed_sinc(window: float) -> Array:
    """Return Lanczos-windowed sinc filters as [phase, tap], each rounded so that it sums to one."""
    phases = np.arange(1 << PHASE_BITS)[:, None] / (1 << PHASE_BITS)
    distance = np.arange(TAPS) - TAPS_BEFORE - phases
    taps = np.sinc(distance) * np.sinc(distance / window)
    running = np.cumsum(taps, axis=1) / taps.sum(axis=1, keepdims=True)
    return np.diff(np.rint(running * (1 << TAP_BITS)), prepend=0).astype(np.int16)


# The window's half-width was chosen by trial, for compression. The format fixes these filters.
FILTERS = _windowed_sinc(4.4)
_FRACTIONS = np.minimum(FILTERS.ravel().astype(int) << (15 - TAP_BITS), (1 << 15) - 1).astype(
    np.int16
)


class Workspace(NamedTuple):
    """A `Workspace` holds the three blocks that interpolation works in, of the planes' type."""

    edge: Array  # the source, where it crosses the picture's edge
    across: Array  # after the horizontal filter
    block: Array


def workspace(dtype: type) -> Workspace:
    """Return a `Workspace` in scratch memory."""
    return Workspace(*scratch("interpolation", (3, MAX_BLOCK + 8, MAX_BLOCK + 32), dtype))


@inline
def _filter_strip(
    like: Lanes, source: Array, at: int, step: int, phase: int, to: tuple[Array, int, int]
) -> None:
    """Filter a strip that is one SIMD vector wide, as wide as `like`.

    `to` is the array to fill, its number of rows, and the strip's first column.
    """
    result, rows, x = to
    for y in range(rows):
        sums = load_like(like, source, at) & 0
        for tap in range(TAPS):
            fraction = fill_like(like, _FRACTIONS[np.uint64(phase * TAPS + tap)])
            sums += scale(load_like(like, source, at + tap * step), fraction)
        store(result, (y, x), sums)
        at += source.shape[1]


@routine
def filter_block(source: Array, start: int, step: int, phase: int, block: Block) -> None:
    """Filter a block along one axis, at any phase but 0.

    `step` is 1 to filter across, or the stride to filter down. The first tap is at the flat index
    `start`. Each product is rounded on its own, which keeps the sums in the samples' own width.
    """
    (result, rows, columns), narrow = block, fill16(0)
    for x in range(0, columns, 32):
        if columns - x > 16:
            _filter_strip(join(narrow, narrow), source, start + x, step, phase, (result, rows, x))
        else:
            _filter_strip(narrow, source, start + x, step, phase, (result, rows, x))


@routine
def copy_extended(
    plane: Array, width: int, left: int, top: int, result: Array, rows: int, columns: int
) -> None:
    """Copy a block out of a plane, repeating the edge samples where it lies outside."""
    for y in range(rows):
        row = min(max(top + y, 0), plane.shape[0] - 1)
        for x in range(0, columns, 8):
            if 0 <= left + x <= width - 8:
                store(result, (y, x), load8(plane, (row, left + x)))
            else:
                for column in range(x, x + 8):
                    result[y, column] = plane[row, min(max(left + column, 0), width - 1)]


@inline
def interpolate(
    plane: Array, width: int, area: tuple[int, int, int, int], work: Workspace
) -> tuple[Array, int]:
    """Interpolate a block, and return the array that holds it and the flat index of its corner.

    `area` is the block's x and y in 32nds of a sample, then its rows and columns. The array is
    `plane` itself if the block lies on whole samples inside it.
    """
    x, y, rows, columns = area
    left, top, mask = x >> PHASE_BITS, y >> PHASE_BITS, (1 << PHASE_BITS) - 1
    phase_x, phase_y = x & mask, y & mask
    span_x, span_y = (columns + 15) & ~15, rows
    if phase_x:
        left, span_x = left - TAPS_BEFORE, span_x + TAPS - 1
    if phase_y:
        top, span_y = top - TAPS_BEFORE, span_y + TAPS - 1
    source, start = plane, top * plane.shape[1] + left
    if left < 0 or top < 0 or left + span_x > width or top + span_y > plane.shape[0]:
        copy_extended(plane, width, left, top, work.edge, span_y, span_x)
        source, start = work.edge, 0
    if phase_x:
        filter_block(source, start, 1, phase_x, (work.across, span_y, columns))
        source, start = work.across, 0
    if phase_y:
        filter_block(source, start, source.shape[1], phase_y, (work.block, rows, columns))
        source, start = work.block, 0
    return source, start
