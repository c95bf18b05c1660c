"""Weighted prediction, for fades and flashes: a reference is relit before it is compensated."""

from typing import NamedTuple

import numpy as np

from mctfcodec.entropy.range_coder import PROBABILITY_BITS, RangeCoder, code_bit, code_bits
from mctfcodec.native.jit import Array, kernel
from mctfcodec.planes import Planes

WEIGHT_FRACTION_BITS = 6
UNIT_WEIGHT = 1 << WEIGHT_FRACTION_BITS
MAX_WEIGHT, MAX_OFFSET = 255, 511
_WIDTHS, _LOWEST = (8, 10, 1), (0, -MAX_OFFSET - 1, 0)  # of each coded number
_CHANCE_OF_CHANGE = 1 << (PROBABILITY_BITS - 5)


class WeightedPrediction(NamedTuple):
    weight: int = UNIT_WEIGHT  # about mid grey, with GAIN_BITS
    offset: int = 0  # for luma, in 8-bit sample values
    on_chroma: int = 0  # whether chroma takes the gain too

    def apply(self, planes: Planes, bits: int) -> Planes:
        """A reference as the predicted frame would show it. `bits` is the planes' scale."""
        if self[:2] == UNWEIGHTED[:2]:
            return planes
        luma = _scaled(planes[0], self.weight, self.offset << (bits - 8), 1 << bits)
        if not self.on_chroma:
            return luma, *planes[1:]
        return luma, *(_scaled(plane, self.weight, 0, 1 << bits) for plane in planes[1:])

    def carry_back(self, residual: Planes, bits: int) -> Planes:
        """A residual as the update takes it: it says less the more the lighting differs."""
        weight = min(self.weight, UNIT_WEIGHT * UNIT_WEIGHT // max(self.weight, 1))
        return WeightedPrediction(weight, 0, self.on_chroma).apply(residual, bits)


UNWEIGHTED = WeightedPrediction()


def _scaled(plane: Array, weight: int, offset: int, limit: int) -> Array:
    scaled = (
        plane.astype(f"i{2 * plane.itemsize}") * weight + UNIT_WEIGHT // 2
    ) >> WEIGHT_FRACTION_BITS
    return np.clip(scaled + offset, -limit, limit).astype(plane.dtype)


@kernel
def code_weighting(coder: RangeCoder, weighting: Array, changes: bool) -> None:
    """Write or read [side, Lighting]. A number that the data does not reach stays as it is."""
    if code_bit(coder, _CHANCE_OF_CHANGE, int(changes)):
        for side in range(len(weighting)):
            for index in range(len(_WIDTHS)):
                number = code_bits(coder, _WIDTHS[index], weighting[side, index] - _LOWEST[index])
                if not coder.state.stopped:
                    weighting[side, index] = number + _LOWEST[index]
