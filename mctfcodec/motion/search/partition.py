"""This module chooses each superblock's quadtree partition by rate-distortion cost.

A node is split where its children together cost less than it does as one block.
"""

from mctfcodec.motion.coding.bit_costs import INHERIT_RATE, SPLIT_RATE
from mctfcodec.motion.field import CELL, ROOT, next_node, set_leaf
from mctfcodec.motion.search.block_metrics import satd
from mctfcodec.motion.search.block_search import (
    INFINITE_COST,
    CostModel,
    Search,
    area_of,
    best_motion,
    enter_superblock,
    is_too_long,
    rate_cost,
)
from mctfcodec.motion.search.chroma_cost import chroma_cost, prefetch_chroma
from mctfcodec.motion.search.search_picture import PAD
from mctfcodec.motion.search.tiles import AHEAD, locate, prefetch_ahead
from mctfcodec.native.jit import Array, inline, kernel
from mctfcodec.native.vector import Lanes, load8, prefetch, store

# The stack keeps these, by size, for each node on the way down.
_WHOLE_COST, _SPLIT_COST, _INHERITS = STACK_COLUMNS = range(3)


@inline
def _prefetch_next_superblock(cost_model: CostModel, left: int, top: int, motion: Lanes) -> None:
    """Prefetch a row of the next superblock's cells, and their prediction if they move alike."""
    frames = cost_model.frames
    for row in range(top + PAD, top + PAD + CELL):
        prefetch(frames.luma, row * frames.luma.shape[1] + left + PAD + AHEAD)
    prefetch_ahead(frames, motion, locate(frames, left, top, motion), 0)
    prefetch_chroma(cost_model.chroma, left + AHEAD, top, motion)


@inline
def _measure_inherited(search: Search, left: int, top: int, errors: Array) -> None:
    """Fill `errors` with the distortion of each cell of a superblock under its inherited motion."""
    field, cost_model = search.field, search.cost_model
    for y in range(ROOT):
        for x in range(ROOT):
            errors[y, x] = 0
            if top + y < field.sizes.shape[0] and left + x < field.sizes.shape[1]:
                area = area_of(field, left + x, top + y, 1)
                motion = load8(field.inherited, (top + y, left + x, 0))
                if x == 0:
                    _prefetch_next_superblock(cost_model, area[0], area[1], motion)
                errors[y, x] = satd(cost_model.frames, cost_model.memo, area, motion, INFINITE_COST)
                errors[y, x] += chroma_cost(cost_model.chroma, area, motion)
                errors[y, x] += INFINITE_COST * is_too_long(cost_model, motion)


@inline
def _inheriting_cost(search: Search, x: int, y: int, size: int, errors: Array) -> int:
    """Return the rate-distortion cost of a node as one block that inherits."""
    cost = rate_cost(search.cost_model, INHERIT_RATE)
    for row in range(y % ROOT, y % ROOT + size):
        for column in range(x % ROOT, x % ROOT + size):
            cost += errors[row, column]
    return cost


@kernel
def choose_trees(
    search: Search, worth_splitting: int, errors: Array, stack: Array, motions: Array
) -> None:
    """Fill `search.field` with the best partition and motion vectors of every superblock.

    The arrays are working memory: `errors` is [ROOT, ROOT], and the other two are indexed by size.

    This is a depth-first recursion, unrolled. Only one node of each size is open at a time, so
    `stack` and `motions` can hold its state. Leaves are written as they are chosen, because later
    ones take their merge candidates from them. A parent that stays whole writes over its children.
    """
    field, cost_model = search.field, search.cost_model
    rows, columns = field.sizes.shape
    for superblock in range(-(-rows // ROOT) * -(-columns // ROOT)):
        y, x = divmod(superblock, -(-columns // ROOT))
        x, y, size = ROOT * x, ROOT * y, ROOT
        enter_superblock(cost_model, x, y)
        _measure_inherited(search, x, y, errors)
        while True:
            cost = 0
            if x < columns and y < rows:
                inheriting = _inheriting_cost(search, x, y, size, errors)
                cost, motion = best_motion(search, x, y, size, inheriting)
                inherits, cost = inheriting < cost, min(inheriting, cost)
                threshold = worth_splitting + search.good_enough * size * size
                if size > field.min_size and cost > rate_cost(cost_model, threshold):
                    stack[size, _WHOLE_COST], stack[size, _INHERITS] = cost, inherits
                    stack[size, _SPLIT_COST] = rate_cost(cost_model, SPLIT_RATE)
                    store(motions, 8 * size, motion)
                    size >>= 1
                    continue
                set_leaf(field, x, y, size, inherits, motion)
            # Settle each parent whose last child this was, or whose children already cost more.
            while size < ROOT:
                parent = stack[2 * size]
                parent[_SPLIT_COST] += cost
                stays_whole = parent[_WHOLE_COST] <= parent[_SPLIT_COST]
                if not stays_whole and not (x & size and y & size):
                    break
                x, y, size = x & ~size, y & ~size, 2 * size
                cost = min(parent[_WHOLE_COST], parent[_SPLIT_COST])
                if stays_whole:
                    set_leaf(field, x, y, size, parent[_INHERITS] == 1, load8(motions, 8 * size))
            if size == ROOT:
                break
            x, y, size = next_node(x, y, size, ROOT)
