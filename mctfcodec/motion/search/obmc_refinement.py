"""This module refines a finished motion field under OBMC.

Every block now has all its neighbours. Each node tries other motion vectors under the true
overlapped prediction, and pays for what a change does to the rates of the blocks coded after it.
Blocks may join or split on the way.
"""

from typing import NamedTuple

from mctfcodec.motion.coding.bit_costs import INHERIT_RATE, SPLIT_RATE, motion_rate
from mctfcodec.motion.coding.mv_prediction import add_candidate, list_candidates
from mctfcodec.motion.field import ROOT, MotionField, next_node, same, set_leaf
from mctfcodec.motion.search.block_search import (
    MOVES,
    CostModel,
    area_of,
    enter_superblock,
    is_too_long,
    moved,
    rate_cost,
)
from mctfcodec.motion.search.chroma_cost import ChromaPlanes, chroma_cost
from mctfcodec.motion.search.obmc_error import (
    REACH,
    Errors,
    add_node,
    add_prediction,
    copy_window,
    window_of,
    window_satd,
)
from mctfcodec.motion.search.search_picture import PAD
from mctfcodec.native.jit import Array, as_int, inline, kernel, routine
from mctfcodec.native.simd import widen
from mctfcodec.native.vector import load8, store

_BEST_CASE_RATE = 48  # the least rate of a node and the blocks after it, whatever the change


class Refiner(NamedTuple):
    """A `Refiner` holds the field being refined, its OBMC errors and the working memory."""

    cost_model: CostModel
    field: MotionField
    undo: MotionField  # a copy, which differs only during a trial
    errors: Array  # of the whole picture, from (-REACH, -REACH)
    without: Array  # one window's errors without its own node's prediction
    trial: Array  # the same window's errors with the motion on trial
    options: Array  # motions to try
    good_enough: int  # as in `Effort`
    splits: bool  # whether a leaf may be split


@routine
def _leaf_rate(field: MotionField, candidates: Array, x: int, y: int) -> int:
    """Return the rate of the prediction block that covers a cell."""
    if field.inherits[y, x]:
        return INHERIT_RATE
    size = as_int(field.sizes[y, x])
    count = list_candidates(field, x & -size, y & -size, size, candidates)
    return motion_rate(candidates, count, field.distances, load8(field.cells, (y, x, 0)))


@routine
def _rate_around(field: MotionField, candidates: Array, left: int, top: int, root: int) -> int:
    """Return the rate of a node's blocks, and of those along its right and lower edges."""
    rows, columns = field.sizes.shape
    x, y, size, rate = left, top, root, 0
    while True:
        if x < columns and y < rows:
            if field.sizes[y, x] < size:
                size, rate = size >> 1, rate + SPLIT_RATE
                continue
            rate += _leaf_rate(field, candidates, x, y)
        x, y, size = next_node(x, y, size, root)
        if size == root:
            break
    for edge in range(2):
        along = 0
        while along < root:
            x, y = (left + along, top + root) if edge else (left + root, top + along)
            if x >= columns or y >= rows:
                break
            rate += _leaf_rate(field, candidates, x, y)
            along += field.sizes[y, x]
    return rate


@routine
def _copy_node(source: MotionField, x: int, y: int, size: int, to: MotionField) -> None:
    """Copy a node's partition and motion from one field to another."""
    for row in range(y, min(y + size, to.sizes.shape[0])):
        for column in range(x, min(x + size, to.sizes.shape[1])):
            store(to.cells, (row, column, 0), load8(source.cells, (row, column, 0)))
            to.sizes[row, column] = source.sizes[row, column]
            to.inherits[row, column] = source.inherits[row, column]


@inline
def _node_chroma_cost(chroma: ChromaPlanes, field: MotionField, x: int, y: int, size: int) -> int:
    """Return the chroma cost of a node, with the motion that its cells now have."""
    (rows, columns), cost = field.sizes.shape, 0
    step = size if field.sizes[y, x] >= size and not field.inherits[y, x] else 1
    for row in range(y, min(y + size, rows), step):
        for column in range(x, min(x + size, columns), step):
            motion = load8(field.cells, (row, column, 0))
            cost += chroma_cost(chroma, area_of(field, column, row, step), motion)
    return cost


@inline
def _list_options(field: MotionField, x: int, y: int, size: int, options: Array) -> int:
    """Fill `options` with the motions next to a node and of its quarters. Return their number."""
    rows, columns = field.sizes.shape
    half, count = size >> 1, 0
    outside = (x - 1, y + half), (x + half, y - 1), (x + size, y + half), (x + half, y + size)
    for column, row in (*outside, (x, y), (x + half, y), (x, y + half), (x + half, y + half)):
        if 0 <= column < columns and 0 <= row < rows:
            count = add_candidate(options, count, load8(field.cells, (row, column, 0)))
    return count


@inline
def _refine_node(refiner: Refiner, x: int, y: int, size: int) -> None:
    """Try to replace a node by one block, with its neighbours' motions and then by small moves.

    OBMC is a sum, so the node's part is taken out of the errors once, and each trial adds only its
    own. Between trials, `errors` matches the field and `undo` equals it.
    """
    cost_model, field = refiner.cost_model, refiner.field
    enter_superblock(cost_model, x, y)
    window, span = window_of(field, x, y, size), max(size, as_int(field.sizes[y, x]))
    left, top = x & -span, y & -span  # the node, or the leaf that a change would split
    whole = Errors(refiner.errors, -REACH, -REACH)
    without = Errors(refiner.without, window[0], window[1])
    trial = Errors(refiner.trial, window[0], window[1])
    error = window_satd(cost_model.frames.floor, whole, window)
    is_poor = error > rate_cost(cost_model, refiner.good_enough * (size + 1) * (size + 1))
    if span > size and not is_poor:
        return
    best = error + rate_cost(
        cost_model, _rate_around(field, cost_model.candidates, left, top, span)
    )
    best += _node_chroma_cost(cost_model.chroma, field, x, y, size)
    count, prepared = _list_options(field, x, y, size, refiner.options), False
    for option in range(count + (MOVES if is_poor else 0)):
        current, is_leaf = load8(field.cells, (y, x, 0)), field.sizes[y, x] >= size
        if option < count:
            motion = load8(refiner.options, 8 * option)
        elif field.sizes[y, x] == size and not field.inherits[y, x]:
            motion = moved(field.distances, current, option - count)
        else:
            break
        if (is_leaf and same(motion, current)) or is_too_long(cost_model, motion):
            continue
        if not prepared:
            copy_window(whole, window, without)
            add_node(cost_model.frames, field, x, y, size, 1, without)
            prepared = True
        add_prediction(cost_model.frames, field, window, motion, -1, (without, trial))
        cost = window_satd(cost_model.frames.floor, trial, window)
        if cost + rate_cost(cost_model, _BEST_CASE_RATE) >= best or (
            option >= count and cost >= error
        ):
            continue
        chroma_error = chroma_cost(cost_model.chroma, area_of(field, x, y, size), motion)
        if cost + chroma_error + rate_cost(cost_model, _BEST_CASE_RATE) >= best:
            continue
        for quarter in range(4 if field.sizes[y, x] > size else 0):
            column, row = left + size * (quarter & 1), top + size * (quarter >> 1)
            set_leaf(field, column, row, size, refiner.undo.inherits[y, x], current)
        set_leaf(field, x, y, size, False, motion)
        rate = rate_cost(cost_model, _rate_around(field, cost_model.candidates, left, top, span))
        if cost + chroma_error + rate < best:
            best, error = cost + chroma_error + rate, cost
            copy_window(trial, window, whole)
            _copy_node(field, left, top, span, refiner.undo)
        else:
            _copy_node(refiner.undo, left, top, span, field)


@inline
def _is_worth_refining(refiner: Refiner, x: int, y: int, size: int) -> bool:
    """Return whether to refine a node.

    It must be a leaf, the parent of mostly leaves, or if splits are allowed a quarter of a leaf.
    """
    sizes = refiner.field.sizes
    if sizes[y, x] >= size:
        return sizes[y, x] == size or (refiner.splits and sizes[y, x] == 2 * size)
    deeper = 0
    for row in range(y, min(y + size, sizes.shape[0]), size >> 1):
        for column in range(x, min(x + size, sizes.shape[1]), size >> 1):
            deeper += int(2 * sizes[row, column] < size)
    return deeper <= 1


@kernel
def refine(refiner: Refiner, passes: int) -> None:
    """Compute the picture's OBMC error, then refine the nodes in each pass, smallest size first."""
    field, frames = refiner.field, refiner.cost_model.frames
    rows, columns = field.sizes.shape
    for y in range(refiner.errors.shape[0]):
        for x in range(0, refiner.errors.shape[1], 8):
            samples = widen(load8(frames.luma, (y + PAD - REACH, x + PAD - REACH)))
            store(refiner.errors, (y, x), (samples - 128) << 2)
    for y in range(0, rows, ROOT):
        for x in range(0, columns, ROOT):
            add_node(frames, field, x, y, ROOT, -1, Errors(refiner.errors, -REACH, -REACH))
    for _ in range(passes):
        size = field.min_size
        while size <= ROOT:
            for y in range(0, rows, size):
                for x in range(0, columns, size):
                    if _is_worth_refining(refiner, x, y, size):
                        _refine_node(refiner, x, y, size)
            size *= 2
