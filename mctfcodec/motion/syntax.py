"""The syntax of a motion field, written once for both directions.

Each function takes the value to write, which the decoder ignores, and returns the value coded.
"""

from typing import NamedTuple

from mctfcodec.entropy.range_coder import PROBABILITY_BITS, RangeCoder, code_bit, code_bits
from mctfcodec.motion.bit_costs import cheapest_base
from mctfcodec.motion.candidates import MAX_BASES, list_candidates
from mctfcodec.motion.field import (
    FULL_SHARE,
    HALF_SHARE,
    INTRA,
    LEVEL,
    ROOT,
    SHARE,
    Field,
    make_motion,
    next_node,
    rescale,
    same,
    set_leaf,
    vector_of,
)
from mctfcodec.native.jit import Array, as_int, inline, kernel, routine
from mctfcodec.native.shuffles import lane, pack16
from mctfcodec.native.simd import bit_length
from mctfcodec.native.vector import Lanes, load8

_LONGEST_NUMBER = 15  # bits
_NUMBER_CONTEXTS = 2 * (_LONGEST_NUMBER + 1)

# Where each element's contexts begin.
_SPLIT = 0  # size, finer neighbours, variety of the candidates
_INHERIT = _SPLIT + 4 * 3 * 3  # size, inheriting neighbours, whether it repeats a candidate
_MERGE = _INHERIT + 4 * 3 * 2  # size, number of candidates
_MERGE_INDEX = _MERGE + 4 * 4  # place in the parent, number of candidates, position
_INTRA = _MERGE_INDEX + 4 * 3 * 6  # size, intra neighbours
_BASE_INDEX = _INTRA + 4 * 3
_SHARE = _BASE_INDEX + 4  # the base's share, question
_MIRRORED = _SHARE + 5 * 4
_DELTA = _MIRRORED + 1  # kind of vector, component or size of x, spread of the candidates
_LEVEL = _DELTA + 4 * 4 * 3 * _NUMBER_CONTEXTS
CONTEXTS = _LEVEL + 3 * _NUMBER_CONTEXTS

_ONLY, _FIRST, _SECOND, _SECOND_MIRRORED = range(4)  # kinds of vector
_LEAST_CHANCE = 64
_SLOWEST = 255


class FieldCoder(NamedTuple):
    coder: RangeCoder
    chances: Array  # int32 [context, (chance of a one, bits seen)]; starts from trained values
    tally: Array  # int32 [context, bit], for training
    candidates: Array
    levels: Array  # of the last intra block


@routine
def _flag(syntax: FieldCoder, context: int, value: int) -> int:
    chance, seen = as_int(syntax.chances[context, 0]), as_int(syntax.chances[context, 1])
    bounded = min(max(chance, _LEAST_CHANCE), (1 << PROBABILITY_BITS) - _LEAST_CHANCE)
    bit = code_bit(syntax.coder, bounded, 1 if value else 0)
    syntax.chances[context, 0] = chance + ((bit << PROBABILITY_BITS) - chance) // (seen + 1)
    syntax.chances[context, 1] = min(seen + 1, _SLOWEST)
    syntax.tally[context, bit] += 1
    return bit


@routine
def _unary(syntax: FieldCoder, context: int, largest: int, value: int) -> int:
    result = 0
    while result < largest and _flag(syntax, context + result, int(value > result)):
        result += 1
    return result


@routine
def _signed(syntax: FieldCoder, context: int, value: int) -> int:
    """The magnitude's bit length, its second bit, then its other bits and the sign unmodelled."""
    size = abs(value)
    length = _unary(syntax, context, _LONGEST_NUMBER, bit_length(size))
    if length == 0:
        return 0
    result = 1
    if length > 1:
        result = 2 + _flag(syntax, context + _LONGEST_NUMBER + length, (size >> (length - 2)) & 1)
        result = result << (length - 2) | code_bits(syntax.coder, length - 2, size)
    return -result if code_bits(syntax.coder, 1, int(value < 0)) else result


@routine
def _delta(syntax: FieldCoder, kind: int, spread: int, dx: int, dy: int) -> tuple[int, int]:
    context = _DELTA + (kind * 3 + spread) * 4 * _NUMBER_CONTEXTS
    dx = _signed(syntax, context, dx)
    after = 1 + int(dx != 0) + int(abs(dx) > 3)
    return dx, _signed(syntax, context + after * _NUMBER_CONTEXTS, dy)


@inline
def _share(syntax: FieldCoder, base_share: int, share: int) -> int:
    context = _SHARE + 4 * base_share
    if not _flag(syntax, context, int(share != HALF_SHARE)):
        return HALF_SHARE
    reach = 1 + _flag(syntax, context + 1, int(abs(share - HALF_SHARE) == 2))
    later = _flag(syntax, context + 1 + reach, int(share > HALF_SHARE))
    return HALF_SHARE + (reach if later else -reach)


@inline
def _spread(candidates: Array, count: int) -> int:
    """How much the first two candidates disagree, from 0 to 2."""
    if count < 3:
        return 0
    gap = abs(candidates[0, 0] - candidates[1, 0]) + abs(candidates[0, 1] - candidates[1, 1])
    return int(gap > 3) + int(gap > 15)


@routine
def _explicit(syntax: FieldCoder, distances: tuple[int, int], count: int, motion: Lanes) -> Lanes:
    index = mirrored = 0
    if syntax.coder.state.encoding:
        _, index, mirrored = cheapest_base(syntax.candidates, count, distances, motion)
    index = _unary(syntax, _BASE_INDEX + 2 * int(count > 2), min(count, MAX_BASES) - 1, index)
    base, spread = load8(syntax.candidates, 8 * index), _spread(syntax.candidates, count)
    share = _share(syntax, lane(base, SHARE), lane(motion, SHARE)) if distances[1] else 0
    side, both = int(share == FULL_SHARE), 0 < share < FULL_SHARE
    (x, y), (base_x, base_y) = vector_of(motion, side), vector_of(base, side)
    dx, dy = _delta(syntax, _FIRST if both else _ONLY, spread, x - base_x, y - base_y)
    x0, y0 = x1, y1 = base_x + dx, base_y + dy
    if both:
        (x, y), (base_x, base_y), kind = vector_of(motion, 1), vector_of(base, 1), _SECOND
        if (dx or dy) and _flag(syntax, _MIRRORED, mirrored):
            base_x += rescale(dx, distances[0], distances[1])
            base_y += rescale(dy, distances[0], distances[1])
            kind = _SECOND_MIRRORED
        spread = int(abs(dx) + abs(dy) > 0) + int(abs(dx) + abs(dy) > 5)
        dx, dy = _delta(syntax, kind, spread, x - base_x, y - base_y)
        x1, y1 = base_x + dx, base_y + dy
    return make_motion(distances, x0, y0, x1, y1, share)


@inline
def _intra(syntax: FieldCoder, motion: Lanes) -> Lanes:
    levels = syntax.levels
    for plane in range(3):
        change = lane(motion, LEVEL + plane) - levels[plane]
        levels[plane] += _signed(syntax, _LEVEL + plane * _NUMBER_CONTEXTS, change)
    return pack16((0, 0, 0, 0, INTRA, levels[0], levels[1], levels[2]))


@inline
def _neighbours(field: Field, x: int, y: int, size: int) -> tuple[int, int, int]:
    """How many of the cells to the left and above are finer, inherited, and intra."""
    finer = inherited = intra = 0
    for column, row in (x - 1, y), (x, y - 1):
        if column >= 0 and row >= 0:
            finer += int(field.sizes[row, column] < size)
            inherited += int(field.inherits[row, column])
            intra += int(field.cells[row, column, SHARE] == INTRA)
    return finer, inherited, intra


@inline
def _node(syntax: FieldCoder, field: Field, x: int, y: int, size: int) -> bool:
    """Code one node of the quadtree, and say whether it is split."""
    candidates, scale = syntax.candidates, bit_length(size) - 1
    count = list_candidates(field, x, y, size, candidates)
    finer, inheriting, intra = _neighbours(field, x, y, size)
    context = _SPLIT + (scale * 3 + finer) * 3 + int(count > 2) + int(count > 4)
    if size > field.min_size and _flag(syntax, context, int(field.sizes[y, x] < size)):
        return True
    motion, index = load8(field.cells, (y, x, 0)), 0
    repeats = int(same(load8(field.inherited, (y, x, 0)), load8(candidates, 0)))
    context = _INHERIT + (scale * 3 + inheriting) * 2 + repeats
    inherits = _flag(syntax, context, int(field.inherits[y, x])) == 1
    if not inherits:
        while index < count and not same(load8(candidates, 8 * index), motion):
            index += 1
        if _flag(syntax, _MERGE + scale * 4 + min(count - 1, 3), int(index < count)):
            place = 2 * int(y & size != 0) + int(x & size != 0)
            context = _MERGE_INDEX + (place * 3 + int(count > 2) + int(count > 4)) * 6
            motion = load8(candidates, 8 * _unary(syntax, context, count - 1, index))
        elif _flag(syntax, _INTRA + scale * 3 + intra, int(lane(motion, SHARE) == INTRA)):
            motion = _intra(syntax, motion)
        else:
            motion = _explicit(syntax, field.distances, count, motion)
    if not syntax.coder.state.stopped:
        set_leaf(field, x, y, size, inherits, motion)
    return False


@kernel
def code_field(syntax: FieldCoder, field: Field) -> None:
    """Write the field, or read into it. Leaves that the data does not reach stay as they are."""
    rows, columns = field.sizes.shape
    for top in range(0, rows, ROOT):
        for left in range(0, columns, ROOT):
            x, y, size = left, top, ROOT
            while not syntax.coder.state.stopped:
                if x < columns and y < rows and _node(syntax, field, x, y, size):
                    size >>= 1
                    continue
                x, y, size = next_node(x, y, size, ROOT)
                if size == ROOT:
                    break
