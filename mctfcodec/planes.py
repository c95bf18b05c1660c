"""This module defines the fixed-point planes that the transforms work on.

It also converts frames to them and back. Samples are centred on zero and scaled to 13 bits in int16
(depths up to 10) or to 20 bits in int32. Temporal filtering stays within 6 times that range. Rows
are padded to whole SIMD vectors, and what the padding holds never reaches a sample.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from mctfcodec.native.jit import Array, kernel
from mctfcodec.native.scratch import aligned_empties
from mctfcodec.native.simd import cast_like
from mctfcodec.native.vector import load16, maximum, minimum, store
from mctfcodec.video_format import Frame, VideoFormat

Planes: TypeAlias = tuple[Array, ...]


class PlaneShape(NamedTuple):
    """A `PlaneShape` gives a plane's size without padding, and its subsampling."""

    rows: int
    columns: int
    shift_x: int  # log2 of full-size luma pixels per sample
    shift_y: int


@dataclass(frozen=True)
class Canvas:
    """A `Canvas` gives the shape and scale of a clip's working planes.

    They are at full size, or halved `reduce` times.
    """

    format: VideoFormat
    reduce: int = 0
    lossless: bool = False

    @cached_property
    def shapes(self) -> tuple[PlaneShape, ...]:
        shifts = [(x + self.reduce, y + self.reduce) for x, y in self.format.plane_shifts]
        width, height = self.format.width, self.format.height
        return tuple(PlaneShape(-(-height >> y), -(-width >> x), x, y) for x, y in shifts)

    @cached_property
    def luma_shape(self) -> tuple[int, int]:
        """Return luma's rows and columns at full size, which is the size that motion refers to."""
        return self.format.height, self.format.width

    @cached_property
    def bits(self) -> int:
        return 13 if self.format.depth <= 10 else 20

    @cached_property
    def dtype(self) -> type:
        return np.int16 if self.bits == 13 else np.int32

    @cached_property
    def wide_dtype(self) -> type:
        """Return the type of wavelet coefficients."""
        return np.int32 if self.bits == 13 else np.int64

    @cached_property
    def fraction_bits(self) -> int:
        return self.bits - self.format.depth

    @cached_property
    def rounding_bits(self) -> int:
        """Return how many low bits each lifting step leaves at zero, to keep samples whole."""
        return self.fraction_bits if self.lossless and not self.reduce else 0

    def empty(self) -> Planes:
        return aligned_empties(self._padded_shapes, self.dtype)

    def empty_frame(self) -> Frame:
        dtype = np.uint8 if self.format.depth == 8 else np.uint16
        return tuple([np.empty(shape[:2], dtype) for shape in self.shapes])

    @cached_property
    def _padded_shapes(self) -> list[tuple[int, int]]:
        return [(shape.rows, padded(shape.columns)) for shape in self.shapes]

    def grey(self) -> Planes:
        """Return planes of zeros, which stand for mid-grey or for an empty residual."""
        return tuple(np.zeros_like(plane) for plane in self.empty())

    def cropped(self, planes: Planes) -> list[Array]:
        """Return views of the planes without their padding."""
        return [p[:, : shape.columns] for p, shape in zip(planes, self.shapes, strict=True)]

    def from_samples(self, frame: Frame) -> Planes:
        """Return a frame as working planes, centred on zero and scaled up."""
        planes = self.empty()
        _scale_up(tuple(map(read_only, frame)), planes, self.fraction_bits, 1 << (self.bits - 1))
        return planes

    def to_samples(self, planes: Planes) -> Frame:
        """Return working planes as a frame, rounded and clipped to the format's depth."""
        frame = self.empty_frame()
        _scale_down(planes, frame, self.fraction_bits, 1 << (self.bits - 1))
        return frame


def padded(columns: int) -> int:
    """Return a width rounded up to whole SIMD vectors of 16 samples."""
    return (columns + 15) & ~15


def read_only(samples: Array) -> Array:
    """Return a contiguous read-only view, so that a kernel compiles once for any input."""
    view = np.ascontiguousarray(samples).view()
    view.setflags(write=False)
    return view


@kernel
def _scale_up(frame: Frame, planes: Planes, shift: int, middle: int) -> None:
    for index, samples in enumerate(frame):
        rows, columns = samples.shape
        for y in range(rows):
            source, target = samples[y], planes[index][y]
            for x in range(columns):
                target[x] = np.int32(source[x]) * (1 << shift) - middle
            for x in range(columns, target.size):
                target[x] = 0


@kernel
def _scale_down(planes: Planes, frame: Frame, shift: int, middle: int) -> None:
    half = 1 << (shift - 1)
    for index, samples in enumerate(frame):
        plane, (rows, columns) = planes[index], samples.shape
        for y in range(rows):
            for x in range(0, columns & -16, 16):
                clipped = minimum(maximum(load16(plane, (y, x)), -middle), middle - 1 - half)
                store(samples, (y, x), cast_like(clipped + (middle + half) >> shift, samples))
            for x in range(columns & -16, columns):
                samples[y, x] = (
                    min(max(plane[y, x], -middle), middle - 1 - half) + middle + half >> shift
                )
