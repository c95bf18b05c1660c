"""The hash search finds a cell's match anywhere in a reference: on a screen, the same letter.

It is the counterpart of the hash-based search of HEVC's screen content coding, and finds matches
that no pyramid search leads to. Every position in the reference is entered in a hash table, and a
cell tries the positions that have its own hash. The hash says where an 8x8 block is brighter than
its mean, so unlike a CRC it also finds inexact matches. The thresholds were chosen by trial, for
compression and speed on screen content.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mctfcodec.motion.field import CELL, MotionField
from mctfcodec.motion.search.pyramid_search import block_at, block_sad
from mctfcodec.motion.search.search_picture import PAD, SearchPicture
from mctfcodec.native.jit import Array, as_int, inline, kernel, routine
from mctfcodec.native.scratch import scratch
from mctfcodec.native.simd import bit_length, widen
from mctfcodec.native.vector import Lanes, load16, maximum, minimum, store

_FLAT, _NONE = 0, -1  # the hash of a flat block; the end of a chain
_LEAST_CONTRAST = 24  # in sums of four samples
_POOR_MATCH = 100  # the SAD at zero motion above which a cell is searched for
_FEWEST_POOR = 40  # the fewest such cells that pay for building the table
_MOST_TRIED = 100  # positions for each cell
_SAD_PER_BIT = 4


class _HashTable(NamedTuple):
    """A `_HashTable` chains the positions of a reference that have the same hash, latest first.

    A position is a flat index into a padded picture.
    """

    latest: Array  # by hash: the last position that has it
    earlier: Array  # by position: the one before it with the same hash
    hashes: Array  # of the latest 16 positions


def find_hash_matches(
    field: MotionField, target: SearchPicture, references: Sequence[SearchPicture]
) -> Array:
    """Return the vector of each cell's best hash match, as [ref_index, row, column, (x, y)].

    A cell that is best matched where it is gets a zero vector.
    """
    vectors, luma = np.zeros((len(references), *field.sizes.shape, 2), np.int16), target.luma[0]
    for ref_index, reference in enumerate(references):
        latest = scratch("latest of each hash", (1 << 16,), np.int32)
        earlier = scratch("earlier of each hash", (luma.size,), np.int32)
        table = _HashTable(latest, earlier, np.empty(16, np.uint16))
        _find(luma, reference.luma[0], table, vectors[ref_index])
    return vectors * np.int16(field.precision)


@inline
def _square_sums(picture: Array, at: int) -> Lanes:
    """Return the sums of 16 squares of 2x2 samples, each a pixel to the right of the last."""
    below = at + picture.shape[1]
    upper = widen(load16(picture, at)) + widen(load16(picture, at + 1))
    return upper + widen(load16(picture, below)) + widen(load16(picture, below + 1))


@routine
def _hashes(picture: Array, at: int, result: Array) -> None:
    """Compute the hashes of 16 blocks, each a pixel to the right of the last.

    A hash has a bit for each 2x2 square, set if the square is brighter than the block's mean. A
    block of low contrast gets _FLAT.
    """
    stride, least = picture.shape[1], _square_sums(picture, at)
    most, sums, bits = least, least & 0, least & 0
    for index in range(16):
        part = _square_sums(picture, at + 2 * (index >> 2) * stride + 2 * (index & 3))
        least, most, sums = minimum(least, part), maximum(most, part), sums + part
    for index in range(16):
        part = _square_sums(picture, at + 2 * (index >> 2) * stride + 2 * (index & 3))
        bits = (bits << 1) + ((part << 4 > sums) & 1)
    store(result, 0, bits & (most - least > _LEAST_CONTRAST))


@inline
def _build_table(reference: Array, table: _HashTable) -> None:
    """Enter every position of a reference in the hash table, except those of flat blocks."""
    rows, stride = reference.shape
    for key in range(table.latest.size):
        table.latest[key] = _NONE
    for y in range(PAD, rows - PAD):
        for start in range(y * stride + PAD, (y + 1) * stride - PAD, 16):
            _hashes(reference, start, table.hashes)
            for offset, key in enumerate(table.hashes):
                if key != _FLAT:
                    table.earlier[start + offset] = table.latest[key]
                    table.latest[key] = start + offset


@kernel
def _find(luma: Array, reference: Array, table: _HashTable, result: Array) -> None:
    """Fill `result` with a whole-pixel match for each cell that zero motion predicts poorly."""
    (rows, columns, _), stride, poor = result.shape, luma.shape[1], 0
    for cell in range(rows * columns):
        x, y = PAD + CELL * (cell % columns), PAD + CELL * (cell // columns)
        poor += block_sad(block_at(luma, x, y), reference, x, y) > _POOR_MATCH
    if poor < _FEWEST_POOR:
        return
    _build_table(reference, table)
    for cell in range(rows * columns):
        row, column = divmod(cell, columns)
        x, y = PAD + CELL * column, PAD + CELL * row
        block = block_at(luma, x, y)
        best = block_sad(block, reference, x, y)
        if best <= _POOR_MATCH:
            continue
        _hashes(luma, y * stride + x, table.hashes)
        at = as_int(table.latest[table.hashes[0]])
        for _ in range(_MOST_TRIED):
            if at == _NONE:
                break
            dx, dy = at % stride - x, at // stride - y
            cost = _SAD_PER_BIT * (bit_length(abs(dx)) + bit_length(abs(dy)))
            cost += block_sad(block, reference, x + dx, y + dy)
            if cost < best:
                best, result[row, column, 0], result[row, column, 1] = cost, dx, dy
            at = as_int(table.earlier[at])
