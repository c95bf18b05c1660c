"""What the bitplane coder knows so far, and how one bit is coded in the light of it."""

from typing import Any, NamedTuple

import numpy as np

from mctfcodec.entropy.network import Networks, code_with_network
from mctfcodec.entropy.quadtrees import FOR_SIGN, Layout
from mctfcodec.entropy.range_coder import RangeCoder
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.vector import load8, load32, minimum, store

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

# `bend` is what the encoder has taken off the true magnitude.
FOUND = np.dtype([("x", np.int16), ("y", np.int16), ("magnitude", np.int32), ("bend", np.int32)])
PROGRESS = np.dtype([(name, np.int64) for name in ("found", "due", "refined", "plane")])


class Knowledge(NamedTuple):
    """Everything that coding one codeword reads and changes."""

    coder: RangeCoder
    networks: Networks
    layout: Layout
    nodes: Array  # the maps
    signs: Array  # laid out like `nodes`; only height 0 is used
    peaks: Array  # likewise; encoder only: the bit length of each node's largest magnitude
    coefficients: Array
    found: Array  # FOUND: each band's significant coefficients, oldest first
    progress: Array  # PROGRESS by band: those found, due for refinement in `plane`, and refined
    stack: Array  # of nodes to visit
    taps: Array
    bending_slope: float  # the last that will be coded, if the encoder may bend magnitudes; or 0


@routine
def age(known: Knowledge, band: Any) -> None:
    """Bring a band's maps from one bitplane to the next."""
    for index in range(band.first_map, band.first_map + band.top_height + 1):
        grid = known.layout.maps[index]
        # The last vector may run on, but only into the blank rows below the map.
        for at in range(grid.origin, grid.origin + grid.rows * grid.stride, 32):
            nodes = load32(known.nodes, at)
            gain = ((nodes > PENDING) & AGEING) | ((nodes == CLEARED) & (PENDING - CLEARED))
            store(known.nodes, at, minimum(nodes + gain, SATURATED))


@inline
def _gather_taps(known: Knowledge, grid: Any, x: int, y: int, purpose: int) -> int:
    """Copy what surrounds a node into `taps`, and return how many there are."""
    source = known.signs if purpose == FOR_SIGN else known.nodes
    taps, at = known.taps, grid.origin + y * grid.stride + x
    store(taps, 0, load8(source, at - 2 * grid.stride - 1))
    for row in range(3):
        store(taps, 4 + 6 * row, load8(source, at + (row - 1) * grid.stride - 2))
    store(taps, 22, load8(source, at + 2 * grid.stride - 1))
    count = 26
    for index in range(grid.first_window[purpose], grid.last_window[purpose]):
        window = known.layout.windows[np.uint64(index)]
        row_there = (4 * y + window.bias) >> window.shift_y
        at = window.origin + row_there * window.stride + ((4 * x + window.bias) >> window.shift_x)
        for row in range(4):
            store(taps, count + 4 * row, load8(source, at + row * window.stride))
        count += 4 * window.rows
    return count


@inline
def decide(
    known: Knowledge, grid: Any, x: int, y: int, purpose: int, situation: int, bit: int, lean: int
) -> int:
    """Code one bit about the node (x, y) of a map."""
    count = _gather_taps(known, grid, x, y, purpose)
    choice = as_int(grid.networks[purpose]), situation, as_int(grid.setting)
    return code_with_network(known.coder, known.networks, choice, known.taps, count, bit, lean)
