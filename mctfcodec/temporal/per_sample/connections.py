"""Which residual samples each reference sample is connected to, and an update rule run on them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mctfcodec.motion.flow import PIXEL, divide, landing
from mctfcodec.native.jit import Array, kernel
from mctfcodec.plugins.registry import Plugin
from mctfcodec.temporal.per_sample.rule_kernels import plug
from mctfcodec.temporal.per_sample.warping import warp

CONNECTION = np.dtype([(name, np.int64) for name in ("residual", "share", "x", "y")])
Connections: TypeAlias = Array
"""One sample's CONNECTION records, never none, in the scan order of the residuals.

`share` is what the sample gave to that prediction, out of FULL_SHARE; `x` and `y` are the
vector, in 32nds of a sample.
"""

UNCONNECTED = -1


class Trajectories(NamedTuple):
    """The connections between a reference plane and one residual. Each array is a whole plane."""

    ends: Array  # the flat index of a reference sample, or UNCONNECTED
    residuals: Array
    bi_weights: Array
    flow: Array


def scattered(residual: Array, flow: Array, bi_weights: Array) -> Trajectories:
    """Connect each predicted sample to the reference sample nearest to where its vector points."""
    # The residual is read where that reference sample lands, which is up to half a sample away.
    remainder = ((flow + PIXEL // 2) & -PIXEL) - flow
    return Trajectories(_ends(flow, bi_weights), warp(residual, remainder), bi_weights, flow)


def gathered(residual: Array, inverse: Array, bi_weights: Array) -> Trajectories:
    """Connect each reference sample to the one place that the inverse motion takes it to."""
    places = _ends(inverse, np.ones_like(bi_weights))
    bi_weights = bi_weights.take(places) * (places != UNCONNECTED)
    ends = np.where(bi_weights, np.arange(bi_weights.size).reshape(bi_weights.shape), UNCONNECTED)
    return Trajectories(ends, warp(residual, inverse), bi_weights, inverse)


def connection_counts(flow: Array, bi_weights: Array) -> Array:
    """Tillier's N: how many predicted samples each reference sample is connected to."""
    ends = _ends(flow, bi_weights)
    return np.bincount(ends[ends != UNCONNECTED], minlength=ends.size).reshape(ends.shape)


def _ends(flow: Array, bi_weights: Array) -> Array:
    """The flat index of each sample's landing; UNCONNECTED if outside, or if it has no share."""
    ends = np.empty(bi_weights.shape, np.int64)
    _find_ends(flow, bi_weights, ends)
    return ends


@kernel
def _find_ends(flow: Array, bi_weights: Array, ends: Array) -> None:
    for y in range(ends.shape[0]):
        for x in range(ends.shape[1]):
            column, row, inside = landing(flow, x, y)
            ends[y, x] = (
                row * ends.shape[1] + column if inside and bi_weights[y, x] else UNCONNECTED
            )


class UpdateRule(NamedTuple):
    """A function from a sample's connections to one residual value. The update is half of that."""

    function: Callable[[Connections], int] | Plugin
    pooled: bool = False  # it sees all frames' connections at once, not each frame's in turn

    def doubled_update(self, trails: Sequence[Trajectories]) -> Array:
        """For each sample, the mean of the function's results; 0 where it is unconnected."""
        sums, counts = np.zeros((2, trails[0].ends.size), np.int64)
        for group in [trails] if self.pooled else [[trail] for trail in trails]:
            plug(_run_rule, "_rule", self.function)(*_sorted_by_end(group), sums, counts)
        _average(sums, counts)
        return sums.reshape(trails[0].ends.shape)


def _sorted_by_end(trails: Sequence[Trajectories]) -> tuple[Array, Array]:
    """The connections, by reference sample, and the index at which each sample's stop."""
    size = trails[0].ends.size
    # Counting from UNCONNECTED, so that each count's running total is the next sample's start.
    counts = np.bincount(np.concatenate([t.ends.ravel() for t in trails]) + 1, minlength=size + 1)
    counts[0] = 0
    cursors = counts.cumsum()
    connections = np.empty(cursors[-1], CONNECTION)
    for trail in trails:
        _file_away(trail, cursors, connections)
    return connections, cursors[:-1]


@kernel
def _file_away(trail: Trajectories, cursors: Array, connections: Array) -> None:
    for y in range(trail.ends.shape[0]):
        for x in range(trail.ends.shape[1]):
            end = trail.ends[y, x]
            if end != UNCONNECTED:
                connection = connections[cursors[end]]
                connection.residual, connection.share = (
                    trail.residuals[y, x],
                    trail.bi_weights[y, x],
                )
                connection.x, connection.y = trail.flow[y, x, 0], trail.flow[y, x, 1]
                cursors[end] += 1


_rule: Callable[[Connections], int]  # plugged in


def _run_rule(connections: Array, stops: Array, sums: Array, counts: Array) -> None:
    start = 0
    for at in range(stops.size):
        if stops[at] > start:
            sums[at] += _rule(connections[start : stops[at]])  # noqa: F821
            counts[at] += 1
        start = stops[at]


@kernel
def _average(sums: Array, counts: Array) -> None:
    for at in range(sums.size):
        if counts[at] > 1:
            sums[at] = divide(sums[at], counts[at])
