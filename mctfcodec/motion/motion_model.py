"""One step's motion: what is searched for, what is coded, and what the lifting steps ask of it."""

from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from mctfcodec.motion.coding.codeword import read_fields, write_fields
from mctfcodec.motion.compensation.patches import Patches, patches_of
from mctfcodec.motion.compensation.weighted_prediction import UNWEIGHTED, WeightedPrediction
from mctfcodec.motion.field import MotionField, weighting_of
from mctfcodec.motion.flow import block_bi_weights, block_flow
from mctfcodec.native.jit import Array

_STEADY = {np.array([UNWEIGHTED] * sides, np.int16).tobytes() for sides in (1, 2)}

Picture = TypeVar("Picture")
Finder: TypeAlias = Callable[[MotionField, Picture, Sequence[Picture]], float]
"""Fills a field on a picture, to these references. Returns the squared error that this saves."""


class Motion:
    """The default model: one field of blocks. Other models are its subclasses.

    It is built from a field that so far only inherits, and filled by `estimate` or by `read`.
    """

    def __init__(self, field: MotionField, uses_counters: bool = False) -> None:
        self.uses_counters = uses_counters  # for its probabilities, in place of the networks
        self.field = field  # to all references: what predicts, and what finer levels inherit
        self.coded = [field]  # what the codeword holds
        self._patches: Patches | None = None

    def estimate(
        self, find: Finder[Picture], frame: Picture, references: Sequence[Picture]
    ) -> float:
        """Returns how much less squared error is left than by the inherited motion."""
        return find(self.field, frame, references)

    def write(self) -> bytes:
        """Entropy-code the motion into its codeword."""
        return write_fields(self.field.weighting, self.coded, self.uses_counters)

    def read(self, data: bytes) -> None:
        """Any prefix of a codeword will do."""
        read_fields(data, self.field.weighting, self.coded, self.uses_counters)

    @property
    def active_weighting(self) -> tuple[WeightedPrediction, ...]:
        """By side; or empty, if that of every side is steady."""
        steady = self.field.weighting.tobytes() in _STEADY
        return () if steady else weighting_of(self.field)

    @property
    def patches(self) -> Patches:
        if self._patches is None:
            self._patches = patches_of(self.field)
        return self._patches

    def flow(self, side: int, shape: tuple[int, int]) -> Array:
        """The motion of each luma pixel of the predicted frame to a reference."""
        return block_flow(self.field, side, shape)

    def bi_weights(self, side: int, shape: tuple[int, int]) -> Array:
        """What that reference gives to each luma pixel's prediction, out of FULL_SHARE."""
        return block_bi_weights(self.field, side, shape)

    def inverse_flow(
        self, side: int, shape: tuple[int, int], earlier: Array | None = None
    ) -> Array | None:
        """The motion of each luma pixel of a reference to the predicted frame, if there is any.

        `earlier` is the same reference's to an earlier frame that it predicts at this level.
        """
        return None


MotionModel: TypeAlias = Callable[[MotionField], Motion]


def inverse_flows(
    links: Sequence[tuple[Motion, int]], shape: tuple[int, int]
) -> list[Array | None]:
    """`inverse_flow` for the (motion, side) of each step that a frame predicts, in time order."""
    flows: list[Array | None] = []
    for motion, side in links:
        flows.append(motion.inverse_flow(side, shape, flows[-1] if flows else None))
    return flows
