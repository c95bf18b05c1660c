"""Filters chroma with luma as its guide, which keeps colour inside the outlines that luma has.

This is a joint bilateral filter, a relative of VVC's cross-component ALF. Each chroma sample moves
towards those of its neighbours whose luma is like its own. It runs after restoration, and its
thresholds follow the same noise step.
"""

import numpy as np

from mctfcodec.motion.compensation.interpolation import Workspace, workspace
from mctfcodec.native.jit import Array, inline, kernel
from mctfcodec.native.scratch import aligned_empties, kept, scratch
from mctfcodec.native.shuffles import deinterleave
from mctfcodec.native.simd import absolute, bit_length, cast_like, scale_proper
from mctfcodec.native.vector import Lanes, load16, load32, maximum, minimum, prefetch, store
from mctfcodec.planes import Canvas, Planes, PlaneShape
from mctfcodec.spatial.restoration import BLOCK, RUN, NoiseSteps, run_with_margin, step_at

# Each tap is (down, across, what is taken off its likeness). With the filter's weight, they were
# fitted by least squares to the training clips. Twice as many taps gain 0.02 dB more.
_DIAGONAL_TAPS = (1, 1, 7680), (1, -1, 7680), (-1, 1, 7680), (-1, -1, 7680)
_TAPS = np.array([*_DIAGONAL_TAPS, (0, 3, 0), (0, -3, 0), (3, 0, 0), (-3, 0, 0)])
_WEIGHT = 7168
_LIKENESS_BITS = 6  # Luma's differences are shifted down to this many, so that products fit.
_FRACTION = np.zeros(1, np.int16)


def filter_chroma(canvas: Canvas, planes: Planes, steps: NoiseSteps) -> Planes:
    """Return the frame with both chroma planes filtered. A grey one comes back as it is."""
    if len(planes) == 1:
        return planes
    guide = scratch("chroma guide", planes[1].shape, canvas.dtype)
    result = aligned_empties([guide.shape] * 2, guide.dtype)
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
def _filtered(
    guides: Array, us: Array, vs: Array, at: int, limits: tuple[int, int, int, int]
) -> tuple[Lanes, Lanes]:
    """Filter 16 samples of both chroma planes, from the flat index `at`."""
    shift, reach, unit, most = limits
    guide, u, v = load16(guides, at), load16(us, at), load16(vs, at)
    u_sum = v_sum = u & 0
    for tap in range(len(_TAPS)):
        there = at + _TAPS[tap, 0] * us.shape[1] + _TAPS[tap, 1]
        # A difference that wraps to the most negative number counts as none.
        distance = maximum(absolute(load16(guides, there) - guide), 0) >> shift
        likeness = minimum(distance, reach) * -unit + (reach * unit - _TAPS[tap, 2])
        fractions = cast_like(likeness, _FRACTION)
        u_sum += scale_proper(minimum(maximum(load16(us, there) - u, -most), most), fractions)
        v_sum += scale_proper(minimum(maximum(load16(vs, there) - v, -most), most), fractions)
    weight = cast_like(u & 0, _FRACTION) + _WEIGHT
    return u + scale_proper(u_sum, weight), v + scale_proper(v_sum, weight)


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
    for y in range(0, rows, BLOCK):
        for x in range(0, columns, RUN):
            # The three are near the edge together, so they have one stride and one index.
            guides, corner = run_with_margin(guide, shape.columns, x, y, work.edge)
            us, _ = run_with_margin(planes[1], shape.columns, x, y, work.across)
            vs, _ = run_with_margin(planes[2], shape.columns, x, y, work.block)
            limits = _limits(step_at(steps, shape, x, y))
            for row in range(min(BLOCK, rows - y)):
                # A CPU does not foresee so many rows at once, so those below are prefetched.
                for plane in guide, planes[1], planes[2], result[0], result[1]:
                    prefetch(plane, (y + row + 2 * BLOCK) * columns + x)
                for column in range(0, min(RUN, columns - x), 16):
                    u, v = _filtered(guides, us, vs, corner + row * us.shape[1] + column, limits)
                    store(result[0], (y + row, x + column), u)
                    store(result[1], (y + row, x + column), v)
