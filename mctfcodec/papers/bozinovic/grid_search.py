"""What the exhaustive and the hexagonal search share: pictures, costs, and a vector a block."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mctfcodec.motion.field import CELL, MotionField
from mctfcodec.motion.flow import PIXEL
from mctfcodec.motion.search.search_picture import PAD, SearchPicture
from mctfcodec.native.jit import Array, inline, kernel, routine
from mctfcodec.native.simd import bit_length
from mctfcodec.papers.bozinovic.mesh import SPACING, nodes_of
from mctfcodec.papers.bozinovic.vector_grids import set_vectors
from mctfcodec.temporal.per_sample.warping import extended, sample

BLOCK = SPACING
RANGE_PER_FRAME = 8  # pixels each way (section 4)
MAX_RANGE = 64
_SAMPLE_BITS = 10  # so that a block's squared error fits 32 bits
_ERROR_SCALE = 4 ** (_SAMPLE_BITS - 8)
_ERROR_PER_SQUARED_SATD = 0.4  # turns the hierarchical search's lambda into ours


@dataclass(frozen=True)
class GridSearch(ABC):
    """A search for one vector in every 16x16 pixels, to each reference on its own."""

    shape: tuple[int, int]  # of the luma
    range: int = 0  # in pixels; 0 to go by the distance between the frames
    density: ClassVar[int] = 1  # it interpolates as it goes

    def estimate(
        self,
        field: MotionField,
        target: SearchPicture,
        references: Sequence[SearchPicture],
        lam: float,
        guide: MotionField | None = None,
    ) -> float:
        bit_price = round(_ERROR_PER_SQUARED_SATD * _ERROR_SCALE * lam**2)
        unit, saved, sides, here = PIXEL // field.precision, 0, [], self._samples(target)
        for side, there in enumerate(map(self._samples, references)):
            reach = self.range or min(RANGE_PER_FRAME * abs(field.distances[side]), MAX_RANGE)
            vectors = self.find(here, there, reach, unit, bit_price)
            if self.range:
                vectors = np.clip(vectors, -PIXEL * reach, PIXEL * reach)
            saved += _error_saved(here, extended(there), nodes_of(field, side), vectors)
            cells = (vectors // unit).repeat(BLOCK // CELL, 0).repeat(BLOCK // CELL, 1)
            sides.append(cells[: field.sizes.shape[0], : field.sizes.shape[1]])
        set_vectors(field, sides)
        return max(saved, 0) / _ERROR_SCALE / len(references)

    def _samples(self, picture: SearchPicture) -> Array:
        luma = picture.luma[0, PAD:, PAD:][: self.shape[0], : self.shape[1]]
        return whole_blocks(luma.astype(np.int16) << (_SAMPLE_BITS - 8))

    @abstractmethod
    def find(self, target: Array, reference: Array, reach: int, unit: int, bit_price: int) -> Array:
        """Each block's vector, as in a flow: a multiple of `unit`, within about `reach` pixels."""


def whole_blocks(picture: Array) -> Array:
    padding = [(0, -size % BLOCK) for size in picture.shape]
    return np.ascontiguousarray(np.pad(picture, padding, mode="edge"))


@inline
def vector_bits(dx: int, dy: int, unit: int) -> int:
    """About what it takes to code this departure from a predicted vector."""
    return 2 * (bit_length(abs(dx) // unit) + bit_length(abs(dy) // unit))


@routine
def block_error(target: Array, reference: Array, left: int, top: int, dx: int, dy: int) -> int:
    """The squared error of a block against an `extended` reference."""
    error = 0
    for y in range(top, top + BLOCK):
        for x in range(left, left + BLOCK):
            miss = target[y, x] - sample(reference, PIXEL * x + dx, PIXEL * y + dy)
            error += miss * miss
    return error


@kernel
def _error_saved(target: Array, reference: Array, before: Array, after: Array) -> int:
    saved = 0
    for y in range(after.shape[0]):
        for x in range(after.shape[1]):
            for sign, vector in (1, before[y, x]), (-1, after[y, x]):
                corner = BLOCK * x, BLOCK * y
                saved += sign * block_error(target, reference, *corner, vector[0], vector[1])
    return saved
