"""The pyramid search finds whole-pixel motion vectors, from coarse levels to fine ones.

They seed the block search, so that it finds large motion.
"""

import numpy as np

from mctfcodec.motion.search.block_metrics import no_sad, two_rows
from mctfcodec.motion.search.search_picture import PAD, SearchPicture
from mctfcodec.native.jit import Array, as_int, inline, kernel, routine
from mctfcodec.native.scratch import scratch
from mctfcodec.native.shuffles import join, lane
from mctfcodec.native.simd import absolute, cast_like, sad, total
from mctfcodec.native.vector import Lanes, load4, load8, load32, minimum, opaque

Block = tuple[Lanes, Lanes, Lanes, Lanes]
Coarser = tuple[Array, int, int]
"""A `Coarser` holds the vectors of the pyramid level above, and its rows and columns of blocks."""
SEED_CELLS = 2  # cells across the block that a seed is for
_CLOSE_ENOUGH = 64  # the SAD up to which a block is not searched further
_STRAY_COST = 3  # SAD for each pixel of disagreement with the coarser level
_POSITION_BITS, _NEVER = 7, 1 << 30
_EIGHTS = np.arange(0, 32, 8, dtype=np.int32)


def seed_vectors(
    target: SearchPicture, reference: SearchPicture, radii: Array, result: Array
) -> None:
    """Fill `result`, [row, column, search, (x, y)], with seed vectors in half-size pixels.

    `radii` is [search, level], with the coarsest level first. A level whose radius is -1 is
    skipped.
    """
    work = scratch("seeds", (2, *result.shape[:2], 2), np.int16)
    _seed(target.pyramid, reference.pyramid, radii, work, result)


def seeds_shape(target: SearchPicture) -> tuple[int, int]:
    """Return the rows and columns of a picture's grid of seeds."""
    rows, columns = target.pyramid[0].shape
    return (rows - 2 * PAD) // 8, (columns - 2 * PAD) // 8


def coarsest_mismatch(target: Array, reference: Array) -> int:
    """Return the block-matching cost that is left between two pictures from the pyramid's top."""
    vectors = np.empty((*((extent - 2 * PAD) // 8 for extent in target.shape), 2), np.int16)
    return _least_mismatch(target, reference, vectors)


@inline
def _blocks_in(picture: Array) -> tuple[int, int]:
    """Return the rows and columns of 8x8 blocks in a padded picture."""
    return (picture.shape[0] - 2 * PAD) // 8, (picture.shape[1] - 2 * PAD) // 8


@inline
def block_at(picture: Array, x: int, y: int) -> Block:
    """Load the 8x8 block at (x, y), moved inside the padded picture if need be."""
    rows, stride = picture.shape
    at = opaque(min(max(y, 0), rows - 8) * stride + min(max(x, 0), stride - 8))
    return (
        two_rows(picture, at, stride),
        two_rows(picture, at + 2 * stride, stride),
        two_rows(picture, at + 4 * stride, stride),
        two_rows(picture, at + 6 * stride, stride),
    )


@inline
def block_sad(block: Block, reference: Array, x: int, y: int) -> int:
    """Return the SAD between a loaded block and the reference's block at (x, y)."""
    a, b, c, d = block_at(reference, x, y)
    return total(sad(block[0], a) + sad(block[1], b) + sad(block[2], c) + sad(block[3], d))


@inline
def _doubled(coarser: Coarser, column: int, row: int) -> tuple[int, int]:
    """Return a vector of the coarser level, scaled to this one, or zero at the first level."""
    vectors, rows, columns = coarser
    if not rows:
        return 0, 0
    row, column = min(max(row, 0), rows - 1), min(max(column, 0), columns - 1)
    return 2 * vectors[row, column, 0], 2 * vectors[row, column, 1]


@kernel
def _seed(
    target: tuple[Array, ...],
    reference: tuple[Array, ...],
    radii: Array,
    work: Array,
    result: Array,
) -> None:
    """Run each search down the pyramid, and store the vectors of its finest level in `result`."""
    for search in range(len(radii)):
        rows, columns = as_int(0), as_int(0)
        for from_top in range(len(target)):
            level, radius = len(target) - 1 - from_top, radii[search, from_top]
            if radius >= 0:
                coarser = work[1 - level % 2], rows, columns
                _match(target[level], reference[level], coarser, radius, work[level % 2])
                rows, columns = _blocks_in(target[level])
        for row in range(rows):
            for column in range(columns):
                for axis in range(2):
                    result[row, column, search, axis] = work[0, row, column, axis]


@kernel
def _least_mismatch(target: Array, reference: Array, vectors: Array) -> int:
    """Return the total cost of a full search within 6 pixels of zero motion."""
    return _match(target, reference, (vectors, as_int(0), as_int(0)), 6, vectors)


@inline
def _full_search(
    target: Array, reference: Array, x: int, y: int, centre: tuple[int, int], radius: int
) -> tuple[int, int, int]:
    """Return the least cost of a block within `radius` of a vector, and the vector that has it.

    A row of 32 samples holds four positions, 8 apart, and one `sad` measures them all. Each cost
    has its position in its low bits, so that the least cost brings that along.
    """
    (rows, stride), side = reference.shape, 2 * radius + 1
    left = min(max(x + centre[0] - radius, 0), stride - side - 40)
    top = min(max(y + centre[1] - radius, 0), rows - side - 8)
    best = load4(_EIGHTS, 0) | _NEVER
    for first in range(side):
        if first & 24:
            continue  # An earlier row of 32 has covered this column.
        columns = load4(_EIGHTS, 0) + first
        extras = absolute(columns - radius) * _STRAY_COST << 2 * _POSITION_BITS | columns
        extras = extras | (columns > side - 1) & _NEVER
        for line in range(side):
            at, sums = opaque((top + line) * stride + left + first), join(no_sad(), no_sad())
            for row in range(8):
                eight = load8(target, (y + row, x))
                own = join(join(eight, eight), join(eight, eight))
                sums += sad(own, load32(reference, at + row * stride))
            costs = cast_like(sums, _EIGHTS) + _STRAY_COST * abs(line - radius)
            best = minimum(best, (costs << 2 * _POSITION_BITS) + extras + (line << _POSITION_BITS))
    least = min(lane(best, 0), lane(best, 1), lane(best, 2), lane(best, 3))
    line, column = divmod(least & (1 << 2 * _POSITION_BITS) - 1, 1 << _POSITION_BITS)
    return least >> 2 * _POSITION_BITS, left + column - x, top + line - y


@routine
def _match(target: Array, reference: Array, coarser: Coarser, radius: int, vectors: Array) -> int:
    """Match each 8x8 block by a full search around the best of the coarser vectors near it.

    The vectors go into `vectors`, and the sum of the best costs is returned.
    """
    mismatch = 0
    for row in range(_blocks_in(target)[0]):
        for column in range(_blocks_in(target)[1]):
            x, y = PAD + 8 * column, PAD + 8 * row
            block = block_at(target, x, y)
            best, best_x, best_y = block_sad(block, reference, x, y), 0, 0
            latest = as_int(0), as_int(0)
            for near in range(4):
                vx, vy = _doubled(coarser, (column - 1) // 2 + near % 2, (row - 1) // 2 + near // 2)
                if (vx, vy) == (best_x, best_y) or (vx, vy) == latest:
                    continue
                cost, latest = block_sad(block, reference, x + vx, y + vy), (vx, vy)
                if cost < best:
                    best, best_x, best_y = cost, vx, vy
            if radius and best > _CLOSE_ENOUGH:
                cost, vx, vy = _full_search(target, reference, x, y, (best_x, best_y), radius)
                if cost < best:
                    best, best_x, best_y = cost, vx, vy
            vectors[row, column, 0], vectors[row, column, 1] = best_x, best_y
            mismatch += best
    return mismatch
