"""How well a motion predicts a block. These kernels decide nothing."""

from typing import NamedTuple, TypeAlias

from mctfcodec.motion.field import (
    FULL_SHARE,
    HALF_SHARE,
    INTRA,
    LEVEL,
    LEVEL_BITS,
    SHARE,
    vector_of,
)
from mctfcodec.motion.search.pictures import PAD
from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.simd import (
    absolute,
    average,
    dot_pairs,
    join,
    lane,
    sad,
    total,
    widen,
    zip_halves,
)
from mctfcodec.native.vector import Lanes, load8, load16, maximum, store

BLOCK_STRIDE = 80
Area: TypeAlias = tuple[int, int, int, int]
"""Left, top, width and height in pixels; the last two are multiples of 8."""
Rows: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


class Frames(NamedTuple):
    """The luma of a predicted frame and of its references, all padded alike."""

    luma: Array  # [row, column]
    first: Array  # flat [phase, row, column]
    second: Array
    block: Array  # flat: the latest prediction, in rows of BLOCK_STRIDE
    density_bits: int
    precision_bits: int


@inline
def _corners(frames: Frames, area: Area, vector: tuple[int, int]) -> tuple[int, int]:
    """Where the two stored phases on either side of a vector begin. They may be the same."""
    rows, stride = frames.luma.shape
    bits, fine = frames.density_bits, frames.precision_bits
    x = min(max(((area[0] + PAD) << fine) + vector[0], 4 << fine), (stride - PAD + 4) << fine)
    y = min(max(((area[1] + PAD) << fine) + vector[1], 4 << fine), (rows - PAD + 4) << fine)
    x, y, up, mask = x << bits, y << bits, (1 << fine) - 1, (1 << bits) - 1
    x0, y0, x1, y1 = x >> fine, (y + up) >> fine, (x + up) >> fine, y >> fine
    first = (((y0 & mask) << bits | x0 & mask) * rows + (y0 >> bits)) * stride + (x0 >> bits)
    second = (((y1 & mask) << bits | x1 & mask) * rows + (y1 >> bits)) * stride + (x1 >> bits)
    return first, second


@inline
def predict(frames: Frames, area: Area, motion: Lanes) -> None:
    """Fill `frames.block`, without overlap."""
    share, stride = lane(motion, SHARE), frames.luma.shape[1]
    side, other_side = int(share > HALF_SHARE), int(share > 0 and share != 3)
    main = frames.second if side else frames.first
    other = frames.second if other_side else frames.first
    a, b = _corners(frames, area, vector_of(motion, side))
    c, d = _corners(frames, area, vector_of(motion, other_side))
    flat = (load16(frames.block, 0) & 0) + 128 + (lane(motion, LEVEL) << (8 - LEVEL_BITS))
    for x in range(0, area[2], 16):
        for y in range(area[3]):
            at = y * stride + x
            samples = average(load16(main, a + at), load16(main, b + at))
            if share == INTRA:
                samples = flat
            elif 0 < share < FULL_SHARE:
                both = average(samples, average(load16(other, c + at), load16(other, d + at)))
                samples = both if share == HALF_SHARE else average(samples, both)
            store(frames.block, y * BLOCK_STRIDE + x, samples)


@inline
def _butterflies(r: Rows) -> Rows:
    a, b, c, d, e, f, g, h = r
    return a + e, a - e, b + f, b - f, c + g, c - g, d + h, d - h


@inline
def _riffle(r: Rows) -> Rows:
    """Three of these transpose the rows."""
    a, b, c, d, e, f, g, h = r
    return zip_halves(a, e) + zip_halves(b, f) + zip_halves(c, g) + zip_halves(d, h)


@inline
def _larger(a: Lanes, b: Lanes) -> Lanes:
    larger = maximum(absolute(a), absolute(b))
    return dot_pairs(larger, (larger & 0) + 1)


@inline
def hadamard(rows: Rows) -> Lanes:
    """Lanes that sum to half the absolute 8x8 Hadamard transform, of values within 1023."""
    rows = _butterflies(_butterflies(_butterflies(rows)))
    a, b, c, d, e, f, g, h = _butterflies(_butterflies(_riffle(_riffle(_riffle(rows)))))
    # The last butterflies are implied: |p + q| + |p - q| = 2 max(|p|, |q|).
    return _larger(a, e) + _larger(b, f) + _larger(c, g) + _larger(d, h)


@inline
def _error_row(frames: Frames, area: Area, x: int, y: int) -> Lanes:
    actual = load8(frames.luma, (area[1] + PAD + y, area[0] + PAD + x))
    return widen(actual) - widen(load8(frames.block, y * BLOCK_STRIDE + x))


@routine
def satd(frames: Frames, area: Area, motion: Lanes, give_up: int) -> int:
    """The 8x8 Hadamard sum of the prediction error, over 4; or at least `give_up`."""
    predict(frames, area, motion)
    doubled = 0
    for y in range(0, area[3], 8):
        for x in range(0, area[2], 8):
            rows = (
                _error_row(frames, area, x, y),
                _error_row(frames, area, x, y + 1),
                _error_row(frames, area, x, y + 2),
                _error_row(frames, area, x, y + 3),
                _error_row(frames, area, x, y + 4),
                _error_row(frames, area, x, y + 5),
                _error_row(frames, area, x, y + 6),
                _error_row(frames, area, x, y + 7),
            )
            doubled += total(hadamard(rows))
        if doubled >> 1 >= give_up:
            break
    return doubled >> 1


@inline
def last_squared_error(frames: Frames, area: Area) -> int:
    """Of the latest prediction."""
    result = 0
    for y in range(area[3]):
        for x in range(0, area[2], 8):
            error = _error_row(frames, area, x, y)
            result += total(dot_pairs(error, error))
    return result


@inline
def two_rows(picture: Array, at: int, stride: int) -> Lanes:
    return join(load8(picture, at), load8(picture, at + stride))


@routine
def one_sided_sad(frames: Frames, area: Area, side: int, vector: tuple[int, int]) -> int:
    """Estimated from fewer rows, the larger the block."""
    reference, stride = frames.second if side else frames.first, frames.luma.shape[1]
    (a, b), corner = _corners(frames, area, vector), (area[1] + PAD) * stride + area[0] + PAD
    sums, spacing = sad(load16(reference, a), load16(reference, a)), 1 + (area[3] >> 4)
    if area[2] == 8:
        for y in range(0, area[3], 2):
            at = y * stride
            near, far = two_rows(reference, a + at, stride), two_rows(reference, b + at, stride)
            sums += sad(average(near, far), two_rows(frames.luma, corner + at, stride))
        return total(sums)
    for x in range(0, area[2], 16):
        at, end = x, area[3] * stride
        while at < end:
            samples = average(load16(reference, a + at), load16(reference, b + at))
            sums += sad(samples, load16(frames.luma, corner + at))
            at += spacing * stride
    return total(sums) * spacing


@inline
def mean_luma(frames: Frames, area: Area) -> int:
    result = 0
    for y in range(area[3]):
        for x in range(0, area[2], 8):
            result += total(widen(load8(frames.luma, (area[1] + PAD + y, area[0] + PAD + x))))
    return result // (area[2] * area[3])
