"""This module holds the bitplane coder's state, and gathers each decision's context from it."""

from typing import Any, NamedTuple

import numpy as np

from mctfcodec.entropy.network import MAX_FEATURES, Networks, code_with_network, feed_features
from mctfcodec.entropy.quadtrees import (
    ABOVE,
    BELOW,
    FIRST_RELATIVE,
    FOR_SIGN,
    FOR_SIGNIFICANCE,
    MOST_RELATIVES,
    SIBLINGS,
    Layout,
)
from mctfcodec.entropy.range_coder import RangeCoder
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.products import blank_layer
from mctfcodec.native.vector import Lanes, load32, minimum, store

# A node's byte is what the networks read as a feature. It grows with the magnitude that the node is
# likely to hold, in units of the bitplane, and is zero while its parent is not significant.
# The values here and for the signs were chosen by trial, and the networks are trained on them.
CLEARED = 1  # tested in this bitplane, and not significant
PENDING = 4  # yet to be tested in this bitplane
SIGNIFICANT = 16  # in the bitplane in which it turns significant
AGEING = 12  # added with each further bitplane
SATURATED = 88

# A coefficient's byte in the sign maps lies above NO_SIGN if it is positive and below if it is
# negative. It moves further away with each bitplane.
NO_SIGN = 64
SIGN_AGEING = 8
SIGN_SATURATED = 40

# Features are fed in groups of four. So each of the three rows of six features around a node is
# fed as eight, of which the last two have no weight.
_OWN_GROUPS = 8
FEATURE_PLACES = tuple(at for at in range(MAX_FEATURES) if at not in (10, 11, 18, 19, 26, 27))

# FOUND lists a significant coefficient. `rdoq_error` is the true magnitude less the coded one.
FOUND = np.dtype(
    [("x", np.int16), ("y", np.int16), ("magnitude", np.int32), ("rdoq_error", np.int32)]
)
PROGRESS = np.dtype([(name, np.int64) for name in ("found", "due", "refined", "plane")])


class CoderState(NamedTuple):
    """A `CoderState` holds everything that coding one codeword reads and changes."""

    coder: RangeCoder
    networks: Networks
    layout: Layout
    coefficients: Array
    rdoq_slope: float  # the lowest slope that will be coded, or 0 without RDOQ
    nodes: Array  # all the quadtrees' maps, a byte for each node
    signs: Array  # laid out like `nodes`; only height 0 is used
    peaks: Array  # likewise; encoder only: the bit length of each node's largest magnitude
    found: Array  # FOUND: each band's significant coefficients, oldest first
    progress: Array  # PROGRESS by band: those found, due for refinement in `plane`, and refined
    stack: Array  # of nodes to visit


@inline
def reset(state: CoderState) -> None:
    """Clear the maps and the subbands' progress, ready for a new codeword."""
    for at in range(0, state.layout.size, 32):
        blank = load32(state.nodes, 0) & 0
        store(state.nodes, at, blank)
        store(state.signs, at, blank + NO_SIGN)
    for at in range(0, state.layout.size if state.coder.state.encoding else 0, 32):
        store(state.peaks, at, load32(state.peaks, 0) & 0)
    for progress in state.progress:
        progress.found = progress.due = progress.refined = progress.plane = 0


@routine
def age(state: CoderState, band: Any) -> None:
    """Carry a subband's maps into the next bitplane.

    The bytes of significant nodes grow, and nodes that were tested in vain are pending again.
    """
    for index in range(band.first_map, band.first_map + band.top_height + 1):
        grid = state.layout.maps[index]
        # The last vector may run on, but only into the blank rows below the map.
        for at in range(grid.origin, grid.origin + grid.rows * grid.stride, 32):
            nodes = load32(state.nodes, at)
            increment = ((nodes > PENDING) & AGEING) | ((nodes == CLEARED) & (PENDING - CLEARED))
            store(state.nodes, at, minimum(nodes + increment, SATURATED))


@inline
def _window_corner(grid: Any, index: int, x: int, y: int) -> int:
    """Return the flat index at which one of a node's windows begins."""
    if index == ABOVE:  # This one lies around the parent's corner that is nearest to the node.
        x, y = (x + 1) >> 1, (y + 1) >> 1
    elif index == BELOW:
        x, y = 2 * x, 2 * y
    elif index >= FIRST_RELATIVE + SIBLINGS:
        x, y = 4 * x >> grid.shifts_x[index], 4 * y >> grid.shifts_y[index]
    return grid.corners[index] + y * grid.strides[index] + x


@inline
def _window_sums(
    networks: Networks, network: int, group: int, source: Array, at: int, stride: int, rows: int
) -> Lanes:
    """Return what a window adds to a network's hidden layer. `group` is that of its first row.

    Each window has sums of its own, since in one long chain every product would wait for the last.
    """
    layer = blank_layer()
    for row in range(rows):
        layer = feed_features(networks, layer, network, group + row, source, at + row * stride)
    return layer


@inline
def code_decision(
    state: CoderState,
    grid: Any,
    x: int,
    y: int,
    purpose: int,
    situation: int,
    bit: int,
    rdoq_bias: int,
) -> int:
    """Code one significance, sign or refinement bit of the node (x, y) of a map, and return it.

    The context is the node's neighbourhood in its own map, and its windows on related maps. These
    features go straight from the maps to the network, a row of four at a time. The node's own map
    comes last, as it has just changed.
    """
    source, nets = state.signs if purpose == FOR_SIGN else state.nodes, state.networks
    net, group, layer = as_int(grid.networks[purpose]), _OWN_GROUPS, blank_layer()
    strides = grid.strides
    for index in range(ABOVE, BELOW + 1):
        if purpose == FOR_SIGNIFICANCE and (index == ABOVE or grid.height):
            at = _window_corner(grid, index, x, y)
            layer += _window_sums(nets, net, group, source, at, strides[index], 4)
            group += 4
    for relative in range(MOST_RELATIVES):
        if relative < SIBLINGS or relative < grid.relatives[purpose]:
            index = FIRST_RELATIVE + relative
            at = _window_corner(grid, index, x, y)
            layer += _window_sums(nets, net, group, source, at, strides[index], 3)
            group += 3

    at, stride = grid.origin + y * grid.stride + x, grid.stride
    far = feed_features(nets, blank_layer(), net, 0, source, at - 2 * stride - 1)
    far = feed_features(nets, far, net, 7, source, at + 2 * stride - 1)
    for row in range(-1, 2):
        far = feed_features(nets, far, net, 4 + 2 * row, source, at + row * stride + 2)
    near = blank_layer()
    for row in -1, 1, 0:
        near = feed_features(nets, near, net, 3 + 2 * row, source, at + row * stride - 2)
    layer = layer + far + near
    choice = net, situation, as_int(grid.setting)
    return code_with_network(state.coder, nets, choice, layer, group, bit, rdoq_bias)
