"""This module holds what the exhaustive and the hexagonal search have in common.

Both work on luma, by squared error, and find one motion vector for each block of a fixed grid.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mctfcodec.motion.field import CELL, MotionField
from mctfcodec.motion.flow import PIXEL
from mctfcodec.motion.search.search_picture import PAD, SearchPicture
from mctfcodec.motion.vector_grids import set_vectors
from mctfcodec.native.jit import Array, inline, kernel, routine
from mctfcodec.native.simd import bit_length
from mctfcodec.papers.bozinovic.mesh import SPACING, nodes_of
from mctfcodec.temporal.per_sample.warping import extended, sample

BLOCK = SPACING
RANGE_PER_FRAME = 8  # pixels each way (section 4)
MAX_RANGE = 64
_SAMPLE_BITS = 10  # so that a block's squared error fits 32 bits
_ERROR_SCALE = 4 ** (_SAMPLE_BITS - 8)
# This turns the hierarchical search's lambda, which is for SATD, into one for squared error. It was
# chosen by trial.
_ERROR_PER_SQUARED_SATD = 0.4


@dataclass(frozen=True)
class GridSearch(ABC):
    """A `GridSearch` finds one motion vector for every 16x16 pixels, to each reference alone."""

    shape: tuple[int, int]  # of the luma
    range: int = 0  # in pixels; 0 to go by the distance between the frames
    density: ClassVar[int] = 1  # It interpolates as it goes, so it needs no sub-pixel planes.

    def estimate(
        self,
        field: MotionField,
        target: SearchPicture,
        references: Sequence[SearchPicture],
        lam: float,
        guide: MotionField | None = None,
    ) -> float:
        """Fill `field` with the vectors found, and return the squared error that they save.

        The saving is against the field's earlier vectors, and is the mean over the references.
        """
        bit_price = round(_ERROR_PER_SQUARED_SATD * _ERROR_SCALE * lam**2)
        unit, saved, by_reference, here = PIXEL // field.precision, 0, [], self._samples(target)
        for ref_index, there in enumerate(map(self._samples, references)):
            reach = self.range or min(RANGE_PER_FRAME * abs(field.distances[ref_index]), MAX_RANGE)
            vectors = self.find(here, there, reach, unit, bit_price)
            if self.range:
                vectors = np.clip(vectors, -PIXEL * reach, PIXEL * reach)
            saved += _error_saved(here, extended(there), nodes_of(field, ref_index), vectors)
            cells = (vectors // unit).repeat(BLOCK // CELL, 0).repeat(BLOCK // CELL, 1)
            by_reference.append(cells[: field.sizes.shape[0], : field.sizes.shape[1]])
        set_vectors(field, by_reference)
        return max(saved, 0) / _ERROR_SCALE / len(references)

    def _samples(self, picture: SearchPicture) -> Array:
        """Return a picture's luma with _SAMPLE_BITS, padded to whole blocks."""
        luma = picture.luma[0, PAD:, PAD:][: self.shape[0], : self.shape[1]]
        return whole_blocks(luma.astype(np.int16) << (_SAMPLE_BITS - 8))

    @abstractmethod
    def find(self, target: Array, reference: Array, reach: int, unit: int, bit_price: int) -> Array:
        """Return each block's motion vector, in 32nds of a pixel.

        Each is a multiple of `unit`, and within about `reach` pixels. `bit_price` is lambda: the
        squared error that one bit is worth.
        """


def whole_blocks(picture: Array) -> Array:
    """Return the picture padded to whole blocks, by repeating its last row and column."""
    padding = [(0, -size % BLOCK) for size in picture.shape]
    return np.ascontiguousarray(np.pad(picture, padding, mode="edge"))


@inline
def vector_bits(dx: int, dy: int, unit: int) -> int:
    """Return about how many bits it takes to code this MV difference."""
    return 2 * (bit_length(abs(dx) // unit) + bit_length(abs(dy) // unit))


@routine
def block_error(target: Array, reference: Array, left: int, top: int, dx: int, dy: int) -> int:
    """Return the squared error of a block against an `extended` reference."""
    error = 0
    for y in range(top, top + BLOCK):
        for x in range(left, left + BLOCK):
            difference = target[y, x] - sample(reference, PIXEL * x + dx, PIXEL * y + dy)
            error += difference * difference
    return error


@kernel
def _error_saved(target: Array, reference: Array, before: Array, after: Array) -> int:
    """Return how much less squared error the vectors `after` leave than the vectors `before`."""
    saved = 0
    for y in range(after.shape[0]):
        for x in range(after.shape[1]):
            for sign, vector in (1, before[y, x]), (-1, after[y, x]):
                corner = BLOCK * x, BLOCK * y
                saved += sign * block_error(target, reference, *corner, vector[0], vector[1])
    return saved
