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

from mctfcodec.motion.compensation.interpolation import Workspace, copy_extended, workspace
from mctfcodec.native.jit import Array, inline, kernel, routine
from mctfcodec.native.scratch import kept
from mctfcodec.native.simd import absolute, bit_length, cast_like, scale, total, widen
from mctfcodec.native.vector import Lanes, load8, load16, load32, maximum, minimum, store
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
_FRACTION = np.zeros(1, np.int16)
TILE, _MARGIN, RUN = 64, 4, 4 * BLOCK


@functools.cache
def table_for(version: int, graphic: bool) -> Path:
    """Return the path of the trained weights for a format version and a kind of content."""
    name = "graphic_restoration" if graphic else "natural_restoration"
    return Path(__file__).with_name(f"{name if version > 1 else 'restoration_weights'}.npz")


@functools.cache
def _weights(table: Path) -> Array:
    """Load the weights as fractions for `scale`, indexed [luma or chroma, class, feature, lane]."""
    with np.load(table) as file:
        return np.repeat(file["weights"][..., None], BLOCK, axis=-1)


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
        return cls(noise_step(canvas, np.atleast_2d(cutoffs)), block.bit_length() - 1)


def restore(canvas: Canvas, planes: Planes, table: Path, steps: NoiseSteps) -> Planes:
    """Return a frame filtered as strongly as suits its noise."""
    result, weights = canvas.empty(), _weights(table)
    offsets = NEIGHBOURS[: weights.shape[2] // 2]
    _restore(planes, canvas.shapes, weights, offsets, steps, kept(workspace, canvas.dtype), result)
    return result


def classify(plane: Array, width: int, step: int) -> Array:
    """Return the class of each block, for training."""
    classes = np.zeros((-(-plane.shape[0] // BLOCK), plane.shape[1] // BLOCK), np.uint8)
    _classify(plane, width, step, workspace(plane.dtype.type), classes)
    return classes


@routine
def tile_with_margin(
    plane: Array, width: int, left: int, top: int, edge: Array
) -> tuple[Array, int]:
    """Return an array that holds a tile and its margin, and the flat index of the tile's corner.

    The array is the plane itself, or near the plane's border a padded copy in `edge`.
    """
    side, (left, top) = TILE + 2 * _MARGIN, (left - _MARGIN, top - _MARGIN)
    samples, start = plane, top * plane.shape[1] + left
    if min(left, top) < 0 or left + side > width or top + side > len(plane):
        copy_extended(plane, width, left, top, edge, side, side)
        samples, start = edge, 0
    return samples, start + _MARGIN * samples.shape[1] + _MARGIN


@inline
def _curvature(samples: Array, at: int, step: int) -> Lanes:
    """Return a quarter of the absolute 1-D Laplacian of eight samples, along the offset `step`."""
    centre = load8(samples, at)
    return absolute(load8(samples, at - step) + load8(samples, at + step) - centre - centre) >> 2


@inline
def _roughness(samples: Array, corner: int, step: int) -> int:
    """Return a block's summed curvature along one direction, over four of its rows."""
    at, stride = corner + samples.shape[1], samples.shape[1]
    outer = _curvature(samples, at, step) + _curvature(samples, at + 5 * stride, step)
    inner = _curvature(samples, at + 2 * stride, step) + _curvature(samples, at + 3 * stride, step)
    return max(total(widen(outer + inner)), 0)


@routine
def _class_of(samples: Array, corner: int, step: int) -> int:
    """Return a block's class, from its activity and its dominant direction.

    As in ALF, both come from Laplacians across, down and along the two diagonals. A block has no
    direction, or one of those four, weakly or strongly.
    """
    stride = samples.shape[1]
    a, b = _roughness(samples, corner, 1), _roughness(samples, corner, stride)
    c, d = _roughness(samples, corner, stride + 1), _roughness(samples, corner, stride - 1)
    activity = min(bit_length(np.uint32(3 * (a + b) >> 1) // np.uint32(step)), _ACTIVITIES - 1)
    floor = (step >> 3) + 1
    most, least, direction = max(a, b) + floor, min(a, b) + floor, 1 + int(a > b)
    if (max(c, d) + floor) * least > most * (min(c, d) + floor):
        most, least, direction = max(c, d) + floor, min(c, d) + floor, 3 + int(c > d)
    direction = 0 if 5 * most < 7 * least else direction + 4 * int(5 * most > 12 * least)
    return activity * _DIRECTIONS + direction


@kernel
def _classify(plane: Array, width: int, step: int, work: Workspace, classes: Array) -> None:
    for top in range(0, plane.shape[0], TILE):
        for left in range(0, width, TILE):
            samples, start = tile_with_margin(plane, width, left, top, work.edge)
            for y in range(0, min(TILE, plane.shape[0] - top), BLOCK):
                for x in range(0, min(TILE, width - left), BLOCK):
                    found = _class_of(samples, start + y * samples.shape[1] + x, step)
                    classes[(top + y) // BLOCK, (left + x) // BLOCK] = found


@inline
def _clipped(a: Lanes, b: Lanes, limit: int) -> Lanes:
    return minimum(maximum(a, -limit), limit) + minimum(maximum(b, -limit), limit)


@inline
def _restore_run(
    samples: Array,
    corner: int,
    weights: Array,
    offsets: Offsets,
    strength: tuple[int, int, int],
    to: Array,
) -> None:
    """Filter four adjacent blocks into the first BLOCK rows of `to`.

    The later rows of `to` are working memory, and hold each feature's weight for each column.
    """
    (step, tight, loose), stride, count = strength, samples.shape[1], len(offsets)
    for block in range(RUN // BLOCK):
        own = weights[_class_of(samples, corner + BLOCK * block, step)]
        for feature in range(2 * count):
            store(to, (BLOCK + feature, BLOCK * block), load8(own, BLOCK * feature))
    for y in range(BLOCK):
        at = corner + y * stride
        result = centre = load32(samples, at)
        for index in range(count):
            away = offsets[index][0] * stride + offsets[index][1]
            a, b = load32(samples, at - away) - centre, load32(samples, at + away) - centre
            result += scale(_clipped(a, b, tight), _fractions(to, BLOCK + index))
            result += scale(_clipped(a, b, loose), _fractions(to, BLOCK + count + index))
        store(to, (y, 0), result)


@inline
def _fractions(table: Array, row: int) -> Lanes:
    return cast_like(load32(table, (row, 0)), _FRACTION)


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
    offsets: Offsets,
    steps: NoiseSteps,
    work: Workspace,
    result: Planes,
) -> None:
    """Filter every plane into `result`."""
    for index, plane in enumerate(planes):
        own, target, (rows, columns) = weights[min(index, 1)], result[index], plane.shape
        for top in range(0, rows, TILE):
            for left in range(0, columns, TILE):
                samples, start = tile_with_margin(
                    plane, shapes[index].columns, left, top, work.edge
                )
                for y in range(top, min(top + TILE, rows), BLOCK):
                    for x in range(left, min(left + TILE, columns), RUN):
                        corner = start + (y - top) * samples.shape[1] + x - left
                        step = step_at(steps, shapes[index], x, y)
                        strength = step, step >> 3, 3 * step >> 1
                        _restore_run(samples, corner, own, offsets, strength, work.block)
                        for row in range(min(BLOCK, rows - y)):
                            for at in range(0, min(RUN, columns - x), 16):
                                store(target, (y + row, x + at), load16(work.block, (row, at)))
