"""These kernels do the search's quick prediction and Hadamard transform, a tile at a time.

A tile is two cells side by side, so that each of its rows fills a SIMD vector. A sub-pixel position
that is not stored is the mean of two that are, as with H.264's quarter pixels.
"""

from typing import NamedTuple, TypeAlias

from mctfcodec.motion.field import (
    BI_WEIGHT,
    CELL,
    DC,
    DC_BITS,
    EVEN_BI_WEIGHT,
    FULL_BI_WEIGHT,
    INTRA,
    ROOT,
    vector_of,
)
from mctfcodec.motion.search.search_picture import PAD
from mctfcodec.native.jit import Array, inline
from mctfcodec.native.products import dot_pairs
from mctfcodec.native.shuffles import deinterleave, lane, zip_eights
from mctfcodec.native.simd import absolute, average
from mctfcodec.native.vector import Lanes, load16, maximum, opaque, prefetch, store

TILE = 2 * CELL  # its width
AHEAD = 2 * ROOT * CELL - 1  # from a superblock's first column to the last of the next one
Area: TypeAlias = tuple[int, int, int, int]
"""An `Area` is a left, top, width and height in pixels; the last two are multiples of 8."""
Corners: TypeAlias = tuple[int, int]
"""`Corners` are a block's flat indices in the two stored phases around its vector, maybe equal."""
Rows: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


class Frames(NamedTuple):
    """`Frames` holds the luma of a predicted frame and of its references, all padded alike."""

    luma: Array  # [row, column]
    first: Array  # reference 0, flat [phase, row, column]
    second: Array  # reference 1, likewise
    tile: Array  # flat: the latest prediction
    density_bits: int  # log2 of the stored phases per pixel, along each axis
    precision_bits: int  # log2 of the motion vector units per pixel
    floor: int = 0  # the noise floor of a Hadamard coefficient, below which no cut will code it
    overlap: int = 0  # the OBMC overlap that the refinement allows for


@inline
def corners(frames: Frames, left: int, top: int, vector: tuple[int, int]) -> Corners:
    """Return where a displaced block begins in the two stored phases nearest to its vector."""
    rows, stride = frames.luma.shape
    bits, fine = frames.density_bits, frames.precision_bits
    x = min(max(((left + PAD) << fine) + vector[0], 4 << fine), (stride - PAD + 4) << fine)
    y = min(max(((top + PAD) << fine) + vector[1], 4 << fine), (rows - PAD + 4) << fine)
    x, y, up, mask = x << bits, y << bits, (1 << fine) - 1, (1 << bits) - 1
    x0, y0, x1, y1 = x >> fine, (y + up) >> fine, (x + up) >> fine, y >> fine
    first = (((y0 & mask) << bits | x0 & mask) * rows + (y0 >> bits)) * stride + (x0 >> bits)
    second = (((y1 & mask) << bits | x1 & mask) * rows + (y1 >> bits)) * stride + (x1 >> bits)
    return first, second


@inline
def ref_indices(bi_weight: int) -> tuple[int, int]:
    """Return which reference gives at least half of a prediction, and which gives the rest."""
    return int(bi_weight > EVEN_BI_WEIGHT), int(bi_weight > 0 and bi_weight != 3)


@inline
def blend(main: Lanes, other: Lanes, bi_weight: int) -> Lanes:
    """Return the bi-prediction from the samples of the main reference and of the other."""
    both = average(main, other)
    return both if bi_weight == EVEN_BI_WEIGHT else average(main, both)


@inline
def locate(frames: Frames, left: int, top: int, motion: Lanes) -> tuple[Corners, Corners]:
    """Return where the prediction of a block begins in its main reference and in the other."""
    main, other = ref_indices(lane(motion, BI_WEIGHT))
    return (
        corners(frames, left, top, vector_of(motion, main)),
        corners(frames, left, top, vector_of(motion, other)),
    )


@inline
def predict(frames: Frames, motion: Lanes, block: tuple[Corners, Corners], x: int, y: int) -> None:
    """Fill `frames.tile` with the prediction (no OBMC) at (x, y) pixels into a located block."""
    bi_weight, stride, ((a, b), (c, d)) = lane(motion, BI_WEIGHT), frames.luma.shape[1], block
    main_index, other_index = ref_indices(bi_weight)
    main = frames.second if main_index else frames.first
    other = frames.second if other_index else frames.first
    flat = (load16(frames.tile, 0) & 0) + 128 + (lane(motion, DC) << (8 - DC_BITS))
    at = y * stride + x
    for row in range(CELL):
        at = opaque(at + stride * (row > 0))
        samples = average(load16(main, a + at), load16(main, b + at))
        if bi_weight == INTRA:
            samples = flat
        elif 0 < bi_weight < FULL_BI_WEIGHT:
            samples = blend(
                samples, average(load16(other, c + at), load16(other, d + at)), bi_weight
            )
        store(frames.tile, row * TILE, samples)


@inline
def prefetch_ahead(frames: Frames, motion: Lanes, block: tuple[Corners, Corners], y: int) -> None:
    """Prefetch what the next superblock's tiles would read, `y` pixels down a located block."""
    (main_index, other_index), ((a, b), (c, d)) = ref_indices(lane(motion, BI_WEIGHT)), block
    main = frames.second if main_index else frames.first
    other = frames.second if other_index else frames.first
    for row in range(CELL):
        at = opaque((y + row) * frames.luma.shape[1] + AHEAD)
        prefetch(main, a + at)
        prefetch(main, b + at)
        prefetch(other, c + at)
        prefetch(other, d + at)


@inline
def _butterflies(r: Rows) -> Rows:
    """Apply one of the three stages of an 8-point Hadamard transform down the columns."""
    a, b, c, d, e, f, g, h = r
    return a + e, a - e, b + f, b - f, c + g, c - g, d + h, d - h


@inline
def _riffle(r: Rows) -> Rows:
    """Interleave the rows. Doing this three times transposes each cell."""
    a, b, c, d, e, f, g, h = r
    return zip_eights(a, e) + zip_eights(b, f) + zip_eights(c, g) + zip_eights(d, h)


@inline
def _larger(a: Lanes, b: Lanes, floor: int) -> Lanes:
    """Return the larger magnitude in each lane, or the noise floor, summed in pairs of lanes."""
    larger = maximum(maximum(absolute(a), absolute(b)), floor)
    return dot_pairs(larger, (larger & 0) + 1)


@inline
def hadamard(rows: Rows, floor: int) -> tuple[int, int]:
    """Return, for each cell of a tile, half the sum of its absolute 8x8 Hadamard coefficients.

    The values must be within 1023 of zero. `floor` is the noise floor, as in `Frames`.
    """
    rows = _butterflies(_butterflies(_butterflies(rows)))
    a, b, c, d, e, f, g, h = _butterflies(_butterflies(_riffle(_riffle(_riffle(rows)))))
    # The last butterflies are implied: |p + q| + |p - q| = 2 max(|p|, |q|).
    early = _larger(a, e, floor) + _larger(b, f, floor)
    sums = early + _larger(c, g, floor) + _larger(d, h, floor)
    even, odd = deinterleave(sums)
    even, odd = deinterleave(even + odd)
    return lane(even + odd, 0) - 32 * floor, lane(even + odd, 1) - 32 * floor
