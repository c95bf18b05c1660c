"""These kernels do overlapped block motion compensation (OBMC) and its transpose.

Each patch has a separable window, which ramps up and down over `overlap` luma pixels on either side
of the patch's edges. The windows of adjacent patches add up to one for any mix of sizes, so no
normalisation is needed. The predict step uses OBMC, and the update step uses its transpose.
"""

from typing import Any, NamedTuple

import numpy as np

from mctfcodec.motion.compensation.interpolation import (
    MAX_BLOCK,
    PHASE_BITS,
    Workspace,
    interpolate,
    workspace,
)
from mctfcodec.motion.compensation.patches import VECTOR_BITS
from mctfcodec.motion.field import DC_BITS, FULL_BI_WEIGHT
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.simd import cast_like, fill16, scale, trailing_zeros
from mctfcodec.native.vector import (
    Lanes,
    add_clipped,
    load8,
    load16,
    load32,
    load_like,
    maximum,
    minimum,
    prefetch,
    store,
)
from mctfcodec.planes import Canvas, PlaneShape, padded

WINDOW_HEIGHT = 16  # a window's full height along one axis
WEIGHT_BITS = 10  # log2(WINDOW_HEIGHT * WINDOW_HEIGHT * FULL_BI_WEIGHT)
_FAR = 1 << 20
_COUNTING = np.arange(8, dtype=np.int32)


class Compensator(NamedTuple):
    """A `Compensator` holds one plane's geometry and the working memory of the OBMC kernels."""

    shape: PlaneShape
    luma_width: int
    luma_height: int
    overlap: int
    work: Workspace
    windows: Array  # int16 [axis, sample]


def compensators(canvas: Canvas, overlap: int) -> tuple[Compensator, ...]:
    """Return a `Compensator` for each plane. They all use the same working memory."""
    windows = np.empty((2, MAX_BLOCK + 8), np.int16)
    size = canvas.format.width, canvas.format.height
    work = workspace(canvas.dtype)
    return tuple(Compensator(shape, *size, overlap, work, windows) for shape in canvas.shapes)


def sums_shape(shape: PlaneShape) -> tuple[int, int]:
    """Return the shape of an array to accumulate a plane in, with room for a last SIMD vector."""
    return shape.rows, padded(shape.columns) + 32


@inline
def _ramp(half_pixels: Lanes) -> Lanes:
    """Return a window's height at some distances past the patch's leading edge.

    The distances are in half pixels, and are already multiplied by the ramp's steepness.
    """
    return minimum(maximum((half_pixels + (WINDOW_HEIGHT + 1)) >> 1, 0), WINDOW_HEIGHT)


@inline
def _window(
    window: Array, edges: tuple[int, int, int], overlap: int, shift: int, move: int, extent: int
) -> tuple[int, int]:
    """Fill one axis of a patch's window, and return its first sample and its length.

    `edges` are the patch's two edges and the picture's size, in luma pixels. `shift` is the plane's
    subsampling and `extent` its size. The window is moved by `move` whole samples, and has no ramp
    at the picture's edge.
    """
    begin, end, picture = edges
    first = max((max(begin - overlap, 0) >> shift) + move, 0)
    count = min(-(-min(end + overlap, picture) >> shift) + move, extent) - first
    begin, end = begin if begin else -_FAR, end if end < picture else _FAR
    steepness = WINDOW_HEIGHT if overlap == 0 else 8 >> trailing_zeros(overlap)
    if count > 0:
        spacing = 2 * steepness << shift
        centres = load8(_COUNTING, 0) * spacing + (2 * (first - move) + 1) * (steepness << shift)
        for at in range(0, count, 8):
            rise = _ramp(centres - 2 * steepness * begin)
            store(window, at, rise - _ramp(centres - 2 * steepness * end))
            centres += 8 * spacing
        store(window, count, fill16(0))
    return first, count


@routine
def _place(mc: Compensator, patch: Any, move_x: int, move_y: int) -> tuple[int, int, int, int]:
    """Fill a patch's two windows, and return its left, top, rows and columns inside the plane."""
    shape = mc.shape
    across = as_int(patch.left), as_int(patch.right), mc.luma_width
    down = as_int(patch.top), as_int(patch.bottom), mc.luma_height
    left, columns = _window(mc.windows[0], across, mc.overlap, shape.shift_x, move_x, shape.columns)
    top, rows = _window(mc.windows[1], down, mc.overlap, shape.shift_y, move_y, shape.rows)
    return left, top, rows if columns > 0 else 0, columns


@inline
def _vector(shape: PlaneShape, patch: Any) -> tuple[int, int]:
    """Return a patch's motion vector in 32nds of this plane's samples."""
    up = PHASE_BITS - VECTOR_BITS + 1
    x = (as_int(patch.value[0]) << up) + (1 << shape.shift_x)
    y = (as_int(patch.value[1]) << up) + (1 << shape.shift_y)
    return x >> (shape.shift_x + 1), y >> (shape.shift_y + 1)


@inline
def _whole_samples(component: int) -> int:
    return (component + (1 << (PHASE_BITS - 1))) >> PHASE_BITS


@inline
def _fraction(weight: int) -> int:
    """Return minus a weight, as a fraction for `scale`, which can hold -1 but not +1."""
    return -weight << (15 - WEIGHT_BITS)


@inline
def _add_strip(
    source: tuple[Array, int], across: Lanes, heights: Array, to: tuple[Array, int]
) -> None:
    """Add a strip of a block, one SIMD vector wide, times its window, to the sums.

    `source` and `to` are each an array and a flat index into it.
    """
    (block, start), (sums, at) = source, to
    for height in heights:
        samples = scale(load_like(across, block, start), across * height)
        store(sums, at, add_clipped(load_like(across, sums, at), samples))
        start, at = start + block.shape[1], at + sums.shape[1]


@inline
def _prefetch_source(mc: Compensator, plane: Array, patch: Any, transposed: bool) -> None:
    """Prefetch the right part of what a patch reads. The patch before has cached the left part."""
    shape, (dx, dy) = mc.shape, (0, 0) if transposed else _vector(mc.shape, patch)
    left, right = patch.left >> shape.shift_x, (patch.right + mc.overlap >> shape.shift_x) + 4
    top, bottom = (patch.top >> shape.shift_y) - 4, (patch.bottom + mc.overlap >> shape.shift_y) + 4
    start = (dy >> PHASE_BITS) * plane.shape[1] + (dx >> PHASE_BITS)
    for x in range(right, left, -32):
        for y in range(top, bottom):
            prefetch(plane, start + y * plane.shape[1] + x)


@routine
def subtract_compensated(
    mc: Compensator, plane: Array, patches: Array, transposed: bool, sums: Array
) -> None:
    """Subtract each patch's motion-compensated samples, times its weight and window, from `sums`.

    Forwards, a patch fetches samples from where its motion vector points. Transposed, its samples
    are carried there.
    """
    for index, patch in enumerate(patches):
        _prefetch_source(mc, plane, patches[min(index + 1, len(patches) - 1)], transposed)
        (dx, dy), move_x, move_y = _vector(mc.shape, patch), 0, 0
        if transposed:
            dx, dy, move_x, move_y = -dx, -dy, _whole_samples(dx), _whole_samples(dy)
        left, top, rows, columns = _place(mc, patch, move_x, move_y)
        if rows <= 0:
            continue
        area = (left << PHASE_BITS) + dx, (top << PHASE_BITS) + dy, rows, columns
        block, start = interpolate(plane, mc.shape.columns, area, mc.work)
        heights, weight = mc.windows[1, :rows], _fraction(as_int(patch.value[2]))
        for x in range(0, columns, 32):
            source, to = (block, start + x), (sums, top * sums.shape[1] + left + x)
            if columns - x > 16:
                _add_strip(source, load32(mc.windows, x) * weight, heights, to)
            else:
                _add_strip(source, load16(mc.windows, x) * weight, heights, to)


@routine
def subtract_intra(
    mc: Compensator, patches: Array, plane: int, sample_bits: int, sums: Array
) -> None:
    """Subtract the prediction of the intra patches, their windowed DC values, from `sums`."""
    for patch in patches:
        dc_value = min(max(patch.value[plane], -1 << (DC_BITS - 1)), 1 << (DC_BITS - 1))
        samples = cast_like(fill16(dc_value), sums) << (sample_bits - DC_BITS)
        left, top, rows, columns = _place(mc, patch, 0, 0)
        for row in range(rows):
            height = _fraction(FULL_BI_WEIGHT * mc.windows[1, row])
            for column in range(0, columns, 16):
                at, weights = (top + row, left + column), load16(mc.windows, column) * height
                store(sums, at, add_clipped(load16(sums, at), scale(samples, weights)))


@routine
def add_connections(mc: Compensator, patches: Array, sums: Array) -> None:
    """Add to `sums` how much each reference sample is used in the prediction.

    This is the transpose of OBMC applied to a plane of ones. It has WEIGHT_BITS fractional bits.
    """
    for patch in patches:
        (dx, dy), quarters = _vector(mc.shape, patch), as_int(patch.value[2])
        left, top, rows, columns = _place(mc, patch, _whole_samples(dx), _whole_samples(dy))
        for row in range(rows):
            height = quarters * mc.windows[1, row]
            for column in range(0, columns, 16):
                at, weights = (top + row, left + column), load16(mc.windows, column) * height
                store(sums, at, add_clipped(load16(sums, at), weights))
