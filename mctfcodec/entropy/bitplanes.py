"""The embedded bitplane coder, in both directions.

A node is significant once some magnitude under it reaches the bitplane. Each bitplane tests the
pending nodes from the smallest up, since those next to known detail pay best per bit, and
descends into each that turns significant. Time follows the bits coded, not the picture's size.
"""

from typing import Any

import numpy as np

from mctfcodec.entropy.contexts import (
    CLEARED,
    NO_SIGN,
    PENDING,
    SATURATED,
    SIGN_AGEING,
    SIGN_SATURATED,
    SIGNIFICANT,
    CoderState,
    age,
    decide,
)
from mctfcodec.entropy.magnitudes import estimate, magnitude_at
from mctfcodec.entropy.network import NO_BIAS
from mctfcodec.entropy.quadtrees import FOR_REFINEMENT, FOR_SIGN, FOR_SIGNIFICANCE
from mctfcodec.entropy.range_coder import EVEN, code_bit
from mctfcodec.entropy.rdoq import lean_of_near_miss, lean_of_tree, may_bend
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.simd import bitmask, trailing_zeros
from mctfcodec.native.vector import load32

# The passes of a bitplane, as the lowest and highest map that each tests.
_REFINE = -1
PASSES = ((0, 0), (1, 1), (2, 2), (3, 16), (_REFINE, _REFINE))

# Why a node is being tested. With its place in its quad, this is the network's situation.
_LEFT_OVER, _OWED, _EXTRA = range(3)  # from an earlier plane; no sibling is significant yet; one is
_LAST_CHILD = 1 << 40
_CROWDING = 2  # what a node gains for each further coefficient found under it
_FIRST_REFINEMENT = 3  # what a coefficient's node gains or loses by that bit
_PLANES_WORTH_MODELLING = 2


@inline
def _add_coefficient(known: CoderState, band: Any, grid: Any, x: int, y: int, plane: int) -> float:
    """Code the sign of a newly significant coefficient. Returns the distortion removed."""
    negative, magnitude, bend, removed = 0, 1 << plane, 0, 0.0
    if known.coder.state.encoding:
        negative = 1 if known.coefficients[band.offset + y * band.stride + x] < 0 else 0
        true = magnitude_at(known.coefficients, band, x, y)
        magnitude = min(max(true, 1 << plane), (2 << plane) - 1)
        guess = float(estimate(magnitude, plane))
        bend, removed = true - magnitude, guess * (2.0 * true + 1 - guess)
    negative = decide(known, grid, x, y, FOR_SIGN, 0, negative, NO_BIAS)
    if known.coder.state.stopped:
        return 0.0
    known.signs[grid.origin + y * grid.stride + x] = NO_SIGN + SIGNIFICANT * (1 - 2 * negative)
    progress = known.progress[grid.band]
    entry = known.found[band.list_start + progress.found]
    entry.x, entry.y, entry.magnitude, entry.bend = x, y, magnitude, bend
    progress.found += 1
    for height in range(1, min(band.top_height, 3) + 1):
        above = known.layout.maps[band.first_map + height]
        at = above.origin + (y >> height) * above.stride + (x >> height)
        known.nodes[at] = min(known.nodes[at] + _CROWDING, SATURATED)
    return removed


@inline
def _push_children(known: CoderState, below: Any, x: int, y: int, depth: int) -> int:
    """Stack a node's children so that they come off in raster order. Returns the new depth."""
    mark = _LAST_CHILD
    for child in range(3, -1, -1):
        column, row = 2 * x + (child & 1), 2 * y + (child >> 1)
        if column < below.columns and row < below.rows:
            known.nodes[below.origin + row * below.stride + column] = PENDING
            known.stack[depth] = mark | below.height << 32 | row << 16 | column
            depth, mark = depth + 1, 0
    return depth


@inline
def _test_tree(known: CoderState, band: Any, height: int, x: int, y: int, plane: int) -> float:
    """Test a pending node and, depth first, all that wakes below it.

    A significant node has a significant child. So its children are tested as _OWED until one is
    found, and if that falls to the last, no bit is needed. Encoder and decoder run this same code:
    `decide` returns the bit that it was given, or the one that it reads.
    """
    known.stack[0] = height << 32 | y << 16 | x
    depth, reason, removed = 1, _LEFT_OVER, 0.0
    bends = may_bend(known, plane)
    while depth:
        depth -= 1
        entry = known.stack[depth]
        height, y, x = (entry >> 32) & 255, (entry >> 16) & 0xFFFF, entry & 0xFFFF
        grid = known.layout.maps[band.first_map + height]
        at = grid.origin + y * grid.stride + x
        significant = 1
        if not (reason == _OWED and entry & _LAST_CHILD):
            truth = 1 if known.coder.state.encoding and known.peaks[at] > plane else 0
            situation = 4 * reason + 2 * (y & 1) + (x & 1)
            bias = NO_BIAS
            if bends and truth and reason != _OWED:
                bias = lean_of_tree(known, band, height, x, y, plane)
            elif bends and height == 0 and known.peaks[at] == plane:
                bias = lean_of_near_miss(known, band, x, y, plane)
            significant = decide(known, grid, x, y, FOR_SIGNIFICANCE, situation, truth, bias)
        if known.coder.state.stopped:
            break
        known.nodes[at] = SIGNIFICANT if significant else CLEARED
        if significant and height:
            below = known.layout.maps[band.first_map + height - 1]
            depth, reason = _push_children(known, below, x, y, depth), _OWED
        elif significant:
            removed += _add_coefficient(known, band, grid, x, y, plane)
            reason = _EXTRA
    return removed


@routine
def _significance_pass(known: CoderState, band: Any, height: int, plane: int) -> float:
    """Test every pending node of one map. The map is its own list: 32 nodes are scanned at once."""
    grid = known.layout.maps[band.first_map + height]
    removed = 0.0
    for start in range(0, grid.rows * grid.stride, 32):
        pending = bitmask(load32(known.nodes, grid.origin + start) == PENDING)
        while pending and not known.coder.state.stopped:
            at = np.uint32(start + trailing_zeros(pending))
            y = as_int(at // np.uint32(grid.stride))
            pending &= pending - 1
            removed += _test_tree(known, band, height, at - y * grid.stride, y, plane)
    return removed


@routine
def _refinement_pass(known: CoderState, band: Any, plane: int) -> float:
    """Code this plane's bit of each coefficient that was significant before it."""
    grid = known.layout.maps[band.first_map]
    progress = known.progress[grid.band]
    removed = 0.0
    for index in range(progress.due):
        entry = known.found[band.list_start + index]
        magnitude, x, y = as_int(entry.magnitude), as_int(entry.x), as_int(entry.y)
        bit, above = (magnitude >> plane) & 1, magnitude >> (plane + 1)
        if above >> _PLANES_WORTH_MODELLING:
            bit = code_bit(known.coder, EVEN, bit)
        else:
            bit = decide(known, grid, x, y, FOR_REFINEMENT, above, bit, NO_BIAS)
        if known.coder.state.stopped:
            break
        entry.magnitude = magnitude | bit << plane
        progress.refined += 1
        if above == 1:
            known.nodes[grid.origin + y * grid.stride + x] += _FIRST_REFINEMENT * (2 * bit - 1)
        before = magnitude + entry.bend + 0.5 - estimate(magnitude, plane + 1)
        after = magnitude + entry.bend + 0.5 - estimate(magnitude, plane)
        removed += before * before - after * after
    return removed


@routine
def _begin_plane(known: CoderState, band: Any, plane: int) -> None:
    grid, top = known.layout.maps[band.first_map], band.first_map + band.top_height
    progress = known.progress[grid.band]
    progress.due, progress.refined, progress.plane = progress.found, 0, plane
    if not progress.found:
        known.nodes[known.layout.maps[top].origin] = PENDING
        return
    age(known, band)
    for index in range(band.list_start, band.list_start + progress.found):
        at = grid.origin + known.found[index].y * grid.stride + known.found[index].x
        sign = as_int(known.signs[at]) - NO_SIGN
        sign += SIGN_AGEING if sign > 0 else -SIGN_AGEING
        known.signs[at] = NO_SIGN + min(max(sign, -SIGN_SATURATED), SIGN_SATURATED)


@routine
def code_passes(known: CoderState, planes: int, points: Array) -> None:
    """Code as many passes as `points` has rows, from bitplane `planes` - 1 down.

    Each row gets the bytes written and the distortion removed by the end of its pass, and then
    the part of that distortion that is luma's.
    """
    removed, luma, state = 0.0, 0.0, known.coder.state
    for index in range(points.shape[0]):
        plane, stage = planes - 1 - index // len(PASSES), index % len(PASSES)
        lowest, highest = PASSES[stage]
        for number in range(known.layout.bands.size if stage == 0 else 0):
            if plane >= known.layout.bands[number].lowest_plane:
                _begin_plane(known, known.layout.bands[number], plane)
        for height in range(lowest, highest + 1):
            for number in range(known.layout.bands.size):
                band = known.layout.bands[number]
                if plane < band.lowest_plane or height > band.top_height:
                    continue
                gain = 0.0
                if height == _REFINE:
                    gain = _refinement_pass(known, band, plane)
                elif known.progress[number].found or height == band.top_height:
                    gain = _significance_pass(known, band, height, plane)
                removed, luma = removed + gain, luma + gain * band.is_luma
        points[index, 0], points[index, 1], points[index, 2] = state.position + 1, removed, luma
        if state.stopped:
            return
