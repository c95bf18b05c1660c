"""A trained filter that takes ringing and noise off decoded frames.

Each sample gains a weighted sum of its clipped differences from its neighbours. The weights go
by the direction and activity of its 8x8 block. Clipping and activity scale with the slope that
the stream was cut at, so one table serves every rate.
scripts/train_restoration.py makes the weights.
"""

import functools
from pathlib import Path
from typing import TypeAlias

import numpy as np

from mctfcodec.motion.interpolation import PHASE_BITS, Workspace, interpolate, workspace
from mctfcodec.native.jit import Array, inline, kernel, routine
from mctfcodec.native.shuffles import join
from mctfcodec.native.simd import absolute, bit_length, scale, total, widen
from mctfcodec.native.vector import Lanes, load8, load16, maximum, minimum, store
from mctfcodec.planes import Canvas, Planes

# Finer cuts are near transparent, and are left alone.
FINEST_CUT = 224

# (down, across), each with its mirror image. Each is clipped tightly, and again loosely. A table
# has weights for the first so many: the last two pay for their time only on graphics.
NEIGHBOURS = (0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (0, 4), (4, 0)
Offsets: TypeAlias = tuple[tuple[int, int], ...]
_ACTIVITIES, _DIRECTIONS = 7, 9
CLASSES = _ACTIVITIES * _DIRECTIONS
BLOCK = 8
_TILE, _MARGIN = 64, 4


def table_for(version: int, graphic: bool) -> Path:
    name = "graphic_restoration" if graphic else "natural_restoration"
    return Path(__file__).with_name(f"{name if version > 1 else 'restoration_weights'}.npz")


@functools.cache
def _weights(table: Path) -> Array:
    """[luma or chroma, class, feature, lane], as fractions for `scale`."""
    with np.load(table) as file:
        return np.repeat(file["weights"][..., None], BLOCK, axis=-1)


def noise_step(canvas: Canvas, cut: int) -> int:
    """About the square root of the cut's slope, in the planes' units."""
    octaves, fraction = divmod(cut, 32)
    return min((32 + fraction) << octaves << canvas.bits >> 17, 1 << (canvas.bits - 2))


def clip_limits(step: int) -> tuple[int, int]:
    return step >> 3, 3 * step >> 1


def restore(canvas: Canvas, planes: Planes, table: Path, cut: int, offset: int = 0) -> Planes:
    """The filter is as strong as suits a cut `offset` knots away."""
    if cut < FINEST_CUT:
        return planes
    step, result = noise_step(canvas, cut + 16 * offset), canvas.empty()
    for index, (plane, shape) in enumerate(zip(planes, canvas.shapes, strict=True)):
        classes = classify(plane, shape.columns, step)
        weights, work = _weights(table)[min(index, 1)], workspace(canvas.dtype)
        tables = classes, weights, NEIGHBOURS[: weights.shape[1] // 2]
        _filter(plane, shape.columns, tables, clip_limits(step), work, result[index])
    return result


def classify(plane: Array, width: int, step: int) -> Array:
    """The class of each block."""
    classes = np.zeros((-(-plane.shape[0] // BLOCK), plane.shape[1] // BLOCK), np.uint8)
    _classify(plane, width, step, workspace(plane.dtype.type), classes)
    return classes


@routine
def _tile(plane: Array, width: int, left: int, top: int, work: Workspace) -> tuple[Array, int]:
    """An array with the tile and its margin, and the flat index of the tile's first sample."""
    side = _TILE + 2 * _MARGIN
    area = (left - _MARGIN) << PHASE_BITS, (top - _MARGIN) << PHASE_BITS, side, side
    samples, start = interpolate(plane, width, area, work)
    return samples, start + _MARGIN * samples.shape[1] + _MARGIN


@inline
def _curvature(samples: Array, at: int, step: int) -> Lanes:
    centre = load8(samples, at)
    return absolute(load8(samples, at - step) + load8(samples, at + step) - centre - centre) >> 2


@inline
def _roughness(samples: Array, corner: int, step: int) -> int:
    """Along one direction, over four of a block's rows."""
    at, stride = corner + samples.shape[1], samples.shape[1]
    outer = _curvature(samples, at, step) + _curvature(samples, at + 5 * stride, step)
    inner = _curvature(samples, at + 2 * stride, step) + _curvature(samples, at + 3 * stride, step)
    return max(total(widen(outer + inner)), 0)


@inline
def _class_of(samples: Array, corner: int, step: int) -> int:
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
    for top in range(0, plane.shape[0], _TILE):
        for left in range(0, width, _TILE):
            samples, start = _tile(plane, width, left, top, work)
            for y in range(0, min(_TILE, plane.shape[0] - top), BLOCK):
                for x in range(0, min(_TILE, width - left), BLOCK):
                    found = _class_of(samples, start + y * samples.shape[1] + x, step)
                    classes[(top + y) // BLOCK, (left + x) // BLOCK] = found


@inline
def _clipped(a: Lanes, b: Lanes, limit: int) -> Lanes:
    return minimum(maximum(a, -limit), limit) + minimum(maximum(b, -limit), limit)


@inline
def _restored(
    samples: Array, at: int, weights: tuple[Array, Array], offsets: Offsets, limits: tuple[int, int]
) -> Lanes:
    """A row of two blocks."""
    (left, right), centre = weights, load16(samples, at)
    result = centre
    for index in range(len(offsets)):
        step = offsets[index][0] * samples.shape[1] + offsets[index][1]
        a, b = load16(samples, at - step) - centre, load16(samples, at + step) - centre
        for loose in range(2):
            own = BLOCK * (index + loose * len(offsets))
            both = join(load8(left, own), load8(right, own))
            result += scale(_clipped(a, b, limits[loose]), both)
    return result


@kernel
def _filter(
    plane: Array,
    width: int,
    tables: tuple[Array, Array, Offsets],
    limits: tuple[int, int],
    work: Workspace,
    result: Array,
) -> None:
    classes, weights, offsets = tables
    for top in range(0, plane.shape[0], _TILE):
        for left in range(0, width, _TILE):
            samples, start = _tile(plane, width, left, top, work)
            for y in range(min(_TILE, plane.shape[0] - top)):
                for x in range(0, min(_TILE, width - left), 2 * BLOCK):
                    row, column = (top + y) // BLOCK, (left + x) // BLOCK
                    pair = weights[classes[row, column]], weights[classes[row, column + 1]]
                    lanes = _restored(
                        samples, start + y * samples.shape[1] + x, pair, offsets, limits
                    )
                    store(result, (top + y, left + x), lanes)
