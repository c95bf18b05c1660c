"""This is the embedded bitplane coder, for both encoding and decoding.

It codes EZBC-style quadtrees, one for each subband. A node is significant once some magnitude under
it reaches the bitplane. The significance passes of a bitplane test the pending nodes from the
smallest up, since those next to significant coefficients pay best per bit, and descend into each
that turns significant. A refinement pass follows. The time taken is in proportion to the bits
coded, not to the picture's size.
"""

from typing import Any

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
    code_decision,
)
from mctfcodec.entropy.magnitudes import magnitude_at, reconstruction_point
from mctfcodec.entropy.network import NO_RDOQ_BIAS
from mctfcodec.entropy.quadtrees import FOR_REFINEMENT, FOR_SIGN, FOR_SIGNIFICANCE, RECIPROCAL_BITS
from mctfcodec.entropy.range_coder import EVEN, code_bit
from mctfcodec.entropy.rdoq import rdoq_applies, rdoq_bias_of_near_miss, rdoq_bias_of_tree
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.simd import bitmask, trailing_zeros
from mctfcodec.native.vector import load64, prefetch

# Each coding pass of a bitplane is given as the lowest and the highest map that it tests.
_REFINE = -1
PASSES = ((0, 0), (1, 1), (2, 2), (3, 16), (_REFINE, _REFINE))

# A node is tested for one of three reasons: it is left over from an earlier bitplane, or its parent
# has just turned significant and none of its siblings has yet (owed), or one of them has (extra).
# The reason and the node's place among its siblings make the network's `situation`.
_LEFT_OVER, _OWED, _EXTRA = range(3)
_LAST_CHILD = 1 << 40  # a flag in a stack entry, above its height, row and column
_PEAKS_AHEAD = 128  # nodes by which the encoder's prefetching leads a scan

# These three were chosen by trial, for the size of the codewords.
_CROWDING = 2  # added to a node's byte for each significant coefficient under it
_FIRST_REFINEMENT = 3  # added to a coefficient's byte, or taken off, by its first refinement bit
_PLANES_WORTH_MODELLING = 2  # a coefficient's later refinement bits are bypass-coded


@inline
def _add_coefficient(state: CoderState, band: Any, grid: Any, x: int, y: int, plane: int) -> float:
    """Code the sign of a newly significant coefficient, and list it for refinement.

    Return the distortion removed. Where RDOQ has changed the bitplane in which the coefficient
    turns significant, the magnitude listed is the nearest one that suits that bitplane.
    """
    negative, magnitude, rdoq_error, removed = 0, 1 << plane, 0, 0.0
    if state.coder.state.encoding:
        negative = 1 if state.coefficients[band.offset + y * band.stride + x] < 0 else 0
        true = magnitude_at(state.coefficients, band, x, y)
        magnitude = min(max(true, 1 << plane), (2 << plane) - 1)
        point = float(reconstruction_point(magnitude, plane))
        rdoq_error, removed = true - magnitude, point * (2.0 * true + 1 - point)
    negative = code_decision(state, grid, x, y, FOR_SIGN, 0, negative, NO_RDOQ_BIAS)
    if state.coder.state.stopped:
        return 0.0
    state.signs[grid.origin + y * grid.stride + x] = NO_SIGN + SIGNIFICANT * (1 - 2 * negative)
    progress = state.progress[grid.band]
    entry = state.found[band.list_start + progress.found]
    entry.x, entry.y, entry.magnitude, entry.rdoq_error = x, y, magnitude, rdoq_error
    progress.found += 1
    for height in range(1, 4):  # A fixed count lets LLVM unroll this.
        if height <= band.top_height:
            above = state.layout.maps[band.first_map + height]
            at = above.origin + (y >> height) * above.stride + (x >> height)
            state.nodes[at] = min(state.nodes[at] + _CROWDING, SATURATED)
    return removed


@inline
def _push_children(state: CoderState, below: Any, x: int, y: int, depth: int) -> int:
    """Stack a node's children so that they come off in raster order, and return the new depth."""
    at = below.origin + 2 * y * below.stride + 2 * x
    first = below.height << 32 | 2 * y << 16 | 2 * x
    if 2 * x + 1 < below.columns and 2 * y + 1 < below.rows:  # Nearly all nodes have four.
        for child in range(4):
            state.nodes[at + (child >> 1) * below.stride + (child & 1)] = PENDING
            state.stack[depth + 3 - child] = first + ((child >> 1) << 16 | child & 1)
        state.stack[depth] |= _LAST_CHILD
        return depth + 4
    mark = _LAST_CHILD
    for child in range(3, -1, -1):
        if 2 * x + (child & 1) < below.columns and 2 * y + (child >> 1) < below.rows:
            state.nodes[at + (child >> 1) * below.stride + (child & 1)] = PENDING
            state.stack[depth] = mark | first + ((child >> 1) << 16 | child & 1)
            depth, mark = depth + 1, 0
    return depth


@inline
def _prefetch_below(state: CoderState, band: Any, below: Any, left: int, top: int) -> None:
    """Prefetch what the encoder reads under a node, whose first coefficient is at (left, top)."""
    for row in range(2):
        prefetch(state.coefficients, band.offset + (top + row) * band.stride + left)
        at = ((top >> below.height) + row) * below.stride + (left >> below.height)
        prefetch(state.peaks, below.origin + at)


@inline
def _test_tree(state: CoderState, band: Any, height: int, x: int, y: int, plane: int) -> float:
    """Test a pending node and, depth first, the children of each node that turns significant.

    Return the distortion removed. A significant node has a significant child. So its children are
    tested as _OWED until one is found, and if that falls to the last, no bit is needed. Encoder and
    decoder run this same code: `code_decision` returns the bit that it writes, or the one that it
    reads.
    """
    entry, depth, reason, removed = 0, 0, _LEFT_OVER, 0.0
    maps, first_map, uses_rdoq = state.layout.maps, band.first_map, rdoq_applies(state, plane)
    while True:
        grid = maps[first_map + height]
        at = grid.origin + y * grid.stride + x
        significant = 1
        if not (reason == _OWED and entry & _LAST_CHILD):
            situation, truth, rdoq_bias = 4 * reason + 2 * (y & 1) + (x & 1), 0, NO_RDOQ_BIAS
            if state.coder.state.encoding:
                truth = int(state.peaks[at] > plane)
                if truth:
                    below = maps[first_map + max(height - 1, 0)]
                    _prefetch_below(state, band, below, x << height, y << height)
                if uses_rdoq and truth and reason != _OWED:
                    rdoq_bias = rdoq_bias_of_tree(state, band, height, x, y, plane)
                elif uses_rdoq and height == 0 and state.peaks[at] == plane:
                    rdoq_bias = rdoq_bias_of_near_miss(state, band, x, y, plane)
            significant = code_decision(
                state, grid, x, y, FOR_SIGNIFICANCE, situation, truth, rdoq_bias
            )
        if state.coder.state.stopped:
            return removed
        state.nodes[at] = SIGNIFICANT if significant else CLEARED
        if significant and height:
            depth, reason = _push_children(state, maps[first_map + height - 1], x, y, depth), _OWED
        elif significant:
            removed += _add_coefficient(state, band, grid, x, y, plane)
            reason = _EXTRA
        if not depth:
            return removed
        depth -= 1
        entry = state.stack[depth]
        height, y, x = (entry >> 32) & 255, (entry >> 16) & 0xFFFF, entry & 0xFFFF


@routine
def _significance_pass(state: CoderState, band: Any, height: int, plane: int) -> float:
    """Test every pending node of one map, and return the distortion removed.

    There is no list of pending nodes: the map itself is scanned, 64 nodes at once. The last vector
    may run on, but only into the blank margins of this map and the next.
    """
    grid = state.layout.maps[band.first_map + height]
    removed = 0.0
    for start in range(0, grid.rows * grid.stride, 64):
        pending = bitmask(load64(state.nodes, grid.origin + start) == PENDING)
        if state.coder.state.encoding:
            prefetch(state.peaks, grid.origin + start + _PEAKS_AHEAD)
        while pending and not state.coder.state.stopped:
            first = trailing_zeros(pending)
            pending ^= 1 << first  # The usual `pending - 1` would overflow at bit 63.
            at = start + first
            y = at * grid.reciprocal >> RECIPROCAL_BITS
            removed += _test_tree(state, band, height, at - y * grid.stride, y, plane)
    return removed


@routine
def _refinement_pass(state: CoderState, band: Any, plane: int) -> float:
    """Code this bitplane's bit of each coefficient that was significant before it.

    Return the distortion removed.
    """
    grid = state.layout.maps[band.first_map]
    progress = state.progress[grid.band]
    removed = 0.0
    for index in range(progress.due):
        entry = state.found[band.list_start + index]
        magnitude, x, y = as_int(entry.magnitude), as_int(entry.x), as_int(entry.y)
        bit, above = (magnitude >> plane) & 1, magnitude >> (plane + 1)
        if above >> _PLANES_WORTH_MODELLING:
            bit = code_bit(state.coder, EVEN, bit)
        else:
            bit = code_decision(state, grid, x, y, FOR_REFINEMENT, above, bit, NO_RDOQ_BIAS)
        if state.coder.state.stopped:
            break
        entry.magnitude = magnitude | bit << plane
        progress.refined += 1
        if above == 1:
            state.nodes[grid.origin + y * grid.stride + x] += _FIRST_REFINEMENT * (2 * bit - 1)
        before = magnitude + entry.rdoq_error + 0.5 - reconstruction_point(magnitude, plane + 1)
        after = magnitude + entry.rdoq_error + 0.5 - reconstruction_point(magnitude, plane)
        removed += before * before - after * after
    return removed


@routine
def _begin_plane(state: CoderState, band: Any, plane: int) -> None:
    """Prepare a subband for a new bitplane: make its insignificant nodes pending, age the rest."""
    grid, top = state.layout.maps[band.first_map], band.first_map + band.top_height
    progress = state.progress[grid.band]
    progress.due, progress.refined, progress.plane = progress.found, 0, plane
    if not progress.found:
        state.nodes[state.layout.maps[top].origin] = PENDING
        return
    age(state, band)
    for index in range(band.list_start, band.list_start + progress.found):
        at = grid.origin + state.found[index].y * grid.stride + state.found[index].x
        sign = as_int(state.signs[at]) - NO_SIGN
        sign += SIGN_AGEING if sign > 0 else -SIGN_AGEING
        state.signs[at] = NO_SIGN + min(max(sign, -SIGN_SATURATED), SIGN_SATURATED)


@routine
def code_passes(state: CoderState, planes: int, points: Array) -> None:
    """Code as many coding passes as `points` has rows, from bitplane `planes` - 1 down.

    Each row receives an R-D point: the bytes written and the distortion removed by the end of its
    pass, and then the part of that distortion that is luma's.
    """
    removed, luma, coder_state = 0.0, 0.0, state.coder.state
    for index in range(points.shape[0]):
        plane, stage = planes - 1 - index // len(PASSES), index % len(PASSES)
        lowest, highest = PASSES[stage]
        for number in range(state.layout.bands.size if stage == 0 else 0):
            if plane >= state.layout.bands[number].lowest_plane:
                _begin_plane(state, state.layout.bands[number], plane)
        for height in range(lowest, highest + 1):
            for number in range(state.layout.bands.size):
                band = state.layout.bands[number]
                if plane < band.lowest_plane or height > band.top_height:
                    continue
                in_band = 0.0
                if height == _REFINE:
                    in_band = _refinement_pass(state, band, plane)
                elif state.progress[number].found or height == band.top_height:
                    in_band = _significance_pass(state, band, height, plane)
                removed, luma = removed + in_band, luma + in_band * band.is_luma
        written = coder_state.position + 1
        points[index, 0], points[index, 1], points[index, 2] = written, removed, luma
        if coder_state.stopped:
            return
