"""Applies a weight map to a picture's wavelet coefficients, and takes it off again."""

from collections.abc import Mapping

import numpy as np

from mctfcodec.entropy.quadtrees import STEP_BITS, Quantizer
from mctfcodec.native.jit import Array, as_int, inline, kernel
from mctfcodec.native.scratch import scratch
from mctfcodec.native.simd import bit_length
from mctfcodec.regions.weight_map import FACTOR_BITS, factors_of
from mctfcodec.subbands import Subband

_BITPLANES = 40
# A significant coefficient is left with an error that is uniform over the last bitplane coded.
_QUANTISATION_NOISE = 4.0 ** np.arange(_BITPLANES - 1)[:, None] / 12
_ROW_SPACING = 5  # between the rows of a large subband that are sampled

# A coefficient covers 2**shift luma pixels along each axis. `step` is its quantiser's.
_GEOMETRY = "offset", "stride", "rows", "columns", "shift_x", "shift_y"
_BAND = np.dtype([*((name, np.int64) for name in _GEOMETRY), ("step", np.float64)])


class RegionScaler:
    """Weights the subbands of one codeword. `exponents` are always those of a weight map."""

    def __init__(
        self,
        quantizers: Mapping[Subband, Quantizer],
        plane_shifts: tuple[tuple[int, int], ...],
        block: int,
    ) -> None:
        def describe(band: Subband) -> tuple[float, ...]:
            shifts = (band.level + shift for shift in plane_shifts[band.plane])
            step = quantizers[band].step / (1 << STEP_BITS)
            return band.offset, band.stride, band.rows, band.columns, *shifts, step

        self._luma_bands = np.array([describe(b) for b in quantizers if b.plane == 0], _BAND)
        self._chroma_bands = np.array([describe(b) for b in quantizers if b.plane], _BAND)
        self._widest, self._block_bits = max(b.columns for b in quantizers), block.bit_length()

    def scale(self, coefficients: Array, exponents: Array, power: int = 1) -> None:
        """Multiply each coefficient by the weight of the block that its middle lies in.

        A `power` of -1 divides instead. Chroma takes half the exponent, since busy luma does less
        to hide an error in colour.
        """
        row = scratch("factors of a row", (self._widest + 1,), np.int32)
        for bands, own in (self._luma_bands, exponents), (self._chroma_bands, exponents >> 1):
            _scale(coefficients, bands, factors_of(power * own), self._block_bits, row)

    def unweight_errors(self, coefficients: Array, exponents: Array, errors: Array) -> None:
        """Turn squared errors of the scaled luma coefficients into true ones, in place.

        The ratio of the two changes from one bitplane to the next. It is estimated for each from a
        sample of the magnitudes, and interpolated.
        """
        sums = np.zeros((_BITPLANES, 2, 2))
        _add_up(coefficients, self._luma_bands, factors_of(exponents), self._block_bits, sums)
        energies, counts = sums[:, 0].cumsum(axis=0), sums[::-1, 1].cumsum(axis=0)[::-1]
        weighted, true = (energies[:-1] + counts[1:] * _QUANTISATION_NOISE + 1e-9).T
        errors *= np.interp(errors, np.maximum.accumulate(weighted), true / weighted)


@inline
def _block_at(index: int, shift: int, block_bits: int, count: int) -> int:
    """`block_bits` is one more than the log of the block's size, since positions are in halves."""
    return min((2 * index + 1) << shift >> block_bits, count - 1)


@kernel
def _scale(coefficients: Array, bands: Array, factors: Array, block_bits: int, row: Array) -> None:
    for band in bands:
        for y in range(band.rows):
            at = _block_at(y, band.shift_y, block_bits, len(factors))
            if y == 0 or at != _block_at(y - 1, band.shift_y, block_bits, len(factors)):
                for x in range(band.columns):
                    row[x] = factors[at, _block_at(x, band.shift_x, block_bits, factors.shape[1])]
            values = coefficients[band.offset + y * band.stride :]
            for x in range(band.columns):
                values[x] = (as_int(values[x]) * row[x] + (1 << FACTOR_BITS >> 1)) >> FACTOR_BITS


@kernel
def _add_up(
    coefficients: Array, bands: Array, factors: Array, block_bits: int, sums: Array
) -> None:
    """Fill [bit length, (energy, count), (weighted, true)] from a sample of the magnitudes."""
    for band in bands:
        spacing = _ROW_SPACING if band.rows > 8 * _ROW_SPACING else 1
        for y in range(spacing // 2, band.rows, spacing):
            weights = factors[_block_at(y, band.shift_y, block_bits, len(factors))]
            for x in range(y % ((spacing + 1) // 2), band.columns, (spacing + 1) // 2):
                size = abs(coefficients[band.offset + y * band.stride + x]) / band.step
                weight = weights[_block_at(x, band.shift_x, block_bits, weights.size)]
                own, count = sums[bit_length(int(size))], spacing * ((spacing + 1) // 2)
                true_count = count * ((1 << FACTOR_BITS) / weight) ** 2
                own[0, 0], own[0, 1] = own[0, 0] + count * size**2, own[0, 1] + true_count * size**2
                own[1, 0], own[1, 1] = own[1, 0] + count, own[1, 1] + true_count
