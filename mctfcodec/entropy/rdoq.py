"""Rate-distortion optimised quantisation (RDOQ) moves magnitudes across a bitplane's threshold.

A lone coefficient that only just reaches the threshold costs more bits than it is worth. One that
only just misses it, among large neighbours, costs fewer. So the encoder gives a significance test
an `rdoq_bias`: what coding "significant" is worth in bits, expressed as a logit. It codes
"significant" if the network's logit plus that bias is positive.

A moved magnitude keeps an error that no later bitplane mends. So the more bitplanes are still to
come, the more firmly the bias favours the true answer.
"""

from typing import Any

from mctfcodec.entropy.contexts import CoderState
from mctfcodec.entropy.magnitudes import magnitude_at
from mctfcodec.entropy.network import LOGIT_PER_BIT, NO_RDOQ_BIAS
from mctfcodec.native.jit import inline, routine

# These values are in bits, and were fitted on the training clips.
_AT_THE_PLANE, _JUST_BELOW = 1.5, 2.0
_PER_EXCESS, _PER_SHORTFALL = 7.0, 9.0  # each as a fraction of the bitplane's threshold
_PER_LASTING_ERROR = 30.0
_PER_DESCENT = 2.2  # of one height in the tree
_DECISIVE = 14.0  # a worth beyond this settles the test
_HARDEST = 40.0  # squared threshold over the lowest slope, above which RDOQ changes nothing
_STACK_START = 64  # past the coder's own stack


@inline
def rdoq_applies(state: CoderState, plane: int) -> bool:
    """Return whether RDOQ is on, and this bitplane is near enough to the last for it to matter."""
    return (1 << 2 * plane) < _HARDEST * state.rdoq_slope


@inline
def _worth(state: CoderState, band: Any, x: int, y: int, plane: int) -> float:
    """Return how many bits it is worth to code a coefficient as significant in this bitplane."""
    excess = magnitude_at(state.coefficients, band, x, y) / (1 << plane) - 1
    lasting = _PER_LASTING_ERROR * (1 << 2 * plane) / state.rdoq_slope * abs(excess)
    if excess < 0:
        return _JUST_BELOW + excess * (_PER_SHORTFALL + lasting)
    return _AT_THE_PLANE + excess * (_PER_EXCESS + lasting)


@inline
def rdoq_bias_of_near_miss(state: CoderState, band: Any, x: int, y: int, plane: int) -> int:
    """Return the RDOQ bias of a coefficient whose highest bit is one bitplane below this one."""
    return int(LOGIT_PER_BIT * max(_worth(state, band, x, y, plane), -_DECISIVE))


@routine
def rdoq_bias_of_tree(state: CoderState, band: Any, top: int, x: int, y: int, plane: int) -> int:
    """Return the RDOQ bias of a node that is truly significant in this bitplane.

    The bias is the worth of all the significant coefficients under the node, less the cost of
    descending to them. If that is decisive, the result is NO_RDOQ_BIAS.
    """
    state.stack[_STACK_START] = top << 32 | y << 16 | x
    depth, worth = _STACK_START + 1, -_PER_DESCENT * top
    while depth > _STACK_START:
        depth -= 1
        entry = state.stack[depth]
        height, y, x = entry >> 32, (entry >> 16) & 0xFFFF, entry & 0xFFFF
        if height == 0:
            worth += _worth(state, band, x, y, plane)
            if worth > _DECISIVE:
                return NO_RDOQ_BIAS
            continue
        below = state.layout.maps[band.first_map + height - 1]
        for child in range(4):
            column, row = 2 * x + (child & 1), 2 * y + (child >> 1)
            if state.peaks[below.origin + row * below.stride + column] > plane:
                state.stack[depth] = (height - 1) << 32 | row << 16 | column
                depth += 1
    return int(LOGIT_PER_BIT * worth)
