"""The two lifting steps on whole frames: predict, and update.

With P the motion compensation, the residual is h = x - P(references), and each reference gains
P'h / (DAMPING + P'1). With a damping of 1 that is a quarter of each residual for plain 5/3,
Tillier's 2 / (N + 1) rule for a pixel with N connections, and nothing for an unconnected one.
Real motion is imperfect, and a little more damping codes better.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mctfcodec.motion.compensation import (
    WEIGHT_BITS,
    add_connections,
    compensator,
    subtract_compensated,
    subtract_flat,
    sums_shape,
)
from mctfcodec.motion.patches import Patches
from mctfcodec.native.jit import Array, inline, kernel
from mctfcodec.native.scratch import scratch, zeroed
from mctfcodec.native.simd import divide_into, narrow, scale, widen
from mctfcodec.native.vector import Lanes, load8, maximum, minimum, store
from mctfcodec.planes import Canvas, Planes, PlaneShape

ANALYSIS, SYNTHESIS = 1, -1
DAMPING = 1.375
_DAMPING = int(DAMPING * (1 << WEIGHT_BITS))
_GAIN_BITS = 13


class Link(NamedTuple):
    """A residual that updates a reference."""

    residual: Planes | None  # None is zero all over
    motion: Patches
    side: int  # which of the residual's references this is


@dataclass(frozen=True)
class TemporalFilter:
    canvas: Canvas
    overlap: int
    updates: bool

    def predict(
        self, direction: int, frame: Planes | None, motion: Patches, references: Sequence[Planes]
    ) -> Planes:
        """Take the prediction off a frame (ANALYSIS), or put it back on a residual."""
        canvas, result = self.canvas, self.canvas.empty()
        lit = zip(motion.lighting, references, strict=False)
        references = [lighting.relight(planes, canvas.bits) for lighting, planes in lit]
        for index, shape in enumerate(canvas.shapes):
            mc = compensator(canvas, index, self.overlap)
            sums = self._blank_sums(shape)
            for reference, patches in zip(references, motion.sides, strict=False):
                subtract_compensated(mc, reference[index], patches, False, sums)
            subtract_flat(mc, motion.flat, index, canvas.bits, sums)
            if frame is None:
                result[index].fill(0)
            source = (frame or result)[index]
            limits = 1 << canvas.bits, canvas.rounding_bits
            _apply_prediction(source, sums, direction, limits, result[index])
        return result

    def update(self, direction: int, frame: Planes, links: Sequence[Link]) -> Planes:
        """Add the update to a reference (ANALYSIS), or take it off a low-pass frame."""
        if not self.updates or all(link.residual is None for link in links):
            return frame
        canvas, result = self.canvas, self.canvas.empty()
        carried = [
            (motion.lighting[side].carry_back(residual, canvas.bits), motion.sides[side])
            for residual, motion, side in links
            if residual is not None
        ]
        for index, shape in enumerate(canvas.shapes):
            mc = compensator(canvas, index, self.overlap)
            sums = self._blank_sums(shape)
            if index < 2:  # both chroma planes have the same
                gains = zeroed("connections", sums.shape, np.int16)
                for _, motion, side in links:
                    add_connections(mc, motion.sides[side], gains)
                _connections_to_gains(gains)
            for residual, patches in carried:
                subtract_compensated(mc, residual[index], patches, True, sums)
            limits = 1 << (canvas.bits - 3), canvas.rounding_bits
            _apply_update(frame[index], sums, gains, direction, limits, result[index])
        return result

    def _blank_sums(self, shape: PlaneShape) -> Array:
        """Blank, because the kernels below clear what they read, while it is in the cache."""
        return scratch("lifting sums", sums_shape(shape), self.canvas.dtype)


@inline
def _take(sums: Array, x: int, y: int) -> Lanes:
    lanes = load8(sums, (y, x))
    store(sums, (y, x), lanes & 0)
    return lanes


@inline
def _settle(value: Lanes, limits: tuple[int, int]) -> Lanes:
    """Clip to the limit, and round off the canvas's rounding bits."""
    largest, rounding = limits
    return (minimum(maximum(value, -largest), largest) + (1 << rounding >> 1)) & (-1 << rounding)


@kernel
def _apply_prediction(
    source: Array, sums: Array, direction: int, limits: tuple[int, int], result: Array
) -> None:
    """`sums` holds minus the prediction."""
    for y in range(source.shape[0]):
        for x in range(0, source.shape[1], 8):
            change = _settle(_take(sums, x, y), limits) * direction
            store(result, (y, x), load8(source, (y, x)) + change)


@kernel
def _apply_update(
    source: Array, sums: Array, gains: Array, direction: int, limits: tuple[int, int], result: Array
) -> None:
    """`sums` holds -P'h, and `gains` -1 / (DAMPING + P'1)."""
    for y in range(source.shape[0]):
        for x in range(0, source.shape[1], 8):
            change = _settle(scale(_take(sums, x, y), load8(gains, (y, x))), limits) * direction
            store(result, (y, x), load8(source, (y, x)) + change)


@kernel
def _connections_to_gains(connections: Array) -> None:
    """From c with WEIGHT_BITS to -1 / (DAMPING + c) as fractions for `scale`, in place."""
    for at in range(0, connections.size, 8):
        gains = divide_into(
            1 << (WEIGHT_BITS + _GAIN_BITS), widen(load8(connections, at)) + _DAMPING
        )
        store(connections, at, narrow(gains) * (-1 << (15 - _GAIN_BITS)))
