"""A motion model searches for one step's motion, codes it and serves it to the lifting steps."""

from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from mctfcodec.motion.coding.codeword import read_fields, write_fields
from mctfcodec.motion.compensation.patches import Patches, patches_of
from mctfcodec.motion.compensation.weighted_prediction import UNWEIGHTED, WeightedPrediction
from mctfcodec.motion.field import MotionField, weighting_of
from mctfcodec.motion.flow import block_bi_weights, block_flow, vectors_of
from mctfcodec.native.jit import Array

_UNWEIGHTED_BYTES = {np.array([UNWEIGHTED] * count, np.int16).tobytes() for count in (1, 2)}

Picture = TypeVar("Picture")
Finder: TypeAlias = Callable[[MotionField, Picture, Sequence[Picture]], float]
"""A `Finder` fills a field from a picture and references, and returns the squared error saved."""


class Motion:
    """A `Motion` holds one step's motion under the default model, which is one field of blocks.

    Other models are its subclasses. It is built from a field that so far only inherits, and is
    filled by `estimate` or by `read`.
    """

    def __init__(self, field: MotionField, uses_counters: bool = False) -> None:
        self.uses_counters = uses_counters  # for its probabilities, in place of the networks
        self.field = field  # to all references: what predicts, and what finer levels inherit
        self.coded = [field]  # what the codeword holds
        self._patches: Patches | None = None

    def estimate(
        self, find: Finder[Picture], frame: Picture, references: Sequence[Picture]
    ) -> float:
        """Search for the motion, and return the squared error that it saves over inheriting."""
        return find(self.field, frame, references)

    def write(self) -> bytes:
        """Entropy-code the motion into its codeword."""
        return write_fields(self.field.weighting, self.coded, self.uses_counters)

    def read(self, data: bytes) -> None:
        """Decode the motion from its codeword, or from any prefix of it."""
        read_fields(data, self.field.weighting, self.coded, self.uses_counters)

    def replace_vectors(self, by_reference: Array) -> None:
        """Take a copy of the field with other vectors, to lift along. It cannot be coded."""
        self.field, self._patches = self.field._replace(cells=self.field.cells.copy()), None
        for ref_index, vectors in enumerate(by_reference):
            vectors_of(self.field, ref_index)[:] = vectors

    @property
    def active_weighting(self) -> tuple[WeightedPrediction, ...]:
        """Return the weighted prediction of each reference, or () if no reference is weighted."""
        is_unweighted = self.field.weighting.tobytes() in _UNWEIGHTED_BYTES
        return () if is_unweighted else weighting_of(self.field)

    @property
    def patches(self) -> Patches:
        """Return the field as the rectangles that OBMC works on. They are computed once."""
        if self._patches is None:
            self._patches = patches_of(self.field)
        return self._patches

    def flow(self, ref_index: int, shape: tuple[int, int]) -> Array:
        """Return the motion vector of each luma pixel of the predicted frame to a reference."""
        return block_flow(self.field, ref_index, shape)

    def bi_weights(self, ref_index: int, shape: tuple[int, int]) -> Array:
        """Return the quarters of each luma pixel's prediction that a reference gives."""
        return block_bi_weights(self.field, ref_index, shape)

    def inverse_flow(
        self, ref_index: int, shape: tuple[int, int], earlier: Array | None = None
    ) -> Array | None:
        """Return the motion vector of each luma pixel of a reference to the predicted frame.

        A model that has no inverse motion, such as this one, returns None. `earlier` is the same
        reference's inverse flow to an earlier frame that it predicts at this temporal level.
        """
        return None


MotionModel: TypeAlias = Callable[[MotionField], Motion]


def inverse_flows(
    links: Sequence[tuple[Motion, int]], shape: tuple[int, int]
) -> list[Array | None]:
    """Return the `inverse_flow` of each step that one frame is a reference for.

    `links` holds the (motion, ref_index) of those steps, in time order.
    """
    flows: list[Array | None] = []
    for motion, ref_index in links:
        flows.append(motion.inverse_flow(ref_index, shape, flows[-1] if flows else None))
    return flows
