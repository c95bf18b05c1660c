"""A frame as the search wants it: padded, at smaller sizes, and at sub-pixel positions."""

from typing import NamedTuple

import numpy as np

from mctfcodec.format import Frame, VideoFormat
from mctfcodec.motion.interpolation import PHASE_BITS, filter_block
from mctfcodec.native.jit import Array, kernel
from mctfcodec.native.scratch import scratch
from mctfcodec.native.shuffles import deinterleave, interleave
from mctfcodec.native.simd import average, widen
from mctfcodec.native.vector import load16, load32, store
from mctfcodec.planes import read_only

PAD = 80  # more than a root with its overlap, so clamping a position repeats the edge
PYRAMID_LEVELS = 4
_FRACTION_BITS = 5
_STRIP = 16  # rows interpolated at a time, to stay in the cache


class SearchPicture(NamedTuple):
    luma: Array  # uint8 [phase, row, column], with PAD around it
    pyramid: tuple[Array, ...]  # half size and down, each with PAD around it
    chroma: Array  # uint8 [row, column]: U and V by turns, for each 2x2 of `luma`


def search_picture(frame: Frame, format: VideoFormat, density: int) -> SearchPicture:
    """`density` is the number of interpolated positions in a pixel, along each axis."""
    samples, *colours = (
        plane if format.depth == 8 else (plane >> (format.depth - 8)).astype(np.uint8)
        for plane in frame
    )
    phases = np.empty((density * density, *_padded_shape(*samples.shape)), np.uint8)
    _pad(read_only(samples), phases[0])
    if density > 1:
        strips = scratch("search strips", (3, _STRIP + 9, phases.shape[2]), np.int16)
        _interpolate(phases, density, strips)
    pyramid, (rows, columns) = [phases[0]], samples.shape
    for _ in range(PYRAMID_LEVELS):
        rows, columns = (rows + 1) // 2, (columns + 1) // 2
        half = scratch("search half", (rows, columns + 16), np.uint8)
        _halve(pyramid[-1], half)
        pyramid.append(np.empty(_padded_shape(rows, columns), np.uint8))
        _pad(read_only(half[:, :columns]), pyramid[-1])
    chroma = np.zeros((phases.shape[1] // 2, phases.shape[2]), np.uint8)
    if colours:
        _weave(read_only(colours[0]), read_only(colours[1]), format.plane_shifts[1], chroma)
    return SearchPicture(phases, tuple(pyramid[1:]), chroma)


def _padded_shape(rows: int, columns: int) -> tuple[int, int]:
    return -(-rows // 8) * 8 + 2 * PAD, -(-columns // 16) * 16 + 2 * PAD


@kernel
def _pad(samples: Array, result: Array) -> None:
    rows, columns = samples.shape
    for y in range(result.shape[0]):
        source, target = samples[min(max(y - PAD, 0), rows - 1)], result[y]
        middle, right = target[PAD:], target[PAD + columns :]
        first, last = source[0], source[columns - 1]
        for x in range(PAD):
            target[x] = first
        for x in range(columns):
            middle[x] = source[x]
        for x in range(right.size):
            right[x] = last


@kernel
def _weave(u: Array, v: Array, shifts: tuple[int, int], result: Array) -> None:
    rows, columns = u.shape
    for y in range(result.shape[0]):
        row, target = min(max(2 * y - PAD >> shifts[1], 0), rows - 1), result[y]
        whole = columns & -16 if shifts[0] == 1 else 0  # 4:2:0 and 4:2:2 have a quick way
        for x in range(0, whole, 16):
            store(target, PAD + 2 * x, interleave(load16(u, (row, x)), load16(v, (row, x))))
        for start, stop in (0, PAD), (PAD + 2 * whole, target.size):
            for x in range(start, stop, 2):
                column = min(max(x - PAD >> shifts[0], 0), columns - 1)
                target[x], target[x + 1] = u[row, column], v[row, column]


@kernel
def _halve(picture: Array, half: Array) -> None:
    for y in range(half.shape[0]):
        for x in range(0, half.shape[1] - 16, 16):
            top, left = PAD + 2 * y, PAD + 2 * x
            both = average(load32(picture, (top, left)), load32(picture, (top + 1, left)))
            even, odd = deinterleave(both)
            store(half, (y, x), average(even, odd))


@kernel
def _interpolate(phases: Array, density: int, strips: Array) -> None:
    """Fill every phase from phase 0. Only the padding feels the rows running into each other."""
    _, height, stride = phases.shape
    step, whole, across, both = (1 << PHASE_BITS) // density, strips[0], strips[1], strips[2]
    for top in range(0, height, _STRIP):
        rows = min(_STRIP, height - top)
        for y in range(rows + 9):
            row = min(max(top + y - 4, 0), height - 1)
            for x in range(0, stride, 16):
                store(whole, (y, x), widen(load16(phases, (0, row, x))) << _FRACTION_BITS)
        for phase in range(1, density * density):
            phase_x, phase_y = divmod(phase, density)
            if phase_y == 0:
                filter_block(whole, stride - 3, 1, phase_x * step, (across, rows + 7, stride))
            source = across if phase_x else whole[1:]
            if phase_y:
                filter_block(source, 0, stride, phase_y * step, (both, rows, stride))
            result, to = both if phase_y else source[3:], phases[phase_y * density + phase_x, top:]
            for at in range(0, rows * stride, 16):
                store(to, at, (load16(result, at) + (1 << _FRACTION_BITS >> 1)) >> _FRACTION_BITS)
