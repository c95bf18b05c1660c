"""This module finds the best motion for one block, by luma SATD + chroma SAD + lambda x rate.

The merge candidates come first, since they cost the fewest bits and often end the search. Then each
reference is searched alone, by a diamond search on the cheaper SAD. Each of the two motion vectors
is tried as uni-prediction and as bi-prediction with its own mirror image, and then the two are
tried together. The best is refined by small moves. A trial is abandoned as soon as it costs more
than the best so far, so only the winner's cost is exact.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from mctfcodec.motion.coding.bit_costs import BIT, INTRA_RATE, motion_rate, mvd_rate
from mctfcodec.motion.coding.mv_prediction import MAX_CANDIDATES, list_candidates
from mctfcodec.motion.field import (
    BI_WEIGHT,
    CELL,
    DC_BITS,
    EVEN_BI_WEIGHT,
    FULL_BI_WEIGHT,
    INTRA,
    ROOT,
    MotionField,
    make_motion,
    same,
    vector_of,
)
from mctfcodec.motion.search.block_metrics import mean_luma, satd, uni_prediction_sad
from mctfcodec.motion.search.chroma_cost import ChromaPlanes, chroma_cost
from mctfcodec.motion.search.pyramid_search import SEED_CELLS
from mctfcodec.motion.search.tiles import Area, Frames
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.shuffles import lane, pack16
from mctfcodec.native.simd import absolute, bitmask
from mctfcodec.native.vector import Lanes, load8, store

LAMBDA_BITS = 8  # fractional bits of lambda, which is in SATD per 16th of a bit
INFINITE_COST = 1 << 40
_DX, _DY = np.array([[1, -1, 0, 0, 1, -1, 1, -1], [0, 0, 1, -1, 1, -1, -1, 1]])  # then diagonals
TRIED_SLOTS, _UNTRIED = 64, 1 << 30
_LONGEST_WALK = 16
_CHEAPEST_EXPLICIT = 7 * BIT
# Early termination allows `good_enough` for at most this many cells, since a slight error over a
# whole superblock is still worth a motion vector.
_MOST_CELLS_EXCUSED = 24

Choice: TypeAlias = tuple[int, Lanes]
"""A `Choice` is a cost and the motion that has it."""


class CostModel(NamedTuple):
    """A `CostModel` holds what is needed to find the rate-distortion cost of a block's motion."""

    frames: Frames
    chroma: ChromaPlanes
    memo: Array  # for `satd`
    tried: Array  # a hash table of the vectors that the current diamond search has tried
    candidates: Array  # the merge candidates of the current block
    distances: tuple[int, int]
    lambdas: Array  # [row, column] by superblock, with LAMBDA_BITS; the last ones repeat
    lam: Array  # one element: the lambda of the current superblock
    longest: int  # the search range: the largest motion vector component allowed


class Search(NamedTuple):
    """A `Search` holds the field being searched, its starting vectors and the effort to spend."""

    cost_model: CostModel
    field: MotionField
    seeds: Array  # [ref_index, row, column, 2, (x, y)]: likely vectors for every SEED_CELLS
    hash_matches: Array  # [ref_index, row, column, (x, y)]: one more for every cell; or empty
    parent_vectors: (
        Array  # [size]: the best vectors of the latest node of that size, for its children
    )
    good_enough: int  # as in `Effort`
    rounds: int  # as in `Effort`
    tries_intra: bool


CANDIDATES_SHAPE = MAX_CANDIDATES + 8, 8


@inline
def enter_superblock(cost_model: CostModel, x: int, y: int) -> None:
    """Take up the lambda of the superblock that holds a cell."""
    rows, columns = cost_model.lambdas.shape
    cost_model.lam[0] = cost_model.lambdas[min(y // ROOT, rows - 1), min(x // ROOT, columns - 1)]


@inline
def rate_cost(cost_model: CostModel, rate: int) -> int:
    """Return lambda x rate, in units of SATD."""
    return cost_model.lam[0] * rate >> LAMBDA_BITS


@inline
def area_of(field: MotionField, x: int, y: int, size: int) -> Area:
    """Return a node's area in pixels, clipped to the field."""
    rows, columns = field.sizes.shape
    return CELL * x, CELL * y, CELL * min(size, columns - x), CELL * min(size, rows - y)


@inline
def is_too_long(cost_model: CostModel, motion: Lanes) -> bool:
    """Return whether a motion vector that the block uses is beyond the search range."""
    bi_weight = lane(motion, BI_WEIGHT)
    used = 0b0011 * (bi_weight != FULL_BI_WEIGHT) + 0b1100 * (bi_weight != 0)
    return bitmask(absolute(motion) > cost_model.longest) & used != 0


@routine
def _better(cost_model: CostModel, area: Area, count: int, best: Choice, motion: Lanes) -> Choice:
    """Return the cheaper of `best` and `motion`, given `count` merge candidates."""
    if is_too_long(cost_model, motion):
        return best
    cost = rate_cost(
        cost_model, motion_rate(cost_model.candidates, count, cost_model.distances, motion)
    )
    if cost < best[0]:
        cost += satd(cost_model.frames, cost_model.memo, area, motion, best[0] - cost)
    if cost < best[0]:
        cost += chroma_cost(cost_model.chroma, area, motion)
    return (cost, motion) if cost < best[0] else best


@routine
def _better_vector(
    cost_model: CostModel, area: Area, ref_index: int, best: tuple[int, int, int], x: int, y: int
) -> tuple[int, int, int]:
    """Return the cheaper of `best`, a (cost, x, y), and the motion vector (x, y) to one reference.

    The distortion is SAD, which runs at about half of SATD, so the rate's cost is halved too.
    """
    x, y = (
        min(max(x, -cost_model.longest), cost_model.longest),
        min(max(y, -cost_model.longest), cost_model.longest),
    )
    # A vector that was tried before did not beat the best then, and cannot now.
    slot, key = x + 11 * y & TRIED_SLOTS - 1, (x << 15) + y
    if cost_model.tried[slot] == key:
        return best
    cost_model.tried[slot] = key
    base_x, base_y = vector_of(load8(cost_model.candidates, 0), ref_index)
    cost = rate_cost(cost_model, mvd_rate(x - base_x, y - base_y)) >> 1
    if cost < best[0]:
        cost += uni_prediction_sad(cost_model.frames, area, ref_index, (x, y))
        if cost < best[0]:
            return cost, x, y
    return best


@inline
def _search_reference(
    search: Search, area: Area, size: int, count: int, ref_index: int
) -> tuple[int, int]:
    """Return the best motion vector to one reference, by a diamond search in ever smaller steps.

    It starts from the best of the merge candidates, the parent node's vector, the pyramid's seeds
    and the hash matches.
    """
    cost_model, pixel = search.cost_model, search.field.precision
    best = INFINITE_COST, INFINITE_COST, INFINITE_COST
    cost_model.tried[:] = _UNTRIED
    for index in range(count + 3):
        x, y = vector_of(load8(cost_model.candidates, 8 * min(index, count - 1)), ref_index)
        if index == count:
            x, y = vector_of(load8(search.parent_vectors, 8 * 2 * size), ref_index)
        elif index > count:
            span = CELL * SEED_CELLS
            row, column = (area[1] + area[3] // 2) // span, (area[0] + area[2] // 2) // span
            seed = search.seeds[ref_index, row, column, index - count - 1]
            x, y = as_int(seed[0]), as_int(seed[1])
        best = _better_vector(cost_model, area, ref_index, best, x, y)
    for quarter in range(min(size * size, 4) if len(search.hash_matches) else 0):
        left, top = area[0] + (quarter & 1) * area[2] // 2, area[1] + (quarter >> 1) * area[3] // 2
        seed = search.hash_matches[ref_index, top // CELL, left // CELL]
        best = _better_vector(cost_model, area, ref_index, best, as_int(seed[0]), as_int(seed[1]))
    step = pixel
    while step:
        for _ in range(_LONGEST_WALK if step == pixel else 1 + int(search.rounds > 1)):
            _, x, y = best
            for index in range(8 if search.rounds > 2 and step == pixel else 4):
                dx, dy = _DX[index], _DY[index]
                best = _better_vector(
                    cost_model, area, ref_index, best, x + dx * step, y + dy * step
                )
            if best[1] == x and best[2] == y:
                break
        step >>= 1
    return best[1], best[2]


MOVES = 14


@routine
def moved(distances: tuple[int, int], motion: Lanes, move: int) -> Lanes:
    """Return a block's motion after one of the MOVES smallest changes to it.

    Moves 0 to 3 shift the first vector, 4 to 7 the second, and 8 to 11 both, in opposite
    directions. Moves 12 and 13 change the bi-prediction weight. One that does not apply changes
    nothing.
    """
    (x0, y0), (x1, y1), bi_weight = (
        vector_of(motion, 0),
        vector_of(motion, 1),
        lane(motion, BI_WEIGHT),
    )
    dx, dy, is_bi = _DX[move & 3], _DY[move & 3], 0 < bi_weight < FULL_BI_WEIGHT
    if bi_weight == INTRA:
        return motion
    if move < 4:
        x0, y0 = x0 + dx, y0 + dy
    elif move < 8:
        x1, y1 = x1 + dx, y1 + dy
    elif move < 12 and is_bi:
        x0, y0, x1, y1 = x0 + dx, y0 + dy, x1 - dx, y1 - dy
    elif move >= 12 and distances[1]:
        bi_weight = min(max(bi_weight + dx, 0), FULL_BI_WEIGHT)
    return make_motion(distances, x0, y0, x1, y1, bi_weight)


@routine
def _refine_motion(
    cost_model: CostModel, area: Area, count: int, best: Choice, rounds: int
) -> Choice:
    """Refine the best motion by small moves, until none has helped for a whole round."""
    idle = 0
    for turn in range(rounds * MOVES):
        motion, cost = moved(cost_model.distances, best[1], turn % MOVES), best[0]
        if not same(motion, best[1]):
            best = _better(cost_model, area, count, best, motion)
        idle = 0 if best[0] < cost else idle + 1
        if idle == MOVES:
            break
    return best


@inline
def _intra(frames: Frames, area: Area) -> Lanes:
    """Return the intra mode for a block, with its mean luma as the DC value and no chroma yet."""
    shift = 8 - DC_BITS
    dc_value = (min(mean_luma(frames, area) + (1 << shift >> 1), 255) - 128) >> shift
    return pack16((0, 0, 0, 0, INTRA, dc_value, 0, 0))


@inline
def best_motion(search: Search, x: int, y: int, size: int, to_beat: int) -> Choice:
    """Return the cost and the motion of the best prediction for a node as one block.

    The cost need only be exact if it is below `to_beat`.
    """
    cost_model, area = search.cost_model, area_of(search.field, x, y, size)
    _, second = distances = cost_model.distances
    count = list_candidates(search.field, x, y, size, cost_model.candidates)
    best = INFINITE_COST, load8(cost_model.candidates, 0)
    for index in range(count):
        best = _better(cost_model, area, count, best, load8(cost_model.candidates, 8 * index))
    store(search.parent_vectors, 8 * size, best[1])
    cells = min(area[2] * area[3] // (CELL * CELL), _MOST_CELLS_EXCUSED)
    if min(best[0], to_beat) < rate_cost(
        cost_model, _CHEAPEST_EXPLICIT + search.good_enough * cells
    ):
        return best

    x0 = y0 = x1 = y1 = 0
    for ref_index in range(2 if second else 1):
        x1, y1 = _search_reference(search, area, size, count, ref_index)
        x0, y0 = (x0, y0) if ref_index else (x1, y1)
    store(search.parent_vectors, 8 * size, pack16((x0, y0, x1, y1, 0, 0, 0, 0)))
    for ref_index in range(2 if second else 1):
        uni_predicted = make_motion(distances, x0, y0, x1, y1, ref_index * FULL_BI_WEIGHT)
        best = _better(cost_model, area, count, best, uni_predicted)
        if second:
            (ax, ay), (bx, by) = vector_of(uni_predicted, 0), vector_of(uni_predicted, 1)
            mirrored = make_motion(distances, ax, ay, bx, by, EVEN_BI_WEIGHT)
            best = _better(cost_model, area, count, best, mirrored)
    if second:
        best = _better(
            cost_model, area, count, best, make_motion(distances, x0, y0, x1, y1, EVEN_BI_WEIGHT)
        )
    best = _refine_motion(cost_model, area, count, best, search.rounds)
    if search.tries_intra and best[0] > rate_cost(cost_model, 2 * INTRA_RATE):
        best = _better(cost_model, area, count, best, _intra(cost_model.frames, area))
    return best
