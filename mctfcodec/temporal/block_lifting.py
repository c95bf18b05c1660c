"""The default predict step is OBMC, and the default update step is its transpose.

With P the overlapped block motion compensation (OBMC), the residual is h = x - P(references), and
the update adds P'h / (DAMPING + P'1) to each reference. With a damping of 1 that is a quarter of
each residual for plain 5/3, Tillier's 2 / (N + 1) rule for a pixel with N connections, and nothing
for an unconnected one. Real motion is imperfect, and a little more damping codes better.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mctfcodec.motion.compensation.obmc import (
    WEIGHT_BITS,
    Compensator,
    compensators,
    subtract_compensated,
    subtract_intra,
    sums_shape,
)
from mctfcodec.motion.compensation.patches import PATCH
from mctfcodec.motion.motion_model import Motion
from mctfcodec.native.jit import Array, kernel
from mctfcodec.native.scratch import kept, scratch
from mctfcodec.planes import Canvas, Planes
from mctfcodec.temporal.filters import Link
from mctfcodec.temporal.lift_target import LiftTarget, add_change

DAMPING = 1.375  # chosen by trial, for the least rate at equal quality

_DAMPING = int(DAMPING * (1 << WEIGHT_BITS))
_NO_PATCHES = np.zeros(0, PATCH)


class _Source(NamedTuple):
    """A `_Source` is a reference or a residual, with the patches by which it is compensated."""

    planes: Planes
    patches: Array
    is_zero: bool = False


class _Work(NamedTuple):
    """A `_Work` holds this thread's working memory for a lifting step, one entry for each plane."""

    compensators: tuple[Compensator, ...]
    sums: Planes  # zero between steps, because applying a change clears them
    connections: Planes  # -P'1; likewise
    bits: int
    rounding: int


@dataclass(frozen=True)
class _BlockStep:
    """A `_BlockStep` runs the kernel that the predict and the update step have in common."""

    canvas: Canvas
    overlap: int

    def _run(
        self, target: LiftTarget, sources: list[_Source], flat: Array, transposed: bool
    ) -> Planes:
        """Compensate the sources, and return the target's frame with the result applied.

        `flat` holds the patches of the intra blocks.
        """
        if len(sources) == 1:  # An empty second source lets one compiled kernel serve both cases.
            sources.append(_Source(sources[0].planes, _NO_PATCHES))
        result = self.canvas.empty()
        _lift(kept(_BlockStep._work, self), tuple(sources), flat, transposed, target, result)
        return result

    def _work(self) -> _Work:
        canvas, shapes = self.canvas, list(map(sums_shape, self.canvas.shapes))
        sums = tuple(scratch("lifting sums", shape, canvas.dtype) for shape in shapes)
        connections = tuple(scratch("connections", shape, np.int16) for shape in shapes)
        return _Work(
            compensators(canvas, self.overlap), sums, connections, canvas.bits, canvas.rounding_bits
        )


class BlockPredictor(_BlockStep):
    """A `BlockPredictor` is the predict step: it applies the references' OBMC prediction."""

    def __call__(self, motion: Motion, references: Sequence[Planes], target: LiftTarget) -> Planes:
        by_reference, flat = motion.patches
        return self._run(
            target, list(map(_Source, references, by_reference)), flat, transposed=False
        )


class TransposedUpdate(_BlockStep):
    """A `TransposedUpdate` is the update step: it takes residuals back by OBMC's transpose."""

    def __call__(self, links: Sequence[Link], target: LiftTarget) -> Planes:
        sources = [
            _Source(residual or target.frame, motion.patches.inter[ref_index], residual is None)
            for residual, motion, ref_index, _ in links
        ]
        return self._run(target, sources, _NO_PATCHES, transposed=True)


@kernel
def _lift(
    work: _Work,
    sources: tuple[_Source, ...],
    flat: Array,
    transposed: bool,
    target: LiftTarget,
    result: Planes,
) -> None:
    """Run one predict step, or if `transposed` one update step, on every plane.

    Compensation subtracts from the sums, so they come out negated. A predict step has
    -P(references), and reverses the sign after rounding. An update step has -P'h, and the division
    by its connections reverses the sign.
    """
    rule = target.sign * (1 if transposed else -1), target.limit, work.rounding
    for index in range(len(result)):
        mc, sums, connections = work.compensators[index], work.sums[index], work.connections[index]
        connections = connections[: len(connections) * transposed]
        for source in sources:
            plane = source.planes[index]
            plane = plane[: 0 if source.is_zero else len(plane)]
            subtract_compensated(mc, plane, source.patches, sums, connections)
        subtract_intra(mc, flat, index, work.bits, sums)
        change, bounds = (sums, connections, _DAMPING), (target.bounds, index)
        add_change(target.frame[index], change, bounds, rule, result[index])
