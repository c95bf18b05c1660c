"""Weighted prediction scales and offsets a reference before it is motion-compensated.

It serves fades and flashes. As in the explicit weighted prediction of H.264 and HEVC, a weight and
an offset are coded for each reference of a frame.
"""

from typing import NamedTuple

from mctfcodec.entropy.range_coder import PROBABILITY_BITS, RangeCoder, code_bit, code_bits
from mctfcodec.native.jit import Array, kernel
from mctfcodec.native.scratch import aligned_empty
from mctfcodec.native.simd import widen
from mctfcodec.native.vector import load16, maximum, minimum, store
from mctfcodec.planes import Planes

WEIGHT_FRACTION_BITS = 6
UNIT_WEIGHT = 1 << WEIGHT_FRACTION_BITS
MAX_WEIGHT, MAX_OFFSET = 255, 511
_WIDTHS, _LOWEST = (8, 10, 1), (0, -MAX_OFFSET - 1, 0)  # bits and least value of each field
_CHANCE_OF_WEIGHTING = 1 << (PROBABILITY_BITS - 5)


class WeightedPrediction(NamedTuple):
    """A `WeightedPrediction` holds the weight and offset for one reference."""

    weight: int = UNIT_WEIGHT  # about mid grey, with WEIGHT_FRACTION_BITS
    offset: int = 0  # for luma, in 8-bit sample values
    on_chroma: int = 0  # whether chroma takes the weight too

    def apply(self, planes: Planes, bits: int) -> Planes:
        """Return a reference's planes, weighted and offset. `bits` is the planes' scale."""
        if self[:2] == UNWEIGHTED[:2]:
            return planes
        luma = _scaled(planes[0], self.weight, self.offset << (bits - 8), 1 << bits)
        if not self.on_chroma:
            return luma, *planes[1:]
        return luma, *(_scaled(plane, self.weight, 0, 1 << bits) for plane in planes[1:])

    def carry_back(self, residual: Planes, bits: int) -> Planes:
        """Return a residual scaled for the update step of this reference.

        The scale is the lesser of the weight and its inverse, since a residual says less about the
        reference the further the weight is from one.
        """
        weight = min(self.weight, UNIT_WEIGHT * UNIT_WEIGHT // max(self.weight, 1))
        return WeightedPrediction(weight, 0, self.on_chroma).apply(residual, bits)


UNWEIGHTED = WeightedPrediction()


def _scaled(plane: Array, weight: int, offset: int, limit: int) -> Array:
    """Return `plane` times `weight`, rounded, plus `offset`, and clipped to within `limit`."""
    result = aligned_empty(plane.shape, plane.dtype)
    _scale(plane.ravel(), weight, offset, limit, result.ravel())
    return result


@kernel
def _scale(samples: Array, weight: int, offset: int, limit: int, result: Array) -> None:
    for at in range(0, samples.size, 16):
        scaled = widen(load16(samples, at)) * weight + UNIT_WEIGHT // 2 >> WEIGHT_FRACTION_BITS
        store(result, at, minimum(maximum(scaled + offset, -limit), limit))


@kernel
def code_weighting(coder: RangeCoder, weighting: Array, is_weighted: bool) -> None:
    """Write or read the weighted prediction of each reference, if a flag says that any is used.

    `weighting` is [ref_index, WeightedPrediction]. A number that the data does not reach stays as
    it is.
    """
    if code_bit(coder, _CHANCE_OF_WEIGHTING, int(is_weighted)):
        for ref_index in range(len(weighting)):
            for index in range(len(_WIDTHS)):
                number = code_bits(
                    coder, _WIDTHS[index], weighting[ref_index, index] - _LOWEST[index]
                )
                if not coder.state.stopped:
                    weighting[ref_index, index] = number + _LOWEST[index]
