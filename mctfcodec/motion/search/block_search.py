"""The best single motion for one block, by luma's SATD + chroma's SAD + lambda x rate.

The candidates that the syntax would list come first, since they cost the fewest bits and often end
the search. Then each side is searched alone by the cheaper SAD, the two vectors are tried apart,
mirrored and together, and the best is polished by small moves. A trial is abandoned as soon as it
costs more than the best so far, so only the winner's cost is exact.
"""

from typing import NamedTuple, TypeAlias

from mctfcodec.motion.coding.bit_costs import BIT, INTRA_RATE, delta_rate, motion_rate
from mctfcodec.motion.coding.mv_prediction import MAX_CANDIDATES, list_candidates
from mctfcodec.motion.field import (
    BI_WEIGHT,
    CELL,
    DC_BITS,
    EVEN_BI_WEIGHT,
    FULL_BI_WEIGHT,
    INTRA,
    MotionField,
    make_motion,
    same,
    vector_of,
)
from mctfcodec.motion.search.block_metrics import mean_luma, one_sided_sad, satd
from mctfcodec.motion.search.chroma_cost import Colours, colour_cost
from mctfcodec.motion.search.pyramid_search import SEED_CELLS
from mctfcodec.motion.search.tiles import Area, Frames
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.shuffles import lane, pack16
from mctfcodec.native.simd import absolute, bitmask
from mctfcodec.native.vector import Lanes, load8, store

LAMBDA_BITS = 8  # lambda is in SATD per 16th of a bit, with these fractional bits
HOPELESS = 1 << 40
DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1))
_LONGEST_WALK = 16
_CHEAPEST_EXPLICIT = 7 * BIT
_MOST_CELLS_EXCUSED = 24  # a slight error over a whole root is still worth a vector

Choice: TypeAlias = tuple[int, Lanes]
"""A cost and the motion that has it."""


class CostModel(NamedTuple):
    """What it takes to put a cost on a motion."""

    frames: Frames
    colours: Colours
    memo: Array  # for `satd`
    candidates: Array  # of the block in hand
    distances: tuple[int, int]
    lam: int
    longest: int  # vector component that may be used


class Search(NamedTuple):
    judge: CostModel
    field: MotionField
    seeds: Array  # [side, row, column, 2, (x, y)]: likely vectors for every SEED_CELLS
    hash_matches: Array  # [side, row, column, (x, y)]: one more for every cell; or no sides
    hints: Array  # [size]: each side's best vector for the latest block of that size
    good_enough: int
    rounds: int
    tries_intra: bool


CANDIDATES_SHAPE = MAX_CANDIDATES + 8, 8


@inline
def price(judge: CostModel, rate: int) -> int:
    return judge.lam * rate >> LAMBDA_BITS


@inline
def area_of(field: MotionField, x: int, y: int, size: int) -> Area:
    rows, columns = field.sizes.shape
    return CELL * x, CELL * y, CELL * min(size, columns - x), CELL * min(size, rows - y)


@inline
def is_too_long(judge: CostModel, motion: Lanes) -> bool:
    share = lane(motion, BI_WEIGHT)
    used = 0b0011 * (share != FULL_BI_WEIGHT) + 0b1100 * (share != 0)
    return bitmask(absolute(motion) > judge.longest) & used != 0


@routine
def _better(judge: CostModel, area: Area, count: int, best: Choice, motion: Lanes) -> Choice:
    if is_too_long(judge, motion):
        return best
    cost = price(judge, motion_rate(judge.candidates, count, judge.distances, motion))
    if cost < best[0]:
        cost += satd(judge.frames, judge.memo, area, motion, best[0] - cost)
    if cost < best[0]:
        cost += colour_cost(judge.colours, area, motion)
    return (cost, motion) if cost < best[0] else best


@routine
def _better_vector(
    judge: CostModel, area: Area, side: int, best: tuple[int, int, int], x: int, y: int
) -> tuple[int, int, int]:
    """Like `_better` for one side alone, by SAD, which runs at about half of SATD."""
    x, y = min(max(x, -judge.longest), judge.longest), min(max(y, -judge.longest), judge.longest)
    base_x, base_y = vector_of(load8(judge.candidates, 0), side)
    cost = price(judge, delta_rate(x - base_x, y - base_y)) >> 1
    if cost < best[0] and (x != best[1] or y != best[2]):
        cost += one_sided_sad(judge.frames, area, side, (x, y))
        if cost < best[0]:
            return cost, x, y
    return best


@inline
def _search_side(search: Search, area: Area, size: int, count: int, side: int) -> tuple[int, int]:
    """Walk downhill from the best of the likely vectors, in ever smaller steps."""
    judge, pixel = search.judge, search.field.precision
    best = HOPELESS, HOPELESS, HOPELESS
    for index in range(count + 3):
        x, y = vector_of(load8(judge.candidates, 8 * min(index, count - 1)), side)
        if index == count:
            x, y = vector_of(load8(search.hints, 8 * 2 * size), side)
        elif index > count:
            span = CELL * SEED_CELLS
            row, column = (area[1] + area[3] // 2) // span, (area[0] + area[2] // 2) // span
            seed = search.seeds[side, row, column, index - count - 1]
            x, y = as_int(seed[0]), as_int(seed[1])
        best = _better_vector(judge, area, side, best, x, y)
    for quarter in range(min(size * size, 4) if len(search.hash_matches) else 0):
        left, top = area[0] + (quarter & 1) * area[2] // 2, area[1] + (quarter >> 1) * area[3] // 2
        seed = search.hash_matches[side, top // CELL, left // CELL]
        best = _better_vector(judge, area, side, best, as_int(seed[0]), as_int(seed[1]))
    step = pixel
    while step:
        for _ in range(_LONGEST_WALK if step == pixel else 1 + int(search.rounds > 1)):
            _, x, y = best
            for index in range(8 if search.rounds > 2 and step == pixel else 4):
                dx, dy = DIRECTIONS[index]
                best = _better_vector(judge, area, side, best, x + dx * step, y + dy * step)
            if best[1] == x and best[2] == y:
                break
        step >>= 1
    return best[1], best[2]


MOVES = 14


@routine
def moved(distances: tuple[int, int], motion: Lanes, move: int) -> Lanes:
    """One of the MOVES smallest changes to a motion; the same motion if it does not apply."""
    (x0, y0), (x1, y1), share = vector_of(motion, 0), vector_of(motion, 1), lane(motion, BI_WEIGHT)
    (dx, dy), both = DIRECTIONS[move & 3], 0 < share < FULL_BI_WEIGHT
    if share == INTRA:
        return motion
    if move < 4:
        x0, y0 = x0 + dx, y0 + dy
    elif move < 8:
        x1, y1 = x1 + dx, y1 + dy
    elif move < 12 and both:
        x0, y0, x1, y1 = x0 + dx, y0 + dy, x1 - dx, y1 - dy
    elif move >= 12 and distances[1]:
        share = min(max(share + dx, 0), FULL_BI_WEIGHT)
    return make_motion(distances, x0, y0, x1, y1, share)


@routine
def _polish(judge: CostModel, area: Area, count: int, best: Choice, rounds: int) -> Choice:
    """Make small moves until none has helped for a whole round."""
    idle = 0
    for turn in range(rounds * MOVES):
        motion, cost = moved(judge.distances, best[1], turn % MOVES), best[0]
        if not same(motion, best[1]):
            best = _better(judge, area, count, best, motion)
        idle = 0 if best[0] < cost else idle + 1
        if idle == MOVES:
            break
    return best


@inline
def _intra(frames: Frames, area: Area) -> Lanes:
    shift = 8 - DC_BITS
    level = (min(mean_luma(frames, area) + (1 << shift >> 1), 255) - 128) >> shift
    return pack16((0, 0, 0, 0, INTRA, level, 0, 0))


@inline
def best_motion(search: Search, x: int, y: int, size: int, to_beat: int) -> Choice:
    """The best motion for a node. Its cost need only be exact if it is below `to_beat`."""
    judge, area = search.judge, area_of(search.field, x, y, size)
    _, second = distances = judge.distances
    count = list_candidates(search.field, x, y, size, judge.candidates)
    best = HOPELESS, load8(judge.candidates, 0)
    for index in range(count):
        best = _better(judge, area, count, best, load8(judge.candidates, 8 * index))
    store(search.hints, 8 * size, best[1])
    cells = min(area[2] * area[3] // (CELL * CELL), _MOST_CELLS_EXCUSED)
    if min(best[0], to_beat) < price(judge, _CHEAPEST_EXPLICIT + search.good_enough * cells):
        return best

    x0 = y0 = x1 = y1 = 0
    for side in range(2 if second else 1):
        x1, y1 = _search_side(search, area, size, count, side)
        x0, y0 = (x0, y0) if side else (x1, y1)
    store(search.hints, 8 * size, pack16((x0, y0, x1, y1, 0, 0, 0, 0)))
    for side in range(2 if second else 1):
        one_sided = make_motion(distances, x0, y0, x1, y1, side * FULL_BI_WEIGHT)
        best = _better(judge, area, count, best, one_sided)
        if second:
            (ax, ay), (bx, by) = vector_of(one_sided, 0), vector_of(one_sided, 1)
            steady = make_motion(distances, ax, ay, bx, by, EVEN_BI_WEIGHT)
            best = _better(judge, area, count, best, steady)
    if second:
        best = _better(
            judge, area, count, best, make_motion(distances, x0, y0, x1, y1, EVEN_BI_WEIGHT)
        )
    best = _polish(judge, area, count, best, search.rounds)
    if search.tries_intra and best[0] > price(judge, 2 * INTRA_RATE):
        best = _better(judge, area, count, best, _intra(judge.frames, area))
    return best
