"""This module describes a spatial subband, which the wavelet makes and the bitplane coder codes."""

from typing import NamedTuple

from numpy.lib.stride_tricks import as_strided

from mctfcodec.native.jit import Array

LL, HL, LH, HH = range(4)  # bit 0: high-pass along rows; bit 1: along columns
NORM_BITS = 12


class Subband(NamedTuple):
    """A `Subband` says where one subband of one plane lies in a picture's coefficients."""

    plane: int
    level: int  # 1 is the finest
    orientation: int
    rows: int
    columns: int
    offset: int  # of its first coefficient in the flat array
    stride: int
    norm: int  # of its synthesis functions, with NORM_BITS

    def view(self, coefficients: Array) -> Array:
        """Return this subband as a 2-D view of the flat array."""
        strides = self.stride * coefficients.itemsize, coefficients.itemsize
        return as_strided(coefficients[self.offset :], (self.rows, self.columns), strides)
