"""Between coefficients and the integer magnitudes that the bitplanes code."""

from typing import Any

import numpy as np

from mctfcodec.entropy.contexts import NO_SIGN, CoderState
from mctfcodec.entropy.quadtrees import DEADZONE_OFFSET_BITS, STEP_BITS
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.shuffles import deinterleave
from mctfcodec.native.simd import scaled_bit_length
from mctfcodec.native.vector import load8, load16, maximum, store

# Magnitudes thin out as they grow, so the best guess lies below the middle of what is possible.
_FIRST_GUESS, _LATER_GUESS, _GUESS_BITS = 27, 30, 6


@inline
def magnitude_at(coefficients: Array, band: Any, x: int, y: int) -> int:
    return as_int(np.float32(abs(coefficients[band.offset + y * band.stride + x])) * band.scale)


@inline
def estimate(magnitude: int, plane: int) -> int:
    """The best guess at a magnitude from its bits down to `plane`."""
    known = magnitude >> plane
    guess = _FIRST_GUESS if known == 1 else _LATER_GUESS
    return (((known << _GUESS_BITS) + guess) << plane) >> _GUESS_BITS


@inline
def _energy(row: Array, band: Any) -> int:
    """Counted as the passes count what they remove."""
    squares, scale = 0, band.scale
    for x in range(band.columns):
        magnitude = as_int(np.int32(abs(np.float32(row[x])) * scale))
        squares += magnitude * magnitude + magnitude
    return squares


@routine
def find_peaks(known: CoderState) -> tuple[int, float]:
    """Fill `peaks`, which starts blank, from the coefficients.

    Returns the number of bitplanes, and luma's squared error with nothing coded.
    """
    peaks, planes, energy = known.peaks, 0, 0.0
    for index in range(known.layout.maps.size):
        grid, below = known.layout.maps[index], known.layout.maps[index - 1]
        band = known.layout.bands[grid.band]
        for y in range(grid.rows):
            row = grid.origin + y * grid.stride
            if grid.height == 0:
                for x in range(0, grid.columns, 8):
                    values = load8(known.coefficients, band.offset + y * band.stride + x)
                    store(peaks, row + x, scaled_bit_length(values, band.scale))
                if band.is_luma:
                    energy += _energy(known.coefficients[band.offset + y * band.stride :], band)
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
def _add_hints(known: CoderState, band: Any, x: int, y: int, sign: int, plane: int) -> None:
    """An edge runs on past a coefficient, so its sign says something of those not yet found."""
    grid = known.layout.maps[band.first_map]
    for axis in range(2):
        hint = sign * (
            (band.deadzone_offsets[axis] * band.step << plane) >> (DEADZONE_OFFSET_BITS + STEP_BITS)
        )
        for column, row in (x - 1 + axis, y - axis), (x + 1 - axis, y + axis):
            if 0 <= column < band.columns and 0 <= row < band.rows:
                is_open = known.signs[grid.origin + row * grid.stride + column] == NO_SIGN
                known.coefficients[band.offset + row * band.stride + column] += hint * is_open


@routine
def reconstruct(known: CoderState) -> None:
    """Write the best guess at each significant coefficient and its neighbours."""
    for number in range(known.layout.bands.size):
        band, progress = known.layout.bands[number], known.progress[number]
        grid = known.layout.maps[band.first_map]
        for index in range(progress.found):
            entry = known.found[band.list_start + index]
            x, y = as_int(entry.x), as_int(entry.y)
            plane = progress.plane + int(progress.refined <= index < progress.due)
            size = (estimate(entry.magnitude, plane) * band.step) >> STEP_BITS
            sign = -1 if known.signs[grid.origin + y * grid.stride + x] < NO_SIGN else 1
            known.coefficients[band.offset + y * band.stride + x] = sign * size
            _add_hints(known, band, x, y, sign, plane)
