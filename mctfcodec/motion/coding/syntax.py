"""The syntax of a motion field, written once for both directions.

Each function takes the value to write, which the decoder ignores, and returns the value coded.
"""

from typing import TypeAlias

from mctfcodec.motion.coding.binarisation import (
    BASE_INDEX,
    INHERIT,
    IS_INTRA,
    LENGTH,
    LEVEL_LENGTH,
    MERGE,
    MERGE_INDEX,
    MIRRORED,
    NEW_BI_WEIGHT,
    SPLIT,
    FieldCoder,
    flag,
    signed,
)
from mctfcodec.motion.coding.bit_costs import cheapest_base
from mctfcodec.motion.coding.context_features import (
    describe_candidate,
    describe_component,
    describe_level,
    describe_node,
    note_component,
    note_leaf,
)
from mctfcodec.motion.coding.mv_prediction import MAX_BASES, list_candidates
from mctfcodec.motion.field import (
    BI_WEIGHT,
    DC,
    EVEN_BI_WEIGHT,
    FULL_BI_WEIGHT,
    INTRA,
    ROOT,
    MotionField,
    make_motion,
    next_node,
    rescale,
    same,
    set_leaf,
    vector_of,
)
from mctfcodec.native.jit import Array, inline, kernel, routine
from mctfcodec.native.shuffles import lane, pack16
from mctfcodec.native.simd import bit_length
from mctfcodec.native.vector import Lanes, load8

_ONLY, _FIRST, _SECOND, _SECOND_MIRRORED = range(4)  # kinds of vector
_INTRA_SURPRISE = 64

Vector: TypeAlias = tuple[int, int]


@routine
def _candidate(
    syntax: FieldCoder, distances: Vector, question: int, setting: int, count: int, index: int
) -> Lanes:
    """One of the first `count`, each asked about in turn. It is left described."""
    at = 0
    while True:
        motion = load8(syntax.candidates, 8 * at)
        describe_candidate(syntax.features, distances, count, motion)
        if at == count - 1 or not flag(syntax, question, setting, at, index > at):
            return motion
        at += 1


@routine
def _vector(
    syntax: FieldCoder,
    side: int,
    setting: int,
    base: Vector,
    guesses: tuple[Vector, Vector],
    to: Vector,
) -> Vector:
    """The change from a base to a vector. `guesses` are two likely changes."""
    dx = dy = 0
    for axis in range(2):
        own = guesses[0][axis], guesses[1][axis]
        describe_component(syntax.features, 2 * side + axis, base[axis], own)
        after = axis + int(dx != 0) + int(abs(dx) > 3)
        dy = signed(syntax, LENGTH, 4 * setting + after, to[axis] - base[axis])
        dx = dx if axis else dy
        note_component(syntax.features, dy)
    return dx, dy


@inline
def _share(syntax: FieldCoder, base_share: int, share: int) -> int:
    if not flag(syntax, NEW_BI_WEIGHT, base_share, 0, share != EVEN_BI_WEIGHT):
        return EVEN_BI_WEIGHT
    reach = 1 + flag(syntax, NEW_BI_WEIGHT, base_share, 1, abs(share - EVEN_BI_WEIGHT) == 2)
    later = flag(syntax, NEW_BI_WEIGHT, base_share, 1 + reach, share > EVEN_BI_WEIGHT)
    return EVEN_BI_WEIGHT + (reach if later else -reach)


@inline
def _spread(candidates: Array, count: int) -> int:
    """How much the first two candidates disagree, from 0 to 2."""
    if count < 3:
        return 0
    gap = abs(candidates[0, 0] - candidates[1, 0]) + abs(candidates[0, 1] - candidates[1, 1])
    return int(gap > 3) + int(gap > 15)


@inline
def _rescaled(vector: Vector, old: int, new: int) -> Vector:
    return rescale(vector[0], old, new), rescale(vector[1], old, new)


@routine
def _explicit(
    syntax: FieldCoder, distances: Vector, count: int, motion: Lanes
) -> tuple[Lanes, int]:
    """The motion, and the size of the change that was coded."""
    index = mirrored = 0
    if syntax.coder.state.encoding:
        _, index, mirrored = cheapest_base(syntax.candidates, count, distances, motion)
    base = _candidate(syntax, distances, BASE_INDEX, int(count > 2), min(count, MAX_BASES), index)
    share = _share(syntax, lane(base, BI_WEIGHT), lane(motion, BI_WEIGHT)) if distances[1] else 0
    side, both = int(share == FULL_BI_WEIGHT), 0 < share < FULL_BI_WEIGHT

    setting = 3 * (_FIRST if both else _ONLY) + _spread(syntax.candidates, count)
    x, y = vector_of(base, side)
    steady = _rescaled(vector_of(base, 1 - side), distances[1 - side], distances[side])
    guesses = (steady[0] - x, steady[1] - y), (0, 0)
    dx, dy = _vector(syntax, side, setting, (x, y), guesses, vector_of(motion, side))
    x0, y0 = x1, y1 = x + dx, y + dy
    change = abs(dx) + abs(dy)
    if both:
        (x, y), kind = vector_of(base, 1), _SECOND
        mirror = _rescaled((dx, dy), distances[0], distances[1])
        if change and flag(syntax, MIRRORED, 0, 0, mirrored == 1):
            x, y, kind = x + mirror[0], y + mirror[1], _SECOND_MIRRORED
        setting = 3 * kind + int(change > 0) + int(change > 5)
        steady = _rescaled((x0, y0), distances[0], distances[1])
        guesses = (steady[0] - x, steady[1] - y), mirror
        dx, dy = _vector(syntax, 1, setting, (x, y), guesses, vector_of(motion, 1))
        x1, y1, change = x + dx, y + dy, change + abs(dx) + abs(dy)
    return make_motion(distances, x0, y0, x1, y1, share), change + 1


@inline
def _intra(syntax: FieldCoder, motion: Lanes) -> Lanes:
    levels = syntax.levels
    for plane in range(3):
        describe_level(syntax.features)
        levels[plane] += signed(
            syntax, LEVEL_LENGTH, plane, lane(motion, DC + plane) - levels[plane]
        )
    return pack16((0, 0, 0, 0, INTRA, levels[0], levels[1], levels[2]))


@inline
def _neighbours(field: MotionField, x: int, y: int, size: int) -> tuple[int, int, int]:
    """How many of the cells to the left and above are finer, inherited, and intra."""
    finer = inherited = intra = 0
    for column, row in (x - 1, y), (x, y - 1):
        if column >= 0 and row >= 0:
            finer += int(field.sizes[row, column] < size)
            inherited += int(field.inherits[row, column])
            intra += int(field.cells[row, column, BI_WEIGHT] == INTRA)
    return finer, inherited, intra


@inline
def _node(syntax: FieldCoder, field: MotionField, x: int, y: int, size: int) -> bool:
    """Code one node of the quadtree, and say whether it is split."""
    candidates, scale = syntax.candidates, bit_length(size) - 1
    count = list_candidates(field, x, y, size, candidates)
    finer, inheriting, intra = _neighbours(field, x, y, size)
    first, variety = load8(candidates, 0), int(count > 2) + int(count > 4)
    describe_node(syntax.features, field, x, y, size, first)
    describe_candidate(syntax.features, field.distances, count, first)
    setting = (scale * 3 + finer) * 3 + variety
    if size > field.min_size and flag(syntax, SPLIT, setting, 0, field.sizes[y, x] < size):
        return True

    motion, index, change = load8(field.cells, (y, x, 0)), 0, 0
    setting = (scale * 3 + inheriting) * 2 + int(same(load8(field.inherited, (y, x, 0)), first))
    inherits = flag(syntax, INHERIT, setting, 0, field.inherits[y, x]) == 1
    if not inherits:
        while index < count and not same(load8(candidates, 8 * index), motion):
            index += 1
        if flag(syntax, MERGE, scale * 4 + min(count - 1, 3), 0, index < count):
            setting = 3 * (2 * int(y & size != 0) + int(x & size != 0)) + variety
            motion = _candidate(syntax, field.distances, MERGE_INDEX, setting, count, index)
        elif flag(syntax, IS_INTRA, scale * 3 + intra, 0, lane(motion, BI_WEIGHT) == INTRA):
            motion, change = _intra(syntax, motion), _INTRA_SURPRISE
        else:
            motion, change = _explicit(syntax, field.distances, count, motion)
    note_leaf(syntax.features, x, y, size, change)
    if not syntax.coder.state.stopped:
        set_leaf(field, x, y, size, inherits, motion)
    return False


@kernel
def code_field(syntax: FieldCoder, field: MotionField) -> None:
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
