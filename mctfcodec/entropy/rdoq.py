"""Rate-distortion quantisation: the encoder may bend a magnitude that lies close to a bitplane.

A lone coefficient that only just reaches the bitplane costs more bits than it is worth, and one
that only just misses it, among large neighbours, fewer. So a significance test gets a *lean*: the
bits that a yes is worth, which the network's odds must outweigh for a no. Bending leaves an error
that no later bitplane mends, so the lean hardens the more bitplanes are still to come.
"""

from typing import Any

from mctfcodec.entropy.contexts import CoderState
from mctfcodec.entropy.magnitudes import magnitude_at
from mctfcodec.entropy.network import LOGIT_PER_BIT, NO_BIAS
from mctfcodec.native.jit import inline, routine

# All in bits, and fitted on the training clips.
_AT_THE_PLANE, _JUST_BELOW = 1.5, 2.0
_PER_EXCESS, _PER_SHORTFALL = 7.0, 9.0  # as fractions of the bitplane
_PER_LASTING_ERROR = 30.0
_PER_DESCENT = 2.2  # of one height in the tree
_DECISIVE = 14.0
_HARDEST = 40.0  # squared bitplane over the last slope: above this nothing would bend
_STACK_START = 64  # past the coder's own stack


@inline
def may_bend(known: CoderState, plane: int) -> bool:
    return (1 << 2 * plane) < _HARDEST * known.rdoq_slope


@inline
def _worth(known: CoderState, band: Any, x: int, y: int, plane: int) -> float:
    excess = magnitude_at(known.coefficients, band, x, y) / (1 << plane) - 1
    lasting = _PER_LASTING_ERROR * (1 << 2 * plane) / known.rdoq_slope * abs(excess)
    if excess < 0:
        return _JUST_BELOW + excess * (_PER_SHORTFALL + lasting)
    return _AT_THE_PLANE + excess * (_PER_EXCESS + lasting)


@inline
def lean_of_near_miss(known: CoderState, band: Any, x: int, y: int, plane: int) -> int:
    return int(LOGIT_PER_BIT * max(_worth(known, band, x, y, plane), -_DECISIVE))


@routine
def lean_of_tree(known: CoderState, band: Any, top: int, x: int, y: int, plane: int) -> int:
    """For a node that holds something of the bitplane, from all that it does hold."""
    known.stack[_STACK_START] = top << 32 | y << 16 | x
    depth, worth = _STACK_START + 1, -_PER_DESCENT * top
    while depth > _STACK_START:
        depth -= 1
        entry = known.stack[depth]
        height, y, x = entry >> 32, (entry >> 16) & 0xFFFF, entry & 0xFFFF
        if height == 0:
            worth += _worth(known, band, x, y, plane)
            if worth > _DECISIVE:
                return NO_BIAS
            continue
        below = known.layout.maps[band.first_map + height - 1]
        for child in range(4):
            column, row = 2 * x + (child & 1), 2 * y + (child >> 1)
            if known.peaks[below.origin + row * below.stride + column] > plane:
                known.stack[depth] = (height - 1) << 32 | row << 16 | column
                depth += 1
    return int(LOGIT_PER_BIT * worth)
