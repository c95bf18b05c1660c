"""These kernels measure a block's luma prediction error: SATD, SAD and squared error.

SATD is the sum of absolute Hadamard-transformed differences. The kernels decide nothing.
"""

import numpy as np

from mctfcodec.motion.field import CELL, ROOT, same
from mctfcodec.motion.search.search_picture import PAD
from mctfcodec.motion.search.tiles import TILE, Area, Frames, corners, hadamard, locate, predict
from mctfcodec.native.jit import Array, inline, routine
from mctfcodec.native.products import dot_pairs
from mctfcodec.native.shuffles import halves, join, pack16
from mctfcodec.native.simd import average, fill16, sad, total, widen
from mctfcodec.native.vector import Lanes, load4, load8, load16, load32, opaque, store

# The nodes of a quadtree try much the same motion vectors, so a memo caches each cell's SATD.
_MEMO_BITS = 8
_KEY, _UNKNOWN = ROOT * ROOT, -1
_SCRAMBLE = np.array([40503, 30011, 52807, 11827, 21911, 47093, 0, 0]).astype(np.int16)
_ZEROS = np.zeros(4, np.int64)


def blank_memo() -> Array:
    """Return an empty SATD cache, which is a hash table with one row for each slot.

    A slot holds the SATD of each cell of one superblock under one motion, and then their key.
    """
    return np.full((1 << _MEMO_BITS, _KEY + 8), _UNKNOWN, np.int16)


@inline
def _memo_slot(memo: Array, area: Area, motion: Lanes) -> int:
    """Return the cache slot for this motion in the area's superblock, evicting any other entry."""
    # The search leaves the chroma DC lanes at zero, so they can hold the superblock's position.
    key = motion + pack16((0, 0, 0, 0, 0, 0, area[0] // (ROOT * CELL), area[1] // (ROOT * CELL)))
    slot = (total(key * load8(_SCRAMBLE, 0)) & 0xFFFF) >> (16 - _MEMO_BITS)
    if not same(load8(memo, (slot, _KEY)), key):
        store(memo, (slot, _KEY), key)
        for at in range(0, _KEY, 16):
            store(memo, (slot, at), fill16(_UNKNOWN))
    return slot


@inline
def _error_row(frames: Frames, corner: int, row: int) -> Lanes:
    """Return one row of the error of the latest prediction, for the tile at a flat index."""
    actual = load16(frames.luma, corner + row * frames.luma.shape[1])
    return widen(actual) - widen(load16(frames.tile, row * TILE))


@inline
def _corner_of(frames: Frames, x: int, y: int) -> int:
    return opaque((y + PAD) * frames.luma.shape[1] + x + PAD)


@inline
def _tile_satd(frames: Frames, x: int, y: int) -> tuple[int, int]:
    """Return the SATD of the latest prediction for each cell of the tile at (x, y)."""
    corner = _corner_of(frames, x, y)
    rows = (
        _error_row(frames, corner, 0),
        _error_row(frames, corner, 1),
        _error_row(frames, corner, 2),
        _error_row(frames, corner, 3),
        _error_row(frames, corner, 4),
        _error_row(frames, corner, 5),
        _error_row(frames, corner, 6),
        _error_row(frames, corner, 7),
    )
    left, right = hadamard(rows, frames.floor)
    return left >> 1, right >> 1


@routine
def satd(frames: Frames, memo: Array, area: Area, motion: Lanes, give_up: int) -> int:
    """Return the SATD of a block's prediction error.

    That is the total of its 8x8 Hadamard sums, each divided by 4. Once the total reaches `give_up`,
    the rest of the block may be left out.
    """
    left, top, width, height = area
    slot, start, result = memo[_memo_slot(memo, area, motion)], left & -TILE, 0
    block, is_located = ((0, 0), (0, 0)), False  # The memo may hold every cell.
    for y in range(top, top + height, CELL):
        for x in range(start, left + width, TILE):
            at = (y // CELL & ROOT - 1) * ROOT + (x // CELL & ROOT - 1)
            if slot[at] == _UNKNOWN:
                if not is_located:
                    block, is_located = locate(frames, start, top, motion), True
                predict(frames, motion, block, x - start, y - top)
                slot[at], slot[at + 1] = _tile_satd(frames, x, y)
            result += slot[at] * (x >= left) + slot[at + 1] * (x + CELL < left + width)
        if result >= give_up:
            break
    return result


@routine
def squared_error(frames: Frames, left: int, top: int, motion: Lanes) -> int:
    """Return the squared prediction error of one cell."""
    predict(frames, motion, locate(frames, left, top, motion), 0, 0)
    result = 0
    for row in range(CELL):
        error, _ = halves(_error_row(frames, _corner_of(frames, left, top), row))
        result += total(dot_pairs(error, error))
    return result


@inline
def two_rows(picture: Array, at: int, stride: int) -> Lanes:
    """Load 8 samples from each of two rows into one SIMD vector."""
    return join(load8(picture, at), load8(picture, at + stride))


@inline
def no_sad() -> Lanes:
    """Return zeros, to add the `sad` of 16 samples to."""
    zeros, _ = halves(load4(_ZEROS, 0))
    return zeros


@routine
def uni_prediction_sad(frames: Frames, area: Area, ref_index: int, vector: tuple[int, int]) -> int:
    """Return the SAD of a block under uni-prediction from one reference.

    The larger the block, the fewer of its rows this is estimated from.
    """
    reference, stride = frames.second if ref_index else frames.first, frames.luma.shape[1]
    a, b = corners(frames, area[0], area[1], vector)
    corner, (_, _, width, height), at = _corner_of(frames, area[0], area[1]), area, 0
    sums, spacing = no_sad(), 1 + (height >> 4)
    if width == 8:
        while at < height * stride:
            near, far = two_rows(reference, a + at, stride), two_rows(reference, b + at, stride)
            sums += sad(average(near, far), two_rows(frames.luma, corner + at, stride))
            at = opaque(at + 2 * stride)
        return total(sums)
    wide = join(sums, sums)
    while at < height * stride:
        for x in 0, 32:
            if width > x + 16:
                samples = average(load32(reference, a + at + x), load32(reference, b + at + x))
                wide += sad(samples, load32(frames.luma, corner + at + x))
            elif width > x:
                rest = average(load16(reference, a + at + x), load16(reference, b + at + x))
                sums += sad(rest, load16(frames.luma, corner + at + x))
        at = opaque(at + spacing * stride)
    return total(wide + join(sums, sums & 0)) * spacing


@inline
def mean_luma(frames: Frames, area: Area) -> int:
    """Return the mean luma of a block, rounded down."""
    result = 0
    for y in range(area[3]):
        for x in range(0, area[2], 8):
            result += total(widen(load8(frames.luma, (area[1] + PAD + y, area[0] + PAD + x))))
    return result // (area[2] * area[3])
