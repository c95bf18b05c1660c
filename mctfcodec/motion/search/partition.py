"""The quadtree of each root: a node is split where its children cost less than it does."""

from mctfcodec.motion.coding.bit_costs import INHERIT_RATE, SPLIT_RATE
from mctfcodec.motion.field import ROOT, next_node, set_leaf
from mctfcodec.motion.search.block_metrics import satd
from mctfcodec.motion.search.block_search import (
    HOPELESS,
    Search,
    area_of,
    best_motion,
    is_too_long,
    price,
)
from mctfcodec.motion.search.chroma_cost import colour_cost
from mctfcodec.native.jit import Array, inline, kernel
from mctfcodec.native.vector import load8, store

# What is kept, by size, for each node on the way down.
_WHOLE_COST, _SPLIT_COST, _INHERITS = LEDGER = range(3)


@inline
def _measure_inherited(search: Search, left: int, top: int, errors: Array) -> None:
    field, judge = search.field, search.judge
    for y in range(ROOT):
        for x in range(ROOT):
            errors[y, x] = 0
            if top + y < field.sizes.shape[0] and left + x < field.sizes.shape[1]:
                area = area_of(field, left + x, top + y, 1)
                motion = load8(field.inherited, (top + y, left + x, 0))
                errors[y, x] = satd(judge.frames, judge.memo, area, motion, HOPELESS)
                errors[y, x] += colour_cost(judge.colours, area, motion)
                errors[y, x] += HOPELESS * is_too_long(judge, motion)


@inline
def _inheriting_cost(search: Search, x: int, y: int, size: int, errors: Array) -> int:
    cost = price(search.judge, INHERIT_RATE)
    for row in range(y % ROOT, y % ROOT + size):
        for column in range(x % ROOT, x % ROOT + size):
            cost += errors[row, column]
    return cost


@kernel
def choose_trees(
    search: Search, worth_splitting: int, errors: Array, ledger: Array, motions: Array
) -> None:
    """Fill `search.field`. The arrays are working memory: [ROOT, ROOT], and two by size.

    This is a depth-first recursion, unrolled. Only one node of each size is open at a time, so
    `ledger` and `motions` serve as its stack. Leaves are written as they are chosen, because later
    ones take their candidates from them; a parent that stays whole writes over its children.
    """
    field, judge = search.field, search.judge
    rows, columns = field.sizes.shape
    for root in range(-(-rows // ROOT) * -(-columns // ROOT)):
        y, x = divmod(root, -(-columns // ROOT))
        x, y, size = ROOT * x, ROOT * y, ROOT
        _measure_inherited(search, x, y, errors)
        while True:
            cost = 0
            if x < columns and y < rows:
                inheriting = _inheriting_cost(search, x, y, size, errors)
                cost, motion = best_motion(search, x, y, size, inheriting)
                inherits, cost = inheriting < cost, min(inheriting, cost)
                floor = worth_splitting + search.good_enough * size * size
                if size > field.min_size and cost > price(judge, floor):
                    ledger[size, _WHOLE_COST], ledger[size, _INHERITS] = cost, inherits
                    ledger[size, _SPLIT_COST] = price(judge, SPLIT_RATE)
                    store(motions, 8 * size, motion)
                    size >>= 1
                    continue
                set_leaf(field, x, y, size, inherits, motion)
            # Settle each parent whose last child this was, or whose children already cost more.
            while size < ROOT:
                parent = ledger[2 * size]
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
