"""This module runs the multi-level wavelet transform (DWT), and lays its subbands out in memory."""

from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array, kernel
from mctfcodec.native.scratch import scratch
from mctfcodec.native.simd import widen
from mctfcodec.native.vector import load16, reshaped, store
from mctfcodec.planes import Canvas, Planes, padded
from mctfcodec.spatial.wavelet_level import MARGIN, Factors, analyze_level, synthesize_level
from mctfcodec.subbands import HH, HL, LL, NORM_BITS, Subband


class Wavelet(NamedTuple):
    """A `Wavelet` holds lifting factors, a DC gain and norms, all with 12 fractional bits."""

    factors: Factors
    dc_gain: int  # of one low-pass filtering
    low_norms: tuple[int, ...]  # of the 1-D synthesis functions, from level 1 up
    high_norms: tuple[int, ...]
    # These are the dead-zone offsets that a significant coefficient gives to its zero neighbours,
    # from level 1 up, in 256ths of its last coded bitplane. Each level has one for the low-pass
    # and one for the high-pass axis of HL and LH, and then one for either axis of HH.
    deadzone_offsets: tuple[tuple[int, int, int], ...] = ((0, 0, 0),)

    def deadzone_offsets_of(self, band: Subband) -> tuple[int, int]:
        """Return a subband's dead-zone offsets, for a neighbour across and for one down."""
        low, high, both = self.deadzone_offsets[min(band.level, len(self.deadzone_offsets)) - 1]
        return ((0, 0), (high, low), (low, high), (both, both))[band.orientation]


CDF_9_7 = Wavelet(
    (-6497, -217, 3616, 1817, 1),
    5039,
    (4669, 5497, 6387, 7366, 8477, 9749, 11211, 12891),
    (3634, 4028, 4802, 5615, 6488, 7471, 8593, 9882),
)
# This 9/7 has the same four lifting steps, with the first at -7/5. It is less smooth, and codes
# residuals better. Its dead-zone offsets were fitted to ten training clips, by least squares.
SHARP_9_7 = Wavelet(
    (-5734, -316, 2885, 2076, 1),
    5234,
    (4577, 5230, 5865, 6516, 7219, 7992, 8846, 9791),
    (3692, 4045, 4702, 5316, 5921, 6564, 7268, 8045),
    ((23, -42, -32), (15, -15, -8), (9, -9, -5)),
)
LE_GALL_5_3 = Wavelet(
    (-2048, 1024, 0, 0, 1),
    4096,
    (5017, 6792, 9496, 13391, 18923, 26757, 37838, 53510),
    (3473, 3933, 5158, 7145, 10051, 14195, 20068, 28379),
)
HAAR = Wavelet(
    (-2048, 1024, 0, 0, 0),
    4096,
    (5793, 8192, 11585, 16384, 23170, 32768, 46341, 65536),
    (2896, 4096, 5793, 8192, 11585, 16384, 23170, 32768),
)


class _Level(NamedTuple):
    """A `_Level` locates the four subbands of one level of a plane, as one 2-D array in memory."""

    offset: int
    rows: int
    columns: int
    stride: int


class SpatialTransform:
    """A `SpatialTransform` turns a picture's planes into a flat array of coefficients, and back."""

    def __init__(self, canvas: Canvas, levels: int, wavelet: Wavelet) -> None:
        self.canvas, self.levels, self.wavelet = canvas, levels, wavelet
        self.shift = canvas.fraction_bits if canvas.lossless else 0
        self._full_shapes = Canvas(canvas.format).shapes
        self._levels: list[list[_Level]] = []
        self.size = 0
        for shape in canvas.shapes:
            self._levels.append([])
            for halvings in range(levels - canvas.reduce):
                rows, columns = -(-shape.rows >> halvings), -(-shape.columns >> halvings)
                stride = 2 * (MARGIN + padded((columns + 1) // 2) + 16)
                self._levels[-1].append(_Level(self.size, rows, columns, stride))
                self.size += rows * stride
        self._table = np.array(self._levels, np.int64)

    def subbands(self, level: int) -> list[Subband]:
        """Return the subbands of a wavelet level, plane by plane. The coarsest includes LL."""
        norms = self.wavelet.low_norms[level - 1], self.wavelet.high_norms[level - 1]
        found = []
        for plane, levels in enumerate(self._levels):
            start, rows, columns, stride = levels[level - 1 - self.canvas.reduce]
            for orientation in range(LL if level == self.levels else HL, HH + 1):
                right, lower = orientation & 1, orientation >> 1
                offset = start + lower * ((rows + 1) // 2) * stride + right * stride // 2 + MARGIN
                shape = (rows + 1 - lower) // 2, (columns + 1 - right) // 2
                norm = norms[right] * norms[lower] >> NORM_BITS
                found.append(Subband(plane, level, orientation, *shape, offset, stride, norm))
        return found

    def coefficients(self) -> Array:
        """Return this thread's array to decode a picture into.

        It is all zeros, because `synthesize` leaves it so.
        """
        return scratch("decoded coefficients", (self.size,), self.canvas.wide_dtype)

    def analyze(self, planes: Planes) -> Array:
        """Run the forward DWT, into an array that this thread's next call overwrites."""
        coefficients = scratch("coefficients", (self.size,), self.canvas.wide_dtype)
        _analyze(planes, self._table, self.wavelet.factors, self.shift, coefficients)
        return coefficients

    def synthesize(self, coefficients: Array) -> Planes:
        """Run the inverse DWT up to the canvas's size, and clear the coefficients."""
        planes = self.canvas.empty()
        _synthesize(coefficients, self._table, self.wavelet.factors, self.shift, planes)
        for index, plane in enumerate(planes if self.canvas.reduce else ()):
            _rescale(plane.ravel(), (1 << 2 * NORM_BITS) // self._leftover_dc_gain(index))
        return planes

    def _leftover_dc_gain(self, plane: int) -> int:
        """Return the DC gain, with NORM_BITS, of the levels that a reduced size does not undo."""
        dc_gain, shape = 1 << NORM_BITS, self._full_shapes[plane]
        for halvings in range(self.canvas.reduce):
            for extent in shape.rows, shape.columns:
                if extent > 1 << halvings:
                    dc_gain = dc_gain * self.wavelet.dc_gain >> NORM_BITS
        return dc_gain


@kernel
def _analyze(
    planes: Planes, levels: Array, factors: Factors, shift: int, coefficients: Array
) -> None:
    """Transform each plane, from fine to coarse. `levels` is [plane, level, field of _Level]."""
    for index, plane in enumerate(planes):
        finer = reshaped(coefficients, (0, 0))
        for at, (offset, rows, columns, stride) in enumerate(levels[index]):
            bands = reshaped(coefficients[offset:], (rows, stride))
            if at:
                analyze_level(finer, MARGIN, columns, 0, bands, factors)
            else:
                analyze_level(plane, 0, columns, shift, bands, factors)
            finer = bands


@kernel
def _synthesize(
    coefficients: Array, levels: Array, factors: Factors, shift: int, planes: Planes
) -> None:
    """Undo `_analyze`, from coarse to fine."""
    for index, plane in enumerate(planes):
        coarser, width = reshaped(coefficients, (0, 0)), 0
        for offset, rows, columns, stride in levels[index, ::-1]:
            bands = reshaped(coefficients[offset:], (rows, stride))
            if width:
                synthesize_level(coarser, factors, bands, MARGIN, width, 0)
            coarser, width = bands, columns
        synthesize_level(coarser, factors, plane, 0, width, shift)


@kernel
def _rescale(samples: Array, factor: int) -> None:
    """Multiply the samples, in place, by a factor with NORM_BITS."""
    for at in range(0, samples.size, 16):
        scaled = widen(load16(samples, at)) * factor
        store(samples, at, (scaled + (1 << (NORM_BITS - 1))) >> NORM_BITS)
