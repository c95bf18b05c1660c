"""This module connects reference samples to residual samples, and runs an update rule on them.

A reference sample is connected to each sample that it helps to predict. It may have many
connections, or none.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mctfcodec.motion.flow import PIXEL, divide, landing
from mctfcodec.native.jit import Array, kernel
from mctfcodec.plugins.registry import Plugin
from mctfcodec.temporal.per_sample.rule_kernels import plug
from mctfcodec.temporal.per_sample.warping import extended, warp

CONNECTION = np.dtype([(name, np.int64) for name in ("residual", "share", "x", "y")])
Connections: TypeAlias = Array
"""`Connections` holds one reference sample's CONNECTION records, in the residuals' scan order.

There is at least one. The field `share` is the sample's weight in that prediction, out of
FULL_BI_WEIGHT. `x` and `y` are the motion vector, in 32nds of a sample.
"""

UNCONNECTED = -1
_REACH = 4  # samples on each side of its own that a rule may read in the reference


class Subject(NamedTuple):
    """A `Subject` tells a plug-in's rule which subband it is updating."""

    level: int = 1  # the temporal level; 1 is the finest
    plane: int = 0  # 0 is luma


class Trajectories(NamedTuple):
    """`Trajectories` holds the connections between a reference plane and one residual.

    Each array is a whole plane.
    """

    ends: Array  # the flat index of a reference sample, or UNCONNECTED
    residuals: Array
    bi_weights: Array
    flow: Array


def scattered(residual: Array, flow: Array, bi_weights: Array) -> Trajectories:
    """Connect each predicted sample to the reference sample nearest to where its MV points."""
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
    """Return Tillier's N: how many predicted samples each reference sample is connected to."""
    ends = _ends(flow, bi_weights)
    return np.bincount(ends[ends != UNCONNECTED], minlength=ends.size).reshape(ends.shape)


def _ends(flow: Array, bi_weights: Array) -> Array:
    """Return the flat index of the sample that each sample's motion vector points to.

    It is UNCONNECTED if that lies outside the plane, or if the sample's weight is zero.
    """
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
    """An `UpdateRule` turns a sample's connections into one value, which is twice its update."""

    function: Callable[[Connections], int] | Plugin
    pooled: bool = False  # it sees all frames' connections at once, not each frame's in turn

    def doubled_update(
        self,
        by_residual: Sequence[Trajectories],
        subject: Subject = Subject(),  # noqa: B008
        reference: Array | None = None,
    ) -> Array:
        """Return the mean of the function's results for each sample, or 0 if it is unconnected.

        A plug-in gets `subject` and the samples of `reference` if it has parameters for them.
        """
        loop: Callable[..., None] = _run_rule
        more: tuple[object, ...] = ()
        if isinstance(self.function, Plugin) and self.function.arity == 2:
            loop, more = _run_rule_on_subject, (subject,)
        elif isinstance(self.function, Plugin) and self.function.reads_reference:
            assert reference is not None
            samples = extended(reference.astype(np.int64), _REACH)
            samples.setflags(write=False)
            loop, more = _run_rule_on_reference, (subject, samples)
        sums, counts = np.zeros((2, by_residual[0].ends.size), np.int64)
        for group in (
            [by_residual] if self.pooled else [[trajectories] for trajectories in by_residual]
        ):
            plug(loop, "_rule", self.function)(*_sorted_by_end(group), sums, counts, *more)
        _average(sums, counts)
        return sums.reshape(by_residual[0].ends.shape)


def _sorted_by_end(by_residual: Sequence[Trajectories]) -> tuple[Array, Array]:
    """Return the connections sorted by reference sample, and where each sample's run stops."""
    size = by_residual[0].ends.size
    # The bins begin at UNCONNECTED, so each running total is the next sample's start.
    counts = np.bincount(
        np.concatenate([t.ends.ravel() for t in by_residual]) + 1, minlength=size + 1
    )
    counts[0] = 0
    cursors = counts.cumsum()
    connections = np.empty(cursors[-1], CONNECTION)
    for trajectories in by_residual:
        _store_connections(trajectories, cursors, connections)
    return connections, cursors[:-1]


@kernel
def _store_connections(trajectories: Trajectories, cursors: Array, connections: Array) -> None:
    """Write each connection at its reference sample's cursor, and advance that cursor."""
    for y in range(trajectories.ends.shape[0]):
        for x in range(trajectories.ends.shape[1]):
            end = trajectories.ends[y, x]
            if end != UNCONNECTED:
                connection = connections[cursors[end]]
                connection.residual = trajectories.residuals[y, x]
                connection.share = trajectories.bi_weights[y, x]
                connection.x, connection.y = trajectories.flow[y, x, 0], trajectories.flow[y, x, 1]
                cursors[end] += 1


_rule: Callable[..., int]  # `plug` supplies this.


def _run_rule(connections: Array, stops: Array, sums: Array, counts: Array) -> None:
    """Add the rule's result to the sum of each connected sample, and count it."""
    start = 0
    for at in range(stops.size):
        if stops[at] > start:
            sums[at] += _rule(connections[start : stops[at]])  # noqa: F821
            counts[at] += 1
        start = stops[at]


def _run_rule_on_subject(
    connections: Array, stops: Array, sums: Array, counts: Array, subject: Subject
) -> None:
    """Do as `_run_rule` does, for a rule of two parameters."""
    start = 0
    for at in range(stops.size):
        if stops[at] > start:
            sums[at] += _rule(connections[start : stops[at]], subject)  # noqa: F821
            counts[at] += 1
        start = stops[at]


def _run_rule_on_reference(
    connections: Array, stops: Array, sums: Array, counts: Array, subject: Subject, samples: Array
) -> None:
    """Do as `_run_rule` does, for a rule of three parameters. `samples` has a margin of _REACH."""
    start, side = 0, 2 * _REACH + 1
    for at in range(stops.size):
        if stops[at] > start:
            y, x = divmod(at, samples.shape[1] - 2 * _REACH)
            window = samples[y : y + side, x : x + side]
            sums[at] += _rule(connections[start : stops[at]], subject, window)  # noqa: F821
            counts[at] += 1
        start = stops[at]


@kernel
def _average(sums: Array, counts: Array) -> None:
    for at in range(sums.size):
        if counts[at] > 1:
            sums[at] = divide(sums[at], counts[at])
