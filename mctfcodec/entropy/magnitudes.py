"""This module quantises coefficients to the magnitudes that the bitplanes code, and back."""

from typing import Any

import numpy as np

from mctfcodec.entropy.contexts import NO_SIGN, CoderState
from mctfcodec.entropy.quadtrees import DEADZONE_OFFSET_BITS, STEP_BITS
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.shuffles import deinterleave
from mctfcodec.native.simd import scaled_bit_length
from mctfcodec.native.vector import load8, load16, maximum, store

# Large magnitudes are rarer than small ones, so the reconstruction point lies below the middle of
# its interval. The points, in 64ths, before and after the first refinement bit were chosen by
# trial, for the least error.
_FIRST_POINT, _LATER_POINT, _POINT_BITS = 27, 30, 6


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
        grid, below = state.layout.maps[index], state.layout.maps[index - 1]
        band = state.layout.bands[grid.band]
        for y in range(grid.rows):
            row = grid.origin + y * grid.stride
            if grid.height == 0:
                for x in range(0, grid.columns, 8):
                    values = load8(state.coefficients, band.offset + y * band.stride + x)
                    store(peaks, row + x, scaled_bit_length(values, band.scale))
                if band.is_luma:
                    energy += _energy(state.coefficients[band.offset + y * band.stride :], band)
            else:
                source = below.origin + 2 * y * below.stride
                for x in range(0, grid.columns, 8):
                    upper = load16(peaks, source + 2 * x)
                    both = maximum(upper, load16(peaks, source + below.stride + 2 * x))
                    left, right = deinterleave(both)
                    store(peaks, row + x, maximum(left, right))
            store(peaks, row + grid.columns, load8(peaks, row) & 0)
        if grid.height == band.top_height:
            planes = max(planes, as_int(peaks[grid.origin]))
    return planes, energy


@inline
def _add_deadzone_offsets(
    state: CoderState, band: Any, x: int, y: int, sign: int, plane: int
) -> None:
    """Add a significant coefficient's dead-zone offsets to its insignificant neighbours.

    An edge runs on past a coefficient, so its sign predicts those of the four beside it.
    """
    grid = state.layout.maps[band.first_map]
    for axis in range(2):
        offset = sign * (
            (band.deadzone_offsets[axis] * band.step << plane) >> (DEADZONE_OFFSET_BITS + STEP_BITS)
        )
        for column, row in (x - 1 + axis, y - axis), (x + 1 - axis, y + axis):
            if 0 <= column < band.columns and 0 <= row < band.rows:
                is_zero = state.signs[grid.origin + row * grid.stride + column] == NO_SIGN
                state.coefficients[band.offset + row * band.stride + column] += offset * is_zero


@routine
def reconstruct(state: CoderState) -> None:
    """Dequantise each significant coefficient, and give its neighbours their dead-zone offsets."""
    for number in range(state.layout.bands.size):
        band, progress = state.layout.bands[number], state.progress[number]
        grid = state.layout.maps[band.first_map]
        for index in range(progress.found):
            entry = state.found[band.list_start + index]
            x, y = as_int(entry.x), as_int(entry.y)
            plane = progress.plane + int(progress.refined <= index < progress.due)
            size = (reconstruction_point(entry.magnitude, plane) * band.step) >> STEP_BITS
            sign = -1 if state.signs[grid.origin + y * grid.stride + x] < NO_SIGN else 1
            state.coefficients[band.offset + y * band.stride + x] = sign * size
            _add_deadzone_offsets(state, band, x, y, sign, plane)
