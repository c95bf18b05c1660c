"""These kernels do overlapped block motion compensation (OBMC) and its transpose.

Each patch has a separable window, which ramps up and down over `overlap` luma pixels on either side
of the patch's edges. The windows of adjacent patches add up to one for any mix of sizes, so no
normalisation is needed. The predict step uses OBMC, and the update step uses its transpose.
"""

from typing import Any, NamedTuple

import numpy as np

from mctfcodec.motion.compensation.interpolation import (
    AHEAD,
    MAX_BLOCK,
    PHASE_BITS,
    PHASE_MASK,
    STRIP,
    TAPS,
    Workspace,
    filter_across,
    filtered,
    workspace,
)
from mctfcodec.motion.compensation.patches import VECTOR_BITS
from mctfcodec.motion.field import DC_BITS, FULL_BI_WEIGHT
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.simd import cast_like, fill16, scale, trailing_zeros
from mctfcodec.native.vector import (
    Lanes,
    add_clipped,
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
_FAR = 512  # pixels to an edge that has no ramp; more would overflow 16 bits
_COUNTING = np.arange(16, dtype=np.int16)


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
    windows = np.empty((2, MAX_BLOCK + 16), np.int16)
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
    window: Array,
    edges: tuple[int, int, int],
    overlap: int,
    axis: tuple[int, int, int, int],
    factor: int,
) -> tuple[int, int]:
    """Fill one axis of a patch's window, times `factor`, and return its first sample and length.

    `edges` are the patch's two edges and the picture's size, in luma pixels. `axis` is the plane's
    subsampling and size, the whole samples that the window is moved by, and what its first sample
    is made a multiple of. A window has no ramp at the picture's edge, and is zero beyond it.
    """
    (begin, end, picture), (shift, extent, move, alignment) = edges, axis
    first = max((max(begin - overlap, 0) >> shift) + move, 0)
    stop = min(-(-min(end + overlap, picture) >> shift) + move, extent)
    if stop <= first:
        return first, 0
    start, steepness = (
        first & -alignment,
        WINDOW_HEIGHT if overlap == 0 else 8 >> trailing_zeros(overlap),
    )
    origin = start - move << shift
    begin, end = begin - origin if begin else -_FAR, end - origin if end < picture else _FAR
    for at in range(0, stop - start, 16):
        places = load16(_COUNTING, 0) + at
        centres = (places * 2 + 1) * (steepness << shift)
        heights = _ramp(centres - 2 * steepness * begin) - _ramp(centres - 2 * steepness * end)
        is_inside = (places > first - start - 1) ^ (places > stop - start - 1)
        store(window, at, heights * factor & is_inside)
    return start, stop - start


@inline
def _place(
    mc: Compensator, patch: Any, move_x: int, move_y: int, quarters: int
) -> tuple[int, int, int, int]:
    """Fill a patch's two windows, and return its left, top, rows and columns inside the plane.

    The product of the windows is minus the weight, as a fraction for `scale`, which can hold -1 but
    not +1. The left is even, since some CPUs are much slower to store at an odd sample.
    """
    shape, fraction = mc.shape, -quarters << (15 - WEIGHT_BITS)
    across = as_int(patch.left), as_int(patch.right), mc.luma_width
    down = as_int(patch.top), as_int(patch.bottom), mc.luma_height
    x_axis, y_axis = (
        (shape.shift_x, shape.columns, move_x, 2),
        (shape.shift_y, shape.rows, move_y, 1),
    )
    left, columns = _window(mc.windows[0], across, mc.overlap, x_axis, 1)
    top, rows = _window(mc.windows[1], down, mc.overlap, y_axis, fraction)
    return left, top, rows if columns else 0, columns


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
def _accumulate(sums: Array, at: int, values: Lanes) -> None:
    prefetch(sums, at + AHEAD)
    store(sums, at, add_clipped(load_like(values, sums, at), values))


@inline
def _add_strip(
    source: tuple[Array, int, int], across: Lanes, heights: Array, to: tuple[Array, int]
) -> None:
    """Filter a strip down, and add it, times its window, to the sums. It is one SIMD vector wide.

    `source` and `to` are each an array and a flat index into it. `source` ends with the phase.
    """
    (block, start, phase), (sums, at), stride = source, to, source[0].shape[1]
    for row in range(len(heights) if phase else 0):
        prefetch(block, start + (row + TAPS - 1) * stride + AHEAD)
        samples = filtered(across, block, start + row * stride, stride, phase)
        _accumulate(sums, at + row * sums.shape[1], scale(samples, across * heights[row]))
    for row in range(0 if phase else len(heights)):
        prefetch(block, start + row * stride + AHEAD)
        samples = load_like(across, block, start + row * stride)
        _accumulate(sums, at + row * sums.shape[1], scale(samples, across * heights[row]))


@inline
def _subtract_window(mc: Compensator, area: tuple[int, int, int, int], to: Array) -> None:
    """Subtract the latest window, with WEIGHT_BITS, from the area that `_place` gave it."""
    left, top, rows, columns = area
    for x in range(0, columns, 16):
        across = load16(mc.windows, x)
        for row in range(rows):
            weights = across * mc.windows[1, row] >> (15 - WEIGHT_BITS)
            _accumulate(to, (top + row) * to.shape[1] + left + x, weights)


@routine
def subtract_compensated(
    mc: Compensator, plane: Array, patches: Array, sums: Array, connections: Array
) -> None:
    """Subtract each patch's motion-compensated samples, times its weight and window, from `sums`.

    If `connections` is empty, a patch fetches samples from where its motion vector points.
    Otherwise this is the transpose: its samples are carried there, and `connections` loses how much
    each of them is used in the prediction, with WEIGHT_BITS. An empty `plane` is all zeros.
    """
    for patch in patches:
        (dx, dy), move_x, move_y = _vector(mc.shape, patch), 0, 0
        if len(connections):
            dx, dy, move_x, move_y = -dx, -dy, _whole_samples(dx), _whole_samples(dy)
        left, top, rows, columns = placed = _place(mc, patch, move_x, move_y, patch.value[2])
        if len(connections) and rows > 0:
            _subtract_window(mc, placed, connections)
        heights = mc.windows[1, :rows]
        for x in range(0, columns if rows > 0 and len(plane) else 0, STRIP):
            width = min(columns - x, STRIP)
            area = (left + x << PHASE_BITS) + dx, (top << PHASE_BITS) + dy, rows, width
            block, start = filter_across(plane, mc.shape.columns, area, mc.work)
            source, to = (block, start, dy & PHASE_MASK), (sums, top * sums.shape[1] + left + x)
            if width > STRIP // 2:
                _add_strip(source, load32(mc.windows, x), heights, to)
            else:
                _add_strip(source, load16(mc.windows, x), heights, to)


@routine
def subtract_intra(
    mc: Compensator, patches: Array, plane: int, sample_bits: int, sums: Array
) -> None:
    """Subtract the prediction of the intra patches, their windowed DC values, from `sums`."""
    for patch in patches:
        dc_value = min(max(patch.value[plane], -1 << (DC_BITS - 1)), 1 << (DC_BITS - 1))
        samples = cast_like(fill16(dc_value), sums) << (sample_bits - DC_BITS)
        left, top, rows, columns = _place(mc, patch, 0, 0, FULL_BI_WEIGHT)
        for row in range(rows):
            for x in range(0, columns, 16):
                weights = load16(mc.windows, x) * mc.windows[1, row]
                _accumulate(sums, (top + row) * sums.shape[1] + left + x, scale(samples, weights))
