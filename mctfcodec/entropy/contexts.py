"""What the bitplane coder knows so far, and how one bit is coded in the light of it."""

from typing import Any, NamedTuple

import numpy as np

from mctfcodec.entropy.network import MAX_TAPS, Networks, code_with_network, fed
from mctfcodec.entropy.quadtrees import FOR_SIGN, FOR_SIGNIFICANCE, Layout
from mctfcodec.entropy.range_coder import RangeCoder
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.products import blank_layer
from mctfcodec.native.vector import load32, minimum, store

# A node's byte grows with the magnitude that it is likely to hold, in units of the bitplane.
# It is zero while its parent is not significant.
CLEARED = 1  # tested in this bitplane, and not significant
PENDING = 4  # yet to be tested in this bitplane
SIGNIFICANT = 16  # when first found
AGEING = 12  # gained with each further bitplane
SATURATED = 88

# A coefficient's byte in the sign maps lies above or below NO_SIGN, and further with age.
NO_SIGN = 64
SIGN_AGEING = 8
SIGN_SATURATED = 40

# A node's three rows of six taps are fed as eight each, of which the last two have no weight.
_OWN_GROUPS = 8
TAP_PLACES = tuple(at for at in range(MAX_TAPS) if at not in (10, 11, 18, 19, 26, 27))

# `bend` is what the encoder has taken off the true magnitude.
FOUND = np.dtype([("x", np.int16), ("y", np.int16), ("magnitude", np.int32), ("bend", np.int32)])
PROGRESS = np.dtype([(name, np.int64) for name in ("found", "due", "refined", "plane")])


class CoderState(NamedTuple):
    """Everything that coding one codeword reads and changes."""

    coder: RangeCoder
    networks: Networks
    layout: Layout
    coefficients: Array
    rdoq_slope: float  # the last that will be coded, if the encoder may bend magnitudes; or 0
    nodes: Array  # the maps
    signs: Array  # laid out like `nodes`; only height 0 is used
    peaks: Array  # likewise; encoder only: the bit length of each node's largest magnitude
    found: Array  # FOUND: each band's significant coefficients, oldest first
    progress: Array  # PROGRESS by band: those found, due for refinement in `plane`, and refined
    stack: Array  # of nodes to visit


@inline
def forget(known: CoderState) -> None:
    """Make ready for a codeword."""
    for at in range(0, known.layout.size, 32):
        blank = load32(known.nodes, 0) & 0
        store(known.nodes, at, blank)
        store(known.signs, at, blank + NO_SIGN)
        if known.coder.state.encoding:
            store(known.peaks, at, blank)
    for progress in known.progress:
        progress.found = progress.due = progress.refined = progress.plane = 0


@routine
def age(known: CoderState, band: Any) -> None:
    """Bring a band's maps from one bitplane to the next."""
    for index in range(band.first_map, band.first_map + band.top_height + 1):
        grid = known.layout.maps[index]
        # The last vector may run on, but only into the blank rows below the map.
        for at in range(grid.origin, grid.origin + grid.rows * grid.stride, 32):
            nodes = load32(known.nodes, at)
            gain = ((nodes > PENDING) & AGEING) | ((nodes == CLEARED) & (PENDING - CLEARED))
            store(known.nodes, at, minimum(nodes + gain, SATURATED))


@inline
def decide(
    known: CoderState, grid: Any, x: int, y: int, purpose: int, situation: int, bit: int, bias: int
) -> int:
    """Code one bit about the node (x, y) of a map.

    The taps go straight from the maps to the network, a row of four at a time, into four running
    sums that do not wait for each other. The node's own map comes last, as it has just changed.
    """
    source, nets = known.signs if purpose == FOR_SIGN else known.nodes, known.networks
    net, group = as_int(grid.networks[purpose]), _OWN_GROUPS
    a = b = c = d = blank_layer()
    for index in range(grid.first_window[purpose], grid.last_window[purpose]):
        window = known.layout.windows[np.uint64(index)]
        row_there, stride = (4 * y + window.bias) >> (window.shift_y & 31), window.stride
        at = window.origin + row_there * stride + ((4 * x + window.bias) >> (window.shift_x & 31))
        a = fed(nets, a, net, group, source, at)
        b = fed(nets, b, net, group + 1, source, at + stride)
        c = fed(nets, c, net, group + 2, source, at + 2 * stride)
        if purpose == FOR_SIGNIFICANCE and window.rows > 3:
            d = fed(nets, d, net, group + 3, source, at + 3 * stride)
        group += window.rows

    at, stride = grid.origin + y * grid.stride + x, grid.stride
    a = fed(nets, a, net, 0, source, at - 2 * stride - 1)
    d = fed(nets, d, net, 7, source, at + 2 * stride - 1)
    b = fed(nets, b, net, 1, source, at - stride - 2)
    c = fed(nets, c, net, 2, source, at - stride + 2)
    d = fed(nets, d, net, 6, source, at + stride + 2)
    a = fed(nets, a, net, 4, source, at + 2)
    b = fed(nets, b, net, 5, source, at + stride - 2)
    c = fed(nets, c, net, 3, source, at - 2)
    choice = net, situation, as_int(grid.setting)
    return code_with_network(known.coder, nets, choice, a + d + (b + c), group, bit, bias)
