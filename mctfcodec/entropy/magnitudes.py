"""This module quantises coefficients to the magnitudes that the bitplanes code, and back."""

from typing import Any

import numpy as np

from mctfcodec.entropy.contexts import NO_SIGN, CoderState
from mctfcodec.entropy.quadtrees import DEADZONE_OFFSET_BITS, STEP_BITS
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.shuffles import deinterleave
from mctfcodec.native.simd import narrow, scaled_bit_length
from mctfcodec.native.vector import load16, load32, maximum, prefetch, store

# Large magnitudes are rarer than small ones, so the reconstruction point lies below the middle of
# its interval. The points, in 64ths, before and after the first refinement bit were chosen by
# trial, for the least error.
_FIRST_POINT, _LATER_POINT, _POINT_BITS = 27, 30, 6
_OFFSET_SHIFT = DEADZONE_OFFSET_BITS + STEP_BITS
_PREFETCHED = 8  # coefficients


@inline
def magnitude_at(coefficients: Array, band: Any, x: int, y: int) -> int:
    """Return the quantised magnitude of a subband's coefficient."""
    return as_int(np.float32(abs(coefficients[band.offset + y * band.stride + x])) * band.scale)


@inline
def reconstruction_point(magnitude: int, plane: int) -> int:
    """Return the value that stands for a magnitude whose bits are coded down to `plane`."""
    leading = magnitude >> plane
    point = _FIRST_POINT if leading == 1 else _LATER_POINT
    return (((leading << _POINT_BITS) + point) << plane) >> _POINT_BITS


@inline
def _energy(row: Array, band: Any) -> int:
    """Return a row's squared error with nothing coded, counted as the coding passes count it."""
    squares, scale = 0, band.scale
    for x in range(band.columns):
        magnitude = as_int(np.int32(abs(np.float32(row[x])) * scale))
        squares += magnitude * magnitude + magnitude
    return squares


@routine
def find_peaks(state: CoderState) -> tuple[int, float]:
    """Fill `peaks`, which starts blank, with the bit length of each node's largest magnitude.

    Return the number of bitplanes, and luma's squared error with nothing coded.
    """
    peaks, planes, energy = state.peaks, 0, 0.0
    for index in range(state.layout.maps.size):
        grid, below = state.layout.maps[index], state.layout.maps[max(index - 1, 0)]
        band = state.layout.bands[grid.band]
        for y in range(grid.rows):
            row = grid.origin + y * grid.stride
            if grid.height == 0:
                for x in range(0, grid.columns, 16):
                    at = band.offset + y * band.stride + x
                    prefetch(state.coefficients, at + band.stride)
                    lengths = scaled_bit_length(load16(state.coefficients, at), band.scale)
                    store(peaks, row + x, narrow(lengths))
                if band.is_luma:
                    energy += _energy(state.coefficients[band.offset + y * band.stride :], band)
            else:
                source = below.origin + 2 * y * below.stride
                for x in range(0, grid.columns, 16):
                    upper = load32(peaks, source + 2 * x)
                    both = maximum(upper, load32(peaks, source + below.stride + 2 * x))
                    left, right = deinterleave(both)
                    store(peaks, row + x, maximum(left, right))
            store(peaks, row + grid.columns, load16(peaks, row) & 0)
        if grid.height == band.top_height:
            planes = max(planes, as_int(peaks[grid.origin]))
    return planes, energy


@routine
def reconstruct(state: CoderState) -> None:
    """Dequantise each significant coefficient, and give its neighbours their dead-zone offsets.

    An edge runs on past a coefficient, so its sign predicts those of the insignificant ones beside
    it.
    """
    coefficients, signs = state.coefficients, state.signs
    for number in range(state.layout.bands.size):
        band, progress = state.layout.bands[number], state.progress[number]
        grid, found = state.layout.maps[band.first_map], state.found[band.list_start :]
        step, stride, map_stride = band.step, band.stride, as_int(grid.stride)
        for index in range(progress.found):
            # The list jumps about the subband, so every coefficient would miss the cache.
            ahead = found[min(index + _PREFETCHED, progress.found - 1)]
            for row in range(-1, 2):
                prefetch(coefficients, band.offset + (ahead.y + row) * stride + ahead.x)
                prefetch(signs, grid.origin + (ahead.y + row) * map_stride + ahead.x)
            x, y = as_int(found[index].x), as_int(found[index].y)
            at, node = band.offset + y * stride + x, grid.origin + y * map_stride + x
            plane = progress.plane + int(progress.refined <= index < progress.due)
            sign = -1 if signs[node] < NO_SIGN else 1
            size = reconstruction_point(found[index].magnitude, plane) * step >> STEP_BITS
            coefficients[at] = sign * size
            across = sign * (band.deadzone_offsets[0] * step << plane >> _OFFSET_SHIFT)
            down = sign * (band.deadzone_offsets[1] * step << plane >> _OFFSET_SHIFT)
            for side in range(-1, 2, 2):
                if 0 <= x + side < band.columns:
                    coefficients[at + side] += across * (signs[node + side] == NO_SIGN)
                if 0 <= y + side < band.rows:
                    is_zero = signs[node + side * map_stride] == NO_SIGN
                    coefficients[at + side * stride] += down * is_zero
