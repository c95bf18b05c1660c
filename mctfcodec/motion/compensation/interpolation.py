"""These kernels interpolate a block at a 32nd of a sample, with a separable 8-tap filter."""

from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.scratch import scratch
from mctfcodec.native.shuffles import join
from mctfcodec.native.simd import fill16, fill_like, scale_proper
from mctfcodec.native.vector import Lanes, load16, load_like, prefetch, store

PHASE_BITS = 5
PHASE_MASK = (1 << PHASE_BITS) - 1
TAP_BITS = 8
MAX_BLOCK = 96  # a superblock, its overlap at both edges, and a SIMD vector to spare
TAPS, TAPS_BEFORE = 8, 3  # in all, and before the sample
STRIP = 32  # columns that are filtered at a time
AHEAD = 2 * STRIP  # Each row is prefetched this far to the right, where the next block likely is.
_EDGE_MARGIN = 16  # columns before a copied block, as the copy starts on a whole SIMD vector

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
    """Return a `Workspace` in scratch memory. Its odd stride spreads a column over the cache."""
    return Workspace(*scratch("interpolation", (3, MAX_BLOCK + 8, MAX_BLOCK + 64), dtype))


@inline
def filtered(like: Lanes, source: Array, at: int, step: int, phase: int) -> Lanes:
    """Return as many samples as `like` has, filtered along one axis at any phase but 0.

    `step` is 1 to filter across, or the stride to filter down. The first tap is at the flat index
    `at`. Each product is rounded on its own, which keeps the sums in the samples' own width.
    """
    sums = load_like(like, source, at) & 0
    for tap in range(TAPS):
        fraction = fill_like(like, _FRACTIONS[phase * TAPS + tap])
        sums += scale_proper(load_like(like, source, at + tap * step), fraction)
    return sums


@inline
def _filter_strip(
    like: Lanes, source: Array, at: int, step: int, phase: int, to: tuple[Array, int, int]
) -> None:
    """Filter a strip that is one SIMD vector wide, as wide as `like`.

    `to` is the array to fill, its number of rows, and the strip's first column.
    """
    result, rows, x = to
    for y in range(rows):
        prefetch(source, at + AHEAD)
        store(result, (y, x), filtered(like, source, at, step, phase))
        at += source.shape[1]


@inline
def filter_block(source: Array, start: int, step: int, phase: int, block: Block) -> None:
    """Filter a block along one axis, as `filtered` does, from the flat index `start`."""
    (result, rows, columns), narrow = block, fill16(0)
    for x in range(0, columns, STRIP):
        if columns - x > STRIP // 2:
            _filter_strip(join(narrow, narrow), source, start + x, step, phase, (result, rows, x))
        else:
            _filter_strip(narrow, source, start + x, step, phase, (result, rows, x))


@routine
def _copy_extended(plane: Array, width: int, area: tuple[int, int, int, int], edge: Array) -> None:
    """Copy a block out of a plane, repeating the edge samples where it lies outside."""
    left, top, rows, columns = area
    blank = load16(plane, 0) & 0
    for y in range(rows):
        row = min(max(top + y, 0), len(plane) - 1)
        at = y * edge.shape[1] + _EDGE_MARGIN - left
        prefetch(plane, row * plane.shape[1] + left + AHEAD)
        for x in range(left, min(0, left + columns), 16):
            store(edge, at + x, blank + plane[row, 0])
        for x in range(max(left, 0) & -16, min(width, left + columns), 16):
            store(edge, at + x, load16(plane, (row, x)))
        for x in range(max(left, width), left + columns, 16):
            store(edge, at + x, blank + plane[row, width - 1])


@inline
def with_edges(
    plane: Array, width: int, area: tuple[int, int, int, int], edge: Array
) -> tuple[Array, int]:
    """Return an array that holds a block of a plane, and the flat index of the block's corner.

    `area` is its left, top, rows and columns. The array is the plane itself if the block lies
    inside it. Otherwise it is `edge`, with a copy in which the plane's edge samples repeat.
    """
    left, top, rows, columns = area
    if min(left, top) >= 0 and left + columns <= width and top + rows <= len(plane):
        return plane, top * plane.shape[1] + left
    _copy_extended(plane, width, area, edge)
    return edge, _EDGE_MARGIN


@inline
def filter_across(
    plane: Array, width: int, area: tuple[int, int, int, int], work: Workspace
) -> tuple[Array, int]:
    """Do the horizontal half of `interpolate`, on all the rows that the vertical half will read."""
    x, y, rows, columns = area
    left, top, span_x = x >> PHASE_BITS, y >> PHASE_BITS, (columns + 15) & ~15
    if x & PHASE_MASK:
        left, span_x = left - TAPS_BEFORE, span_x + TAPS - 1
    if y & PHASE_MASK:
        top, rows = top - TAPS_BEFORE, rows + TAPS - 1
    source, start = with_edges(plane, width, (left, top, rows, span_x), work.edge)
    if x & PHASE_MASK:
        filter_block(source, start, 1, x & PHASE_MASK, (work.across, rows, columns))
        source, start = work.across, 0
    return source, start


@inline
def interpolate(
    plane: Array, width: int, area: tuple[int, int, int, int], work: Workspace
) -> tuple[Array, int]:
    """Interpolate a block, and return the array that holds it and the flat index of its corner.

    `area` is the block's x and y in 32nds of a sample, then its rows and columns. The array is
    `plane` itself if the block lies on whole samples inside it.
    """
    source, start = filter_across(plane, width, area, work)
    phase = area[1] & PHASE_MASK
    if phase:
        filter_block(source, start, source.shape[1], phase, (work.block, area[2], area[3]))
        source, start = work.block, 0
    return source, start
