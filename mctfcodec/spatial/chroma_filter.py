"""Filters chroma with luma as its guide, which keeps colour inside the outlines that luma has.

This is a joint bilateral filter, a relative of VVC's cross-component ALF. Each chroma sample moves
towards those of its neighbours whose luma is like its own. It runs after restoration, and its
thresholds follow the same noise step.
"""

import numpy as np

from mctfcodec.motion.compensation.interpolation import Workspace, workspace
from mctfcodec.native.jit import Array, inline, kernel
from mctfcodec.native.scratch import kept, scratch
from mctfcodec.native.shuffles import deinterleave
from mctfcodec.native.simd import absolute, bit_length, cast_like, scale
from mctfcodec.native.vector import Lanes, load16, load32, maximum, minimum, store
from mctfcodec.planes import Canvas, Planes, PlaneShape
from mctfcodec.spatial.restoration import BLOCK, RUN, TILE, NoiseSteps, step_at, tile_with_margin

# Each tap is (down, across, what is taken off its likeness). With the filter's weight, they were
# fitted by least squares to the training clips. Twice as many taps gain 0.02 dB more.
_TAPS = (
    *((1, 1, 7680), (1, -1, 7680), (-1, 1, 7680), (-1, -1, 7680)),
    *((0, 3, 0), (0, -3, 0), (3, 0, 0), (-3, 0, 0)),
)
_WEIGHT = 7168
_LIKENESS_BITS = 6  # Luma's differences are shifted down to this many, so that products fit.
_FRACTION = np.zeros(1, np.int16)


def filter_chroma(canvas: Canvas, planes: Planes, steps: NoiseSteps) -> Planes:
    """Return the frame with both chroma planes filtered. A grey one comes back as it is."""
    if len(planes) == 1:
        return planes
    guide = scratch("chroma guide", planes[1].shape, canvas.dtype)
    result = np.empty_like(guide), np.empty_like(guide)
    _filter(planes, canvas.shapes, steps, kept(workspace, canvas.dtype), guide, result)
    return planes[0], *result


@inline
def _make_guide(luma: Array, width: int, shape: PlaneShape, guide: Array) -> None:
    """Average the luma samples at the four corners of each chroma sample."""
    for y in range(shape.rows):
        upper = luma[y << shape.shift_y]
        lower = luma[min((y + 1 << shape.shift_y) - 1, len(luma) - 1)]
        whole = width // 32 * 16 if shape.shift_x == 1 else 0  # 4:2:0 and 4:2:2 have a quick way.
        for x in range(0, whole, 16):
            even, odd = deinterleave((load32(upper, 2 * x) >> 2) + (load32(lower, 2 * x) >> 2))
            store(guide, (y, x), even + odd)
        for x in range(whole, shape.columns):
            left, right = x << shape.shift_x, min((x + 1 << shape.shift_x) - 1, width - 1)
            above = (upper[left] >> 2) + (upper[right] >> 2)
            guide[y, x] = above + (lower[left] >> 2) + (lower[right] >> 2)


@inline
def _neighbour(tile: tuple[Array, int], x: int, y: int) -> Lanes:
    samples, start = tile
    return load16(samples, start + y * samples.shape[1] + x)


@inline
def _filter_run(
    tiles: tuple[tuple[Array, int], ...], x: int, y: int, limits: tuple[int, int, int, int]
) -> tuple[Lanes, Lanes]:
    """Filter 16 samples of both chroma planes. `tiles` hold the guide, U and V."""
    shift, reach, unit, most = limits
    guide, u, v = _neighbour(tiles[0], x, y), _neighbour(tiles[1], x, y), _neighbour(tiles[2], x, y)
    u_sum = v_sum = u & 0
    for down, across, less in _TAPS:
        # A difference that wraps to the most negative number counts as none.
        distance = maximum(absolute(_neighbour(tiles[0], x + across, y + down) - guide), 0) >> shift
        likeness = cast_like((minimum(distance, reach) - reach) * -unit - less, _FRACTION)
        u_step = _neighbour(tiles[1], x + across, y + down) - u
        v_step = _neighbour(tiles[2], x + across, y + down) - v
        u_sum += scale(minimum(maximum(u_step, -most), most), likeness)
        v_sum += scale(minimum(maximum(v_step, -most), most), likeness)
    weight = cast_like(u & 0, _FRACTION) + _WEIGHT
    return u + scale(u_sum, weight), v + scale(v_sum, weight)


@inline
def _limits(step: int) -> tuple[int, int, int, int]:
    """Return the shift, reach and unit of luma's likeness, and the limit on chroma's difference."""
    shift = max(bit_length(step >> 2) - _LIKENESS_BITS, 0)
    reach = max(step >> 2 >> shift, 1)
    return shift, reach, 32767 // reach, step >> 4


@kernel
def _filter(
    planes: Planes,
    shapes: tuple[PlaneShape, ...],
    steps: NoiseSteps,
    work: Workspace,
    guide: Array,
    result: Planes,
) -> None:
    shape, (rows, columns) = shapes[1], guide.shape
    _make_guide(planes[0], shapes[0].columns, shape, guide)
    for top in range(0, rows, TILE):
        for left in range(0, columns, TILE):
            tiles = (
                tile_with_margin(guide, shape.columns, left, top, work.edge),
                tile_with_margin(planes[1], shape.columns, left, top, work.across),
                tile_with_margin(planes[2], shape.columns, left, top, work.block),
            )
            for first in range(top, min(top + TILE, rows), BLOCK):
                for x in range(left, min(left + TILE, columns), 16):
                    limits = _limits(step_at(steps, shape, x & -RUN, first))
                    for y in range(first, min(first + BLOCK, rows)):
                        u, v = _filter_run(tiles, x - left, y - top, limits)
                        store(result[0], (y, x), u)
                        store(result[1], (y, x), v)
