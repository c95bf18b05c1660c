"""This module prepares a frame for the motion search.

The frame is reduced to 8 bits, padded, interpolated at sub-pixel positions and downsampled into a
pyramid.
"""

from typing import NamedTuple

import numpy as np

from mctfcodec.motion.compensation.interpolation import PHASE_BITS, filter_block
from mctfcodec.native.jit import Array, inline, kernel, routine
from mctfcodec.native.scratch import scratch
from mctfcodec.native.shuffles import deinterleave, interleave
from mctfcodec.native.simd import average, widen
from mctfcodec.native.vector import load16, load32, store
from mctfcodec.planes import read_only
from mctfcodec.sample_range import SampleRange
from mctfcodec.video_format import Frame, VideoFormat

PAD = 80  # This exceeds a superblock with its overlap, so clamping a position repeats the edge.
PYRAMID_LEVELS = 4
_FRACTION_BITS = 5
_LEAST_BITS_IN_USE = 6
_GREY = np.zeros((1, 1), np.uint8)  # for chroma that is not there
_EVEN = np.ones((1, 1), np.float32)
_STRIP = 16  # rows interpolated at a time, to stay in the cache


class SearchPicture(NamedTuple):
    """A `SearchPicture` holds a frame in the forms that the motion search reads."""

    luma: Array  # uint8 [phase, row, column], with PAD around it
    pyramid: tuple[Array, ...]  # half size and down, each with PAD around it
    chroma: Array  # uint8 [row, column]: U and V interleaved, for each 2x2 of `luma`
    unit: float = 1.0  # how many of the format's sample values one 8-bit step stands for
    is_stretched: bool = False  # whether its 8 bits span a narrow range, not the format's
    weights: Array = _EVEN  # float32 [row, column]: what an error counts in each superblock


def search_picture(
    frame: Frame, format: VideoFormat, density: int, used: SampleRange | None = None
) -> SearchPicture:
    """Return a frame prepared for the motion search.

    `density` is the number of interpolated positions in a pixel, along each axis.

    The search works at 8 bits. If deep samples use so narrow a range (`used`) that few of those
    bits would be left, that range is stretched over all 8.
    """
    bits = format.depth
    if used and bits > 8 and used.bits + 8 - bits < _LEAST_BITS_IN_USE:
        frame, bits = used.in_8_bits(frame), max(used.bits, 8)
    elif bits > 8:
        frame = tuple((plane >> (bits - 8)).astype(np.uint8) for plane in frame)
    rows, columns = frame[0].shape
    shapes = [_padded_shape(-(-rows >> n), -(-columns >> n)) for n in range(PYRAMID_LEVELS + 1)]
    picture = SearchPicture(
        np.empty((density * density, *shapes[0]), np.uint8),
        tuple([np.empty(shape, np.uint8) for shape in shapes[1:]]),
        np.empty((shapes[0][0] // 2, shapes[0][1]), np.uint8),
        2.0 ** (bits - 8),
        bits < format.depth,
    )
    planes = tuple(map(read_only, frame if len(frame) > 1 else (*frame, _GREY, _GREY)))
    strips = scratch("search strips", (3, _STRIP + 9, shapes[0][1]), np.int16)
    _prepare(planes, format.plane_shifts[-1], density, strips, picture)
    return picture


def _padded_shape(rows: int, columns: int) -> tuple[int, int]:
    return -(-rows // 8) * 8 + 2 * PAD, -(-columns // 16) * 16 + 2 * PAD


@kernel
def _prepare(
    frame: Frame, shifts: tuple[int, int], density: int, strips: Array, picture: SearchPicture
) -> None:
    """Fill a picture's padded luma, its sub-pixel phases, its pyramid and its chroma."""
    (rows, columns), larger = frame[0].shape, picture.luma[0]
    for y in range(rows):
        source, target = frame[0][y], larger[PAD + y, PAD:]
        for x in range(columns):
            target[x] = source[x]
    _pad(larger, rows, columns)
    if density > 1:
        _interpolate(picture.luma, density, strips)
    for half in picture.pyramid:
        rows, columns = (rows + 1) // 2, (columns + 1) // 2
        _halve(larger, rows, columns, half)
        _pad(half, rows, columns)
        larger = half
    _interleave_chroma(frame[1], frame[2], shifts, picture.chroma)


@routine
def _pad(picture: Array, rows: int, columns: int) -> None:
    """Fill the padding by repeating the edges of the samples that begin at (PAD, PAD)."""
    stride, blank = picture.shape[1], load16(picture, 0) & 0
    for y in range(PAD, PAD + rows):
        first, last = blank + picture[y, PAD], blank + picture[y, PAD + columns - 1]
        for x in range(0, PAD, 16):
            store(picture, (y, x), first)
        for x in range(PAD + columns, stride, 16):
            store(picture, (y, min(x, stride - 16)), last)
    for y in range(picture.shape[0]):
        nearest = min(max(y, PAD), PAD + rows - 1)
        for x in range(0, stride if y != nearest else 0, 16):
            store(picture, (y, x), load16(picture, (nearest, x)))


@inline
def _interleave_chroma(u: Array, v: Array, shifts: tuple[int, int], result: Array) -> None:
    """Fill `result` with padded, interleaved U and V at 4:2:0, as in NV12."""
    rows, columns = u.shape
    for y in range(result.shape[0]):
        row, target = min(max(2 * y - PAD >> shifts[1], 0), rows - 1), result[y]
        whole = columns & -16 if shifts[0] == 1 else 0  # 4:2:0 and 4:2:2 have a fast path.
        for x in range(0, whole, 16):
            store(target, PAD + 2 * x, interleave(load16(u, (row, x)), load16(v, (row, x))))
        for start, stop in (0, PAD), (PAD + 2 * whole, target.size):
            for x in range(start, stop, 2):
                column = min(max(x - PAD >> shifts[0], 0), columns - 1)
                target[x], target[x + 1] = u[row, column], v[row, column]


@inline
def _halve(picture: Array, rows: int, columns: int, half: Array) -> None:
    """Fill the next pyramid level, of `rows` by `columns`, by averaging each 2x2 square."""
    for y in range(rows):
        for x in range(0, columns, 16):
            top, left = PAD + 2 * y, PAD + 2 * x
            both = average(load32(picture, (top, left)), load32(picture, (top + 1, left)))
            even, odd = deinterleave(both)
            store(half, (PAD + y, PAD + x), average(even, odd))


@inline
def _interpolate(phases: Array, density: int, strips: Array) -> None:
    """Fill every sub-pixel phase from phase 0.

    The horizontal filter runs on from each row into the next, which affects only the padding.
    """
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
