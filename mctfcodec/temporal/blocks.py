"""The default predictor and update: overlapped block compensation, and its transpose.

With P the motion compensation, the residual is h = x - P(references), and each reference gains
P'h / (DAMPING + P'1). With a damping of 1 that is a quarter of each residual for plain 5/3,
Tillier's 2 / (N + 1) rule for a pixel with N connections, and nothing for an unconnected one.
Real motion is imperfect, and a little more damping codes better.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mctfcodec.motion.compensation import (
    WEIGHT_BITS,
    add_connections,
    compensator,
    subtract_compensated,
    subtract_flat,
    sums_shape,
)
from mctfcodec.motion.step_motion import Motion
from mctfcodec.native.jit import Array, kernel
from mctfcodec.native.scratch import scratch, zeroed
from mctfcodec.native.simd import divide_into, narrow, widen
from mctfcodec.native.vector import load8, store
from mctfcodec.planes import Canvas, Planes
from mctfcodec.temporal.changes import Change
from mctfcodec.temporal.filters import Link

DAMPING = 1.375
_DAMPING = int(DAMPING * (1 << WEIGHT_BITS))
_GAIN_BITS = 13


@dataclass(frozen=True)
class BlockPredictor:
    canvas: Canvas
    overlap: int

    def __call__(self, motion: Motion, references: Sequence[Planes]) -> Iterator[Change]:
        for index in range(len(self.canvas.shapes)):
            mc, sums = compensator(self.canvas, index, self.overlap), _blank(self.canvas, index)
            for reference, patches in zip(references, motion.patches.sides, strict=False):
                subtract_compensated(mc, reference[index], patches, False, sums)
            subtract_flat(mc, motion.patches.flat, index, self.canvas.bits, sums)
            yield Change(sums, sign=-1)


@dataclass(frozen=True)
class TransposedUpdate:
    canvas: Canvas
    overlap: int

    def __call__(self, links: Sequence[Link]) -> Iterator[Change]:
        sides = [link.motion.patches.sides[link.side] for link in links]
        for index in range(len(self.canvas.shapes)):
            mc, sums = compensator(self.canvas, index, self.overlap), _blank(self.canvas, index)
            if index < 2:  # both chroma planes have the same
                gains = zeroed("connections", sums.shape, np.int16)
                for patches in sides:
                    add_connections(mc, patches, gains)
                _connections_to_gains(gains)
            for link, patches in zip(links, sides, strict=True):
                if link.residual is not None:
                    subtract_compensated(mc, link.residual[index], patches, True, sums)
            yield Change(sums, gains=gains)  # -P'h, times -1 / (DAMPING + P'1)


def _blank(canvas: Canvas, plane: int) -> Array:
    """Blank, because applying a change clears it."""
    return scratch("lifting sums", sums_shape(canvas.shapes[plane]), canvas.dtype)


@kernel
def _connections_to_gains(connections: Array) -> None:
    """From c with WEIGHT_BITS to -1 / (DAMPING + c) as fractions for `scale`, in place."""
    for at in range(0, connections.size, 8):
        gains = divide_into(
            1 << (WEIGHT_BITS + _GAIN_BITS), widen(load8(connections, at)) + _DAMPING
        )
        store(connections, at, narrow(gains) * (-1 << (15 - _GAIN_BITS)))
