"""Restoration is a trained post-filter that takes ringing and noise off decoded frames.

It works like the adaptive loop filter (ALF) of VVC, but outside any loop, and its weights are not
transmitted. It adds to each sample a weighted sum of the clipped differences from its neighbours.
The weights go by the class of the sample's 8x8 block: its direction and activity. Clipping and
activity scale with the segment's cutoff, the slope at which it was truncated, so one table serves
every rate. scripts/training/train_restoration.py makes the weights.
"""

import functools
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mctfcodec.motion.compensation.interpolation import Workspace, with_edges, workspace
from mctfcodec.native.jit import Array, inline, kernel
from mctfcodec.native.products import dot_pairs
from mctfcodec.native.scratch import aligned_empty, kept
from mctfcodec.native.shuffles import deinterleave, halves, join, lane
from mctfcodec.native.simd import absolute, cast_like, scale_proper
from mctfcodec.native.vector import Lanes, load8, load32, maximum, minimum, prefetch, store
from mctfcodec.planes import Canvas, Planes, PlaneShape

# Segments with a finer cutoff than this are near transparent, and are not filtered.
FINEST_CUTOFF = 224

# Each tap is (down, across), and stands for its mirror image too. Its difference is clipped once
# tightly and once loosely, which makes two features. A table may have weights for only the first
# taps, since the last two pay for their time only on screen content.
NEIGHBOURS = (0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (0, 4), (4, 0)
Offsets: TypeAlias = tuple[tuple[int, int], ...]
_ACTIVITIES, _DIRECTIONS = 7, 9
CLASSES = _ACTIVITIES * _DIRECTIONS
BLOCK = 8
_MARGIN, RUN = 4, 4 * BLOCK
_DOWN, _ACROSS = np.array(NEIGHBOURS, np.int32).T.copy()
_WIDEST = np.zeros(1, np.int64)


@functools.cache
def table_for(version: int, graphic: bool) -> Path:
    """Return the path of the trained weights for a format version and a kind of content."""
    name = "graphic_restoration" if graphic else "natural_restoration"
    return Path(__file__).with_name(f"{name if version > 1 else 'restoration_weights'}.npz")


@functools.cache
def _weights(table: Path) -> Array:
    """Load the weights as fractions for `scale`, indexed [luma or chroma, class, feature, lane].

    The file has all the tight features first, and the result has each tap's two together.
    """
    with np.load(table) as file:
        by_tap = file["weights"].reshape(2, CLASSES, 2, -1).swapaxes(2, 3)
    return np.repeat(by_tap.reshape(2, CLASSES, -1, 1), BLOCK, axis=-1)


def noise_step(canvas: Canvas, cutoff: Any) -> Any:
    """Return the scale of the coding noise: about the square root of the cutoff's slope.

    The result is in the planes' units. An array of cutoffs gives an array.
    """
    octaves, fraction = np.divmod(cutoff, 32)
    step = (32 + fraction) << np.clip(octaves + canvas.bits, 0, 40) >> 17
    return np.clip(step, 1, 1 << (canvas.bits - 2))


def clip_limits(step: int) -> tuple[int, int]:
    """Return the tight and the loose limit on a difference, for this `noise_step`."""
    return step >> 3, 3 * step >> 1


class NoiseSteps(NamedTuple):
    """The noise step of each square block of a frame. The last ones repeat to its edges."""

    steps: Array
    block_bits: int  # log2 of a block's side, in luma pixels

    @classmethod
    def at(cls, canvas: Canvas, cutoffs: int | Array, block: int = 1) -> "NoiseSteps":
        """Work them out from one cutoff, or one for each block. Slopes count in 8-bit values."""
        if isinstance(cutoffs, int):
            return cls(_one_step(canvas, cutoffs), 0)
        return cls(noise_step(canvas, np.atleast_2d(cutoffs)), block.bit_length() - 1)


@functools.lru_cache(maxsize=64)
def _one_step(canvas: Canvas, cutoff: int) -> Array:
    return noise_step(canvas, np.array([[cutoff]]))


class _Work(NamedTuple):
    """A `_Work` holds what the filter needs for one run of four blocks."""

    edge: Array  # the samples, near the picture's edge
    taps: Array  # the flat offset of each neighbour
    weights: Array  # [feature, column]


def _work(dtype: type) -> _Work:
    weights = aligned_empty((2 * len(NEIGHBOURS), RUN), np.int16)
    return _Work(workspace(dtype).edge, np.empty(len(NEIGHBOURS), np.int64), weights)


def restore(canvas: Canvas, planes: Planes, table: Path, steps: NoiseSteps) -> Planes:
    """Return a frame filtered as strongly as suits its noise."""
    result = canvas.empty()
    _restore(planes, canvas.shapes, _weights(table), steps, kept(_work, canvas.dtype), result)
    return result


def classify(plane: Array, width: int, step: int) -> Array:
    """Return the class of each block, for training."""
    classes = np.zeros((-(-plane.shape[0] // BLOCK), plane.shape[1] // BLOCK), np.uint8)
    _classify(plane, width, step, workspace(plane.dtype.type), classes)
    return classes


@inline
def run_with_margin(plane: Array, width: int, x: int, y: int, edge: Array) -> tuple[Array, int]:
    """Return an array that holds a run of blocks with its margin, and the run's flat index."""
    area = x - _MARGIN, y - _MARGIN, BLOCK + 2 * _MARGIN, RUN + 2 * _MARGIN
    samples, start = with_edges(plane, width, area, edge)
    return samples, start + _MARGIN * samples.shape[1] + _MARGIN


@inline
def _curvature(samples: Array, at: int, step: int) -> Lanes:
    """Return a quarter of the absolute 1-D Laplacian of a run's row, along the offset `step`."""
    centre = load32(samples, at)
    return absolute(load32(samples, at - step) + load32(samples, at + step) - centre - centre) >> 2


@inline
def _roughness(samples: Array, corner: int, step: int) -> Lanes:
    """Return each block's summed curvature along one direction, over four of its rows."""
    at, stride = corner + samples.shape[1], samples.shape[1]
    outer = _curvature(samples, at, step) + _curvature(samples, at + 5 * stride, step)
    inner = _curvature(samples, at + 2 * stride, step) + _curvature(samples, at + 3 * stride, step)
    even, odd = deinterleave(dot_pairs(outer + inner, (outer & 0) + 1))
    left, right = deinterleave(even + odd)
    return maximum(left + right, 0)


@inline
def _product(a: Lanes, b: Lanes) -> Lanes:
    return cast_like(a, _WIDEST) * cast_like(b, _WIDEST)


@inline
def _where(mask: Lanes, if_set: Lanes, otherwise: Lanes) -> Lanes:
    return otherwise ^ ((if_set ^ otherwise) & mask)


@inline
def _classes(samples: Array, corner: int, step: int) -> Lanes:
    """Return the class of each block of a run, from its activity and its dominant direction.

    As in ALF, both come from Laplacians across, down and along the two diagonals. A block has no
    direction, or one of those four, weakly or strongly. A comparison gives -1 where it holds.
    """
    stride, floor = samples.shape[1], (step >> 3) + 1
    a, b = _roughness(samples, corner, 1), _roughness(samples, corner, stride)
    c, d = _roughness(samples, corner, stride + 1), _roughness(samples, corner, stride - 1)
    energy, activity = (a + b) * 3 >> 1 & 0xFFFFFFFF, a & 0
    for octave in range(_ACTIVITIES - 1):
        activity = activity - (energy > (step << octave) - 1)
    most, least = maximum(a, b) + floor, minimum(a, b) + floor
    slant_most, slant_least = maximum(c, d) + floor, minimum(c, d) + floor
    is_slanted = cast_like(_product(slant_most, least) > _product(most, slant_least), a)
    most, least = _where(is_slanted, slant_most, most), _where(is_slanted, slant_least, least)
    direction = _where(is_slanted, ((c > d) & 1) + 3, ((a > b) & 1) + 1)
    direction += (most * 5 > least * 12) & 4
    return activity * _DIRECTIONS + _where(least * 7 > most * 5, a & 0, direction)


@kernel
def _classify(plane: Array, width: int, step: int, work: Workspace, classes: Array) -> None:
    for y in range(0, plane.shape[0], BLOCK):
        for x in range(0, width, RUN):
            samples, corner = run_with_margin(plane, width, x, y, work.edge)
            found = _classes(samples, corner, step)
            for block in range(-(-min(RUN, width - x) // BLOCK)):
                classes[y // BLOCK, x // BLOCK + block] = lane(found, block)


_clip_limits = inline(clip_limits)


@inline
def _clipped(a: Lanes, b: Lanes, limit: int) -> Lanes:
    return minimum(maximum(a, -limit), limit) + minimum(maximum(b, -limit), limit)


@inline
def _gather_weights(weights: Array, classes: Lanes, to: Array) -> None:
    """Fill `to`, [feature, column of the run], with the weights of its four blocks' classes."""
    size = weights.shape[1] * BLOCK
    a, b = lane(classes, 0) * size, lane(classes, 1) * size
    c, d = lane(classes, 2) * size, lane(classes, 3) * size
    for at in range(0, size, BLOCK):
        left = join(load8(weights, a + at), load8(weights, b + at))
        store(to, 4 * at, join(left, join(load8(weights, c + at), load8(weights, d + at))))


@inline
def _restored_row(samples: Array, at: int, step: int, taps: Array, weights: Array) -> Lanes:
    """Filter one row of a run. `taps` are flat offsets, and each has two rows of `weights`."""
    result = centre = load32(samples, at)
    tight, loose = _clip_limits(step)
    for tap in range(len(taps)):
        a, b = load32(samples, at - taps[tap]) - centre, load32(samples, at + taps[tap]) - centre
        result += scale_proper(_clipped(a, b, tight), load32(weights, 2 * RUN * tap))
        result += scale_proper(_clipped(a, b, loose), load32(weights, 2 * RUN * tap + RUN))
    return result


@inline
def step_at(noise: NoiseSteps, shape: PlaneShape, x: int, y: int) -> int:
    """Return the noise step at the middle of the run of four blocks that starts at (x, y)."""
    steps, bits = noise
    row, column = y + BLOCK // 2 << shape.shift_y >> bits, x + RUN // 2 << shape.shift_x >> bits
    return steps[min(row, steps.shape[0] - 1), min(column, steps.shape[1] - 1)]


@kernel
def _restore(
    planes: Planes,
    shapes: tuple[PlaneShape, ...],
    weights: Array,
    steps: NoiseSteps,
    work: _Work,
    result: Planes,
) -> None:
    """Filter every plane into `result`."""
    taps = work.taps[: weights.shape[2] // 2]
    for index, plane in enumerate(planes):
        own, target, (rows, columns) = weights[min(index, 1)], result[index], plane.shape
        for y in range(0, rows, BLOCK):
            for x in range(0, columns, RUN):
                samples, corner = run_with_margin(plane, shapes[index].columns, x, y, work.edge)
                step, stride = step_at(steps, shapes[index], x, y), samples.shape[1]
                _gather_weights(own, _classes(samples, corner, step), work.weights)
                store(work.taps, 0, load8(_DOWN, 0) * stride + load8(_ACROSS, 0))
                for row in range(min(BLOCK, rows - y)):
                    prefetch(plane, (y + row + BLOCK + _MARGIN) * columns + x)
                    prefetch(target, (y + row + BLOCK) * columns + x)
                    at = corner + row * stride
                    left, right = halves(_restored_row(samples, at, step, taps, work.weights))
                    store(target, (y + row, x), left)
                    if x + 16 < columns:
                        store(target, (y + row, x + 16), right)
