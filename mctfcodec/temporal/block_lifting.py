"""The default predictor and update: overlapped block compensation, and its transpose.

With P the motion compensation, the residual is h = x - P(references), and each reference gains
P'h / (DAMPING + P'1). With a damping of 1 that is a quarter of each residual for plain 5/3,
Tillier's 2 / (N + 1) rule for a pixel with N connections, and nothing for an unconnected one.
Real motion is imperfect, and a little more damping codes better.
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
    subtract_flat,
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

DAMPING = 1.375

_DAMPING = int(DAMPING * (1 << WEIGHT_BITS))
_GAIN_BITS = 13
_NO_PATCHES = np.zeros(0, PATCH)


class _Source(NamedTuple):
    planes: Planes
    patches: Array
    is_zero: bool = False


class _Work(NamedTuple):
    """By plane, in this thread's memory."""

    compensators: tuple[Compensator, ...]
    sums: Planes  # blank, because applying a change clears them
    gains: Planes
    bits: int
    rounding: int


@dataclass(frozen=True)
class _BlockStep:
    canvas: Canvas
    overlap: int

    def _run(
        self, application: LiftTarget, sources: list[_Source], flat: Array, transposed: bool
    ) -> Planes:
        if len(sources) == 1:  # so that one compiled kernel serves both
            sources.append(_Source(sources[0].planes, _NO_PATCHES))
        result = self.canvas.empty()
        _lift(kept(_BlockStep._work, self), tuple(sources), flat, transposed, application, result)
        return result

    def _work(self) -> _Work:
        canvas, shapes = self.canvas, list(map(sums_shape, self.canvas.shapes))
        sums = tuple(scratch("lifting sums", shape, canvas.dtype) for shape in shapes)
        gains = tuple(scratch("connections", shape, np.int16) for shape in shapes)
        return _Work(
            compensators(canvas, self.overlap), sums, gains, canvas.bits, canvas.rounding_bits
        )


class BlockPredictor(_BlockStep):
    def __call__(
        self, motion: Motion, references: Sequence[Planes], application: LiftTarget
    ) -> Planes:
        sides, flat = motion.patches
        return self._run(application, list(map(_Source, references, sides)), flat, transposed=False)


class TransposedUpdate(_BlockStep):
    def __call__(self, links: Sequence[Link], application: LiftTarget) -> Planes:
        sources = [
            _Source(residual or application.frame, motion.patches.sides[side], residual is None)
            for residual, motion, side in links
        ]
        return self._run(application, sources, _NO_PATCHES, transposed=True)


@inline
def _find_gains(mc: Compensator, sources: tuple[_Source, ...], gains: Array) -> None:
    """-1 / (DAMPING + P'1), as fractions for `scale`."""
    for at in range(0, gains.size, 16):
        store(gains, at, load16(gains, at) & 0)
    for source in sources:
        add_connections(mc, source.patches, gains)
    for at in range(0, gains.size, 16):
        bi_weights = divide_into(
            1 << (WEIGHT_BITS + _GAIN_BITS), widen(load16(gains, at)) + _DAMPING
        )
        store(gains, at, narrow(bi_weights) * (-1 << (15 - _GAIN_BITS)))


@kernel
def _lift(
    work: _Work,
    sources: tuple[_Source, ...],
    flat: Array,
    transposed: bool,
    application: LiftTarget,
    result: Planes,
) -> None:
    """The sums are -P(references), turned after rounding; or -P'h, which the gains turn."""
    rule = application.sign * (1 if transposed else -1), application.limit, work.rounding
    for index in range(len(result)):
        mc, sums, gains = work.compensators[index], work.sums[index], work.gains[index]
        if transposed and index < 2:  # both chroma planes have the same
            _find_gains(mc, sources, gains)
        for source in sources:
            if not source.is_zero:
                subtract_compensated(mc, source.planes[index], source.patches, transposed, sums)
        subtract_flat(mc, flat, index, work.bits, sums)
        change, bounds = (sums, gains[: len(gains) * transposed]), (application.bounds, index)
        add_change(application.frame[index], change, bounds, rule, result[index])
