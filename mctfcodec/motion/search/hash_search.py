"""Blocks that look like a cell, anywhere in a reference: on a screen, the same letter.

No pyramid leads to those. So every position in the reference is filed under its *pattern*, which
says where its 8x8 block is brighter than the block's mean, and a cell tries those with its own.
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

_FLAT, _NONE = 0, -1  # a pattern; a position
_LEAST_CONTRAST = 24  # in sums of four samples
_POOR_MATCH = 100  # a SAD
_FEWEST_POOR = 40  # cells: fewer do not pay for the filing
_MOST_TRIED = 100
_SAD_PER_BIT = 4


class _Files(NamedTuple):
    """Positions are flat indices into a padded picture."""

    latest: Array  # by pattern
    earlier: Array  # by position: the one before it with the same pattern
    patterns: Array  # of the latest 16 positions


def find_hash_matches(
    field: MotionField, target: SearchPicture, references: Sequence[SearchPicture]
) -> Array:
    """[side, row, column, (x, y)]. A cell that is best matched where it is gets no vector."""
    vectors, luma = np.zeros((len(references), *field.sizes.shape, 2), np.int16), target.luma[0]
    for side, reference in enumerate(references):
        latest = scratch("latest of each pattern", (1 << 16,), np.int32)
        earlier = scratch("earlier of each pattern", (luma.size,), np.int32)
        files = _Files(latest, earlier, np.empty(16, np.uint16))
        _find(luma, reference.luma[0], files, vectors[side])
    return vectors * np.int16(field.precision)


@inline
def _pair_sums(picture: Array, at: int) -> Lanes:
    below = at + picture.shape[1]
    upper = widen(load16(picture, at)) + widen(load16(picture, at + 1))
    return upper + widen(load16(picture, below)) + widen(load16(picture, below + 1))


@routine
def _patterns(picture: Array, at: int, result: Array) -> None:
    """Of 16 blocks, a pixel apart: a bit for each 2x2."""
    stride, least = picture.shape[1], _pair_sums(picture, at)
    most, sums, bits = least, least & 0, least & 0
    for index in range(16):
        part = _pair_sums(picture, at + 2 * (index >> 2) * stride + 2 * (index & 3))
        least, most, sums = minimum(least, part), maximum(most, part), sums + part
    for index in range(16):
        part = _pair_sums(picture, at + 2 * (index >> 2) * stride + 2 * (index & 3))
        bits = (bits << 1) + ((part << 4 > sums) & 1)
    store(result, 0, bits & (most - least > _LEAST_CONTRAST))


@inline
def _file(reference: Array, files: _Files) -> None:
    rows, stride = reference.shape
    for pattern in range(files.latest.size):
        files.latest[pattern] = _NONE
    for y in range(PAD, rows - PAD):
        for start in range(y * stride + PAD, (y + 1) * stride - PAD, 16):
            _patterns(reference, start, files.patterns)
            for offset, pattern in enumerate(files.patterns):
                if pattern != _FLAT:
                    files.earlier[start + offset] = files.latest[pattern]
                    files.latest[pattern] = start + offset


@kernel
def _find(luma: Array, reference: Array, files: _Files, result: Array) -> None:
    (rows, columns, _), stride, poor = result.shape, luma.shape[1], 0
    for cell in range(rows * columns):
        x, y = PAD + CELL * (cell % columns), PAD + CELL * (cell // columns)
        poor += block_sad(block_at(luma, x, y), reference, x, y) > _POOR_MATCH
    if poor < _FEWEST_POOR:
        return
    _file(reference, files)
    for cell in range(rows * columns):
        row, column = divmod(cell, columns)
        x, y = PAD + CELL * column, PAD + CELL * row
        block = block_at(luma, x, y)
        best = block_sad(block, reference, x, y)
        if best <= _POOR_MATCH:
            continue
        _patterns(luma, y * stride + x, files.patterns)
        at = as_int(files.latest[files.patterns[0]])
        for _ in range(_MOST_TRIED):
            if at == _NONE:
                break
            dx, dy = at % stride - x, at // stride - y
            cost = _SAD_PER_BIT * (bit_length(abs(dx)) + bit_length(abs(dy)))
            cost += block_sad(block, reference, x + dx, y + dy)
            if cost < best:
                best, result[row, column, 0], result[row, column, 1] = cost, dx, dy
            at = as_int(files.earlier[at])
