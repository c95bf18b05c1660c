"""This module holds the syntax of a motion field, written once for both encoder and decoder.

Each node of a superblock's quadtree is split or is a prediction block. A block has one of four
modes: it inherits (temporal MV prediction), it copies a merge candidate, it is intra, or it is
explicit, with an MV predictor and MV differences (MVDs) as in HEVC's AMVP.

Each function takes the value to write, which the decoder ignores, and returns the value coded.
"""

from typing import TypeAlias

from mctfcodec.motion.coding.binarisation import (
    DC_LENGTH,
    INHERIT,
    IS_INTRA,
    LENGTH,
    MERGE,
    MERGE_INDEX,
    MIRRORED,
    NEW_BI_WEIGHT,
    PREDICTOR_INDEX,
    SPLIT,
    FieldCoder,
    flag,
    signed,
)
from mctfcodec.motion.coding.bit_costs import cheapest_predictor
from mctfcodec.motion.coding.context_features import (
    describe_candidate,
    describe_component,
    describe_dc,
    describe_node,
    note_component,
    note_leaf,
)
from mctfcodec.motion.coding.mv_prediction import MAX_PREDICTORS, list_candidates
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

_ONLY, _FIRST, _SECOND, _SECOND_MIRRORED = range(4)  # kinds of MVD, each with its own contexts
_INTRA_MVD_SIZE = 64  # what an intra block counts as, in the contexts of later blocks

Vector: TypeAlias = tuple[int, int]


@routine
def _code_candidate(
    syntax: FieldCoder, distances: Vector, question: int, setting: int, count: int, index: int
) -> Lanes:
    """Code the index of one of the first `count` candidates, and return that candidate.

    The index is in truncated unary, with one flag for each candidate in turn. The context features
    are left describing the one that was chosen.
    """
    at = 0
    while True:
        motion = load8(syntax.candidates, 8 * at)
        describe_candidate(syntax.features, distances, count, motion)
        if at == count - 1 or not flag(syntax, question, setting, at, index > at):
            return motion
        at += 1


@routine
def _code_mvd(
    syntax: FieldCoder,
    ref_index: int,
    setting: int,
    predictor: Vector,
    guesses: tuple[Vector, Vector],
    to: Vector,
) -> Vector:
    """Code the MVD from `predictor` to the motion vector `to`. `guesses` are two likely MVDs."""
    dx = dy = 0
    for axis in range(2):
        own = guesses[0][axis], guesses[1][axis]
        describe_component(syntax.features, 2 * ref_index + axis, predictor[axis], own)
        after = axis + int(dx != 0) + int(abs(dx) > 3)
        dy = signed(syntax, LENGTH, 4 * setting + after, to[axis] - predictor[axis])
        dx = dx if axis else dy
        note_component(syntax.features, dy)
    return dx, dy


@inline
def _code_bi_weight(syntax: FieldCoder, predictor_bi_weight: int, bi_weight: int) -> int:
    """Code a bi-prediction weight: whether it is uneven, then by how much, then which way."""
    if not flag(syntax, NEW_BI_WEIGHT, predictor_bi_weight, 0, bi_weight != EVEN_BI_WEIGHT):
        return EVEN_BI_WEIGHT
    reach = 1 + flag(
        syntax, NEW_BI_WEIGHT, predictor_bi_weight, 1, abs(bi_weight - EVEN_BI_WEIGHT) == 2
    )
    favours_second = flag(
        syntax, NEW_BI_WEIGHT, predictor_bi_weight, 1 + reach, bi_weight > EVEN_BI_WEIGHT
    )
    return EVEN_BI_WEIGHT + (reach if favours_second else -reach)


@inline
def _spread(candidates: Array, count: int) -> int:
    """Return how much the first two candidates disagree, from 0 to 2."""
    if count < 3:
        return 0
    gap = abs(candidates[0, 0] - candidates[1, 0]) + abs(candidates[0, 1] - candidates[1, 1])
    return int(gap > 3) + int(gap > 15)


@inline
def _rescaled(vector: Vector, old: int, new: int) -> Vector:
    return rescale(vector[0], old, new), rescale(vector[1], old, new)


@routine
def _code_explicit(
    syntax: FieldCoder, distances: Vector, count: int, motion: Lanes
) -> tuple[Lanes, int]:
    """Code a block's motion as an MV predictor, a bi-prediction weight and one or two MVDs.

    Return the motion, and one more than the sum of the MVDs' absolute components. The second MVD
    may be coded against the first, mirrored to its reference, much as in VVC's symmetric MVD mode.
    """
    index = mirrored = 0
    if syntax.coder.state.encoding:
        _, index, mirrored = cheapest_predictor(syntax.candidates, count, distances, motion)
    predictor = _code_candidate(
        syntax, distances, PREDICTOR_INDEX, int(count > 2), min(count, MAX_PREDICTORS), index
    )
    bi_weight = (
        _code_bi_weight(syntax, lane(predictor, BI_WEIGHT), lane(motion, BI_WEIGHT))
        if distances[1]
        else 0
    )
    ref_index, is_bi = int(bi_weight == FULL_BI_WEIGHT), 0 < bi_weight < FULL_BI_WEIGHT

    setting = 3 * (_FIRST if is_bi else _ONLY) + _spread(syntax.candidates, count)
    x, y = vector_of(predictor, ref_index)
    at_constant_speed = _rescaled(
        vector_of(predictor, 1 - ref_index), distances[1 - ref_index], distances[ref_index]
    )
    guesses = (at_constant_speed[0] - x, at_constant_speed[1] - y), (0, 0)
    dx, dy = _code_mvd(syntax, ref_index, setting, (x, y), guesses, vector_of(motion, ref_index))
    x0, y0 = x1, y1 = x + dx, y + dy
    mvd_size = abs(dx) + abs(dy)
    if is_bi:
        (x, y), kind = vector_of(predictor, 1), _SECOND
        mirror = _rescaled((dx, dy), distances[0], distances[1])
        if mvd_size and flag(syntax, MIRRORED, 0, 0, mirrored == 1):
            x, y, kind = x + mirror[0], y + mirror[1], _SECOND_MIRRORED
        setting = 3 * kind + int(mvd_size > 0) + int(mvd_size > 5)
        at_constant_speed = _rescaled((x0, y0), distances[0], distances[1])
        guesses = (at_constant_speed[0] - x, at_constant_speed[1] - y), mirror
        dx, dy = _code_mvd(syntax, 1, setting, (x, y), guesses, vector_of(motion, 1))
        x1, y1, mvd_size = x + dx, y + dy, mvd_size + abs(dx) + abs(dy)
    return make_motion(distances, x0, y0, x1, y1, bi_weight), mvd_size + 1


@inline
def _code_intra(syntax: FieldCoder, motion: Lanes) -> Lanes:
    """Code an intra block's three DC values, as differences from those of the last intra block."""
    dc_values = syntax.dc_values
    for plane in range(3):
        describe_dc(syntax.features)
        dc_values[plane] += signed(
            syntax, DC_LENGTH, plane, lane(motion, DC + plane) - dc_values[plane]
        )
    return pack16((0, 0, 0, 0, INTRA, dc_values[0], dc_values[1], dc_values[2]))


@inline
def _count_adjacent(field: MotionField, x: int, y: int, size: int) -> tuple[int, int, int]:
    """Count how many of the cells to the left and above are finer, inherited, and intra."""
    finer = inherited = intra = 0
    for column, row in (x - 1, y), (x, y - 1):
        if column >= 0 and row >= 0:
            finer += int(field.sizes[row, column] < size)
            inherited += int(field.inherits[row, column])
            intra += int(field.cells[row, column, BI_WEIGHT] == INTRA)
    return finer, inherited, intra


@inline
def _code_node(syntax: FieldCoder, field: MotionField, x: int, y: int, size: int) -> bool:
    """Code one node of the quadtree, and return whether it is split."""
    candidates, scale = syntax.candidates, bit_length(size) - 1
    count = list_candidates(field, x, y, size, candidates)
    finer, inheriting, intra = _count_adjacent(field, x, y, size)
    first, variety = load8(candidates, 0), int(count > 2) + int(count > 4)
    describe_node(syntax.features, field, x, y, size, first)
    describe_candidate(syntax.features, field.distances, count, first)
    setting = (scale * 3 + finer) * 3 + variety
    if size > field.min_size and flag(syntax, SPLIT, setting, 0, field.sizes[y, x] < size):
        return True

    motion, index, mvd_size = load8(field.cells, (y, x, 0)), 0, 0
    setting = (scale * 3 + inheriting) * 2 + int(same(load8(field.inherited, (y, x, 0)), first))
    inherits = flag(syntax, INHERIT, setting, 0, field.inherits[y, x]) == 1
    if not inherits:
        while index < count and not same(load8(candidates, 8 * index), motion):
            index += 1
        if flag(syntax, MERGE, scale * 4 + min(count - 1, 3), 0, index < count):
            setting = 3 * (2 * int(y & size != 0) + int(x & size != 0)) + variety
            motion = _code_candidate(syntax, field.distances, MERGE_INDEX, setting, count, index)
        elif flag(syntax, IS_INTRA, scale * 3 + intra, 0, lane(motion, BI_WEIGHT) == INTRA):
            motion, mvd_size = _code_intra(syntax, motion), _INTRA_MVD_SIZE
        else:
            motion, mvd_size = _code_explicit(syntax, field.distances, count, motion)
    note_leaf(syntax.features, x, y, size, mvd_size)
    if not syntax.coder.state.stopped:
        set_leaf(field, x, y, size, inherits, motion)
    return False


@kernel
def code_field(syntax: FieldCoder, field: MotionField) -> None:
    """Write a motion field, or read into it. Blocks that the data does not reach are unchanged."""
    rows, columns = field.sizes.shape
    for top in range(0, rows, ROOT):
        for left in range(0, columns, ROOT):
            x, y, size = left, top, ROOT
            while not syntax.coder.state.stopped:
                if x < columns and y < rows and _code_node(syntax, field, x, y, size):
                    size >>= 1
                    continue
                x, y, size = next_node(x, y, size, ROOT)
                if size == ROOT:
                    break
