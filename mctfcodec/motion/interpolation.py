"""Separable 8-tap interpolation of a block, at a 32nd of a sample."""

from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.scratch import scratch
from mctfcodec.native.simd import dot_pairs, first_half, interleave, join, narrow, second_half
from mctfcodec.native.vector import Lanes, load2, load8, store

PHASE_BITS = 5
TAP_BITS = 8
MAX_BLOCK = 88  # a root, its overlap on both sides, and a vector to spare
_BEFORE, _AFTER = 3, 4  # the taps' reach


def _windowed_sinc() -> Array:
    """[phase, tap], each row rounded so that it sums to one."""
    phases = np.arange(1 << PHASE_BITS)[:, None] / (1 << PHASE_BITS)
    distance = np.arange(-_BEFORE, _AFTER + 1) - phases
    taps = np.sinc(distance) * np.sinc(distance / 4.4)
    running = np.cumsum(taps, axis=1) / taps.sum(axis=1, keepdims=True)
    return np.diff(np.rint(running * (1 << TAP_BITS)), prepend=0).astype(np.int16)


TAPS = _windowed_sinc()


class Workspace(NamedTuple):
    """Three blocks of the planes' type."""

    edge: Array  # the source, where it crosses the picture's edge
    across: Array  # after the horizontal filter
    block: Array


def workspace(dtype: type) -> Workspace:
    return Workspace(*scratch("interpolation", (3, MAX_BLOCK + 8, MAX_BLOCK + 8), dtype))


@inline
def _two_taps(source: Array, at: int, step: int, taps: Lanes) -> tuple[Lanes, Lanes]:
    pairs = interleave(load8(source, at), load8(source, at + step))
    return dot_pairs(first_half(pairs), taps), dot_pairs(second_half(pairs), taps)


@routine
def filter_block(
    source: Array, start: int, step: int, phase: int, result: Array, rows: int, columns: int
) -> None:
    """Filter along `step` (1, or the stride), the first tap at flat index `start`."""
    taps01, taps23 = load2(TAPS, 8 * phase), load2(TAPS, 8 * phase + 2)
    taps45, taps67 = load2(TAPS, 8 * phase + 4), load2(TAPS, 8 * phase + 6)
    half = 1 << (TAP_BITS - 1)
    for y in range(rows):
        for x in range(0, columns, 8):
            at = start + y * source.shape[1] + x
            a0, a1 = _two_taps(source, at, step, taps01)
            b0, b1 = _two_taps(source, at + 2 * step, step, taps23)
            c0, c1 = _two_taps(source, at + 4 * step, step, taps45)
            d0, d1 = _two_taps(source, at + 6 * step, step, taps67)
            left, right = a0 + b0 + c0 + d0 + half, a1 + b1 + c1 + d1 + half
            store(result, (y, x), narrow(join(left >> TAP_BITS, right >> TAP_BITS)))


@routine
def _copy_extended(
    plane: Array, width: int, left: int, top: int, result: Array, rows: int, columns: int
) -> None:
    """Copy a block of a plane whose edge samples repeat for ever."""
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
    plane: Array, width: int, x: int, y: int, rows: int, columns: int, work: Workspace
) -> tuple[Array, int]:
    """The block at (x, y), in 32nds of a sample, as an array and the flat index of its corner."""
    left, top, mask = x >> PHASE_BITS, y >> PHASE_BITS, (1 << PHASE_BITS) - 1
    phase_x, phase_y = x & mask, y & mask
    span_x, span_y = (columns + 7) & ~7, rows
    if phase_x:
        left, span_x = left - _BEFORE, span_x + _BEFORE + _AFTER
    if phase_y:
        top, span_y = top - _BEFORE, span_y + _BEFORE + _AFTER
    source, start = plane, top * plane.shape[1] + left
    if left < 0 or top < 0 or left + span_x > width or top + span_y > plane.shape[0]:
        _copy_extended(plane, width, left, top, work.edge, span_y, span_x)
        source, start = work.edge, 0
    if phase_x:
        filter_block(source, start, 1, phase_x, work.across, span_y, columns)
        source, start = work.across, 0
    if phase_y:
        filter_block(source, start, source.shape[1], phase_y, work.block, rows, columns)
        source, start = work.block, 0
    return source, start
