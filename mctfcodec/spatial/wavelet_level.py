"""This module runs one level of a 2-D wavelet transform by lifting, invertibly in integers.

A wavelet is four lifting factors with 12 fractional bits, applied to the odd, even, odd and even
samples. Each step adds round(factor * the sum of a sample's two neighbours), mirrored at the edges.
For Haar, both of those are the sample's partner in its pair. The result has the low rows above the
high rows, and the high columns in the right half of the array. In int32, values must stay below
2**17.
"""

from typing import TypeAlias

from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.shuffles import deinterleave, interleave
from mctfcodec.native.simd import bitmask, cast_like
from mctfcodec.native.vector import Lanes, load8, load16, prefetch, reshaped, store

Factors: TypeAlias = tuple[int, int, int, int, int]
"""`Factors` holds the four lifting factors, then the reach: 1, or 0 to stay inside each pair."""
Runs: TypeAlias = tuple[int, int, int, int, int]
"""`Runs` describes one lifting step on a run of samples.

It holds the flat indices of the target and of its first and second neighbours, then the run's
length and the rounding offset.
"""
FACTOR_BITS = 12
# Halves round up along rows and down along columns, or whole-sample low bands would grow brighter.
_HALF_UP, _HALF_DOWN = 1 << (FACTOR_BITS - 1), (1 << (FACTOR_BITS - 1)) - 1
MARGIN = 16  # free columns before each half of a row
_ROWS_AHEAD = 3  # A step prefetches what later steps need, to wait for memory while it computes.


@inline
def _change(data: Array, runs: Runs, factor: int, x: int) -> Lanes:
    target, first, second, _, half = runs
    prefetch(data, target + x + _ROWS_AHEAD * data.shape[1])
    return ((load16(data, first + x) + load16(data, second + x)) * factor + half) >> FACTOR_BITS


@routine
def _lift(data: Array, runs: Runs, factor: int) -> None:
    """Add round(factor * (first + second)) to the target."""
    target, _, _, count, _ = runs
    for x in range(0, count, 16):
        store(data, target + x, load16(data, target + x) + _change(data, runs, factor, x))


@routine
def _unlift(data: Array, runs: Runs, factor: int) -> None:
    """Subtract what `_lift` adds."""
    target, _, _, count, _ = runs
    for x in range(0, count, 16):
        store(data, target + x, load16(data, target + x) - _change(data, runs, factor, x))


@inline
def _row_of(y: int, rows: int) -> int:
    """Return where row y of the picture, mirrored into range, lies among the low and high rows."""
    y = abs(y) if y < rows else 2 * rows - 2 - y
    return (y >> 1) + (y & 1) * ((rows + 1) >> 1)


@inline
def _row_step(bands: Array, row: int, columns: int, step: int, reach: int) -> Runs:
    """Mirror the row's ends, and return the runs of a horizontal lifting step."""
    stride = bands.shape[1]
    low, high = MARGIN, stride // 2 + MARGIN
    lows, highs = (columns + 1) >> 1, columns >> 1
    start = row * stride
    if step & 1:
        bands[row, high - 1] = bands[row, high]
        bands[row, high + highs] = bands[row, high + highs - 1]
        return start + low, start + high - reach, start + high, lows, _HALF_UP
    bands[row, low + lows] = bands[row, low + lows - 1]
    return start + high, start + low, start + low + reach, highs, _HALF_UP


@inline
def _column_step(bands: Array, y: int, reach: int) -> Runs:
    """Return the runs of the vertical lifting step that changes row y."""
    rows, stride = bands.shape
    above, below = (y - 1, y + 1) if reach else (y ^ 1, y ^ 1)
    above, below = _row_of(above, rows), _row_of(below, rows)
    return _row_of(y, rows) * stride, above * stride, below * stride, stride, _HALF_DOWN


@routine
def analyze_level(
    source: Array, left: int, columns: int, shift: int, bands: Array, factors: Factors
) -> None:
    """Transform `source[:, left:left + columns] >> shift` into `bands`: rows, then columns."""
    rows, half = bands.shape[0], bands.shape[1] // 2
    for y in range(rows + 4):
        if y < rows:
            row = _row_of(y, rows)
            for x in range(0, columns, 16):
                prefetch(source, (y + 1) * source.shape[1] + left + x)
                even, odd = deinterleave(cast_like(load16(source, (y, left + x)), bands) >> shift)
                store(bands, (row, MARGIN + x // 2), even)
                store(bands, (row, half + MARGIN + x // 2), odd)
            for step in range(4):
                if factors[step] and columns > 1:
                    _lift(bands, _row_step(bands, row, columns, step, factors[4]), factors[step])
        # The vertical steps follow a few rows behind, while those are still in the cache.
        for step in range(4):
            if y % 2 == 0 and factors[step] and rows > 1 and 0 <= y - 1 - step < rows:
                _lift(bands, _column_step(bands, y - 1 - step, factors[4]), factors[step])


@inline
def _mark_used_halves(bands: Array, row: int) -> None:
    """Set the first column of each half's margin to whether any value of that half is not zero."""
    half = bands.shape[1] // 2
    for start in range(0, 2 * half, half):
        values = load16(bands, (row, start + MARGIN))
        for x in range(start + MARGIN + 16, start + half, 16):
            prefetch(bands, (row + 1) * bands.shape[1] + x)
            values = values | load16(bands, (row, x))
        bands[row, start] = bitmask(values) != 0


@inline
def _unlift_columns(bands: Array, runs: Runs, factor: int) -> None:
    """Undo a vertical step on each half of a row, unless both its neighbours are zero there."""
    (target, first, second, stride, rounding), flat = runs, reshaped(bands, (bands.size,))
    for start in range(0, stride, stride // 2):
        if flat[first + start] or flat[second + start]:
            flat[target + start], at = 1, start + MARGIN
            count = stride // 2 - MARGIN - 16
            _unlift(bands, (target + at, first + at, second + at, count, rounding), factor)


@routine
def synthesize_level(
    bands: Array, factors: Factors, result: Array, left: int, columns: int, shift: int
) -> None:
    """Undo `analyze_level`. Each row of `bands` is cleared once it has been used.

    Most rows of a residual's finest subbands are zero, and the steps that read them are skipped.
    """
    rows, half = bands.shape[0], bands.shape[1] // 2
    for y in range(rows + 4):
        for entering in range(y, min(y + 2, rows) if y % 2 == 0 else y):
            _mark_used_halves(bands, _row_of(entering, rows))
        for lag in range(4):
            if y % 2 == 0 and factors[3 - lag] and rows > 1 and 0 <= y - lag < rows:
                _unlift_columns(bands, _column_step(bands, y - lag, factors[4]), factors[3 - lag])
        if y >= 4:
            row = _row_of(y - 4, rows)
            has_lows, has_highs = bands[row, 0] != 0, bands[row, half] != 0
            for step in range(3, -1, -1):
                if factors[step] and columns > 1 and (has_highs or (has_lows and step < 3)):
                    _unlift(bands, _row_step(bands, row, columns, step, factors[4]), factors[step])
            for x in range(0, columns, 16):
                low = load8(bands, (row, MARGIN + x // 2))
                high = load8(bands, (row, half + MARGIN + x // 2))
                prefetch(result, (y - 3) * result.shape[1] + left + x)
                store(result, (y - 4, left + x), interleave(low, high) << shift)
            for x in range(0, 2 * half if has_lows or has_highs else 0, 16):
                store(bands, (row, x), load16(bands, 0) & 0)
