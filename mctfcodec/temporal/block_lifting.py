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
    add_connections,
    compensators,
    subtract_compensated,
    subtract_intra,
    sums_shape,
)
from mctfcodec.motion.compensation.patches import PATCH
from mctfcodec.motion.motion_model import Motion
from mctfcodec.native.jit import Array, inline, kernel
from mctfcodec.native.scratch import kept, scratch
from mctfcodec.native.simd import divide_into, narrow, widen
from mctfcodec.native.vector import load16, store
from mctfcodec.planes import Canvas, Planes
from mctfcodec.temporal.filters import Link
from mctfcodec.temporal.lift_target import LiftTarget, add_change

DAMPING = 1.375  # chosen by trial, for the least rate at equal quality

_DAMPING = int(DAMPING * (1 << WEIGHT_BITS))
_NORMALISER_BITS = 13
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
    normalisers: Planes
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
        normalisers = tuple(scratch("connections", shape, np.int16) for shape in shapes)
        return _Work(
            compensators(canvas, self.overlap), sums, normalisers, canvas.bits, canvas.rounding_bits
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


@inline
def _find_normalisers(mc: Compensator, sources: tuple[_Source, ...], normalisers: Array) -> None:
    """Fill `normalisers` with -1 / (DAMPING + P'1) for each sample, as fractions for `scale`."""
    for at in range(0, normalisers.size, 16):
        store(normalisers, at, load16(normalisers, at) & 0)
    for source in sources:
        add_connections(mc, source.patches, normalisers)
    for at in range(0, normalisers.size, 16):
        reciprocals = divide_into(
            1 << (WEIGHT_BITS + _NORMALISER_BITS), widen(load16(normalisers, at)) + _DAMPING
        )
        store(normalisers, at, narrow(reciprocals) * (-1 << (15 - _NORMALISER_BITS)))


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
    -P(references), and reverses the sign after rounding. An update step has -P'h, and its negative
    normalisers reverse the sign.
    """
    rule = target.sign * (1 if transposed else -1), target.limit, work.rounding
    for index in range(len(result)):
        mc, sums, normalisers = work.compensators[index], work.sums[index], work.normalisers[index]
        if transposed and index < 2:  # The second chroma plane reuses the first's.
            _find_normalisers(mc, sources, normalisers)
        for source in sources:
            if not source.is_zero:
                subtract_compensated(mc, source.planes[index], source.patches, transposed, sums)
        subtract_intra(mc, flat, index, work.bits, sums)
        change, bounds = (
            (sums, normalisers[: len(normalisers) * transposed]),
            (target.bounds, index),
        )
        add_change(target.frame[index], change, bounds, rule, result[index])
