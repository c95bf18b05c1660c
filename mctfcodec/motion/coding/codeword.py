"""This module writes and reads a step's codeword: its weighted prediction, then its fields."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mctfcodec.entropy.network import trained_networks
from mctfcodec.entropy.range_coder import (
    RangeCoder,
    finish_encoding,
    start_decoding,
    start_encoding,
)
from mctfcodec.motion.coding.binarisation import FieldCoder
from mctfcodec.motion.coding.context_features import blank_features
from mctfcodec.motion.coding.mv_prediction import MAX_CANDIDATES
from mctfcodec.motion.coding.syntax import code_field
from mctfcodec.motion.compensation.weighted_prediction import (
    UNWEIGHTED,
    WeightedPrediction,
    code_weighting,
)
from mctfcodec.motion.field import MotionField
from mctfcodec.native.jit import Array

PRIORS_FILE = Path(__file__).parents[1] / "motion_priors.npz"  # where the counters start
NETWORKS_FILE = Path(__file__).parents[1] / "motion_networks.npz"  # made by train_motion.py
_WORST_BYTES_PER_CELL = 128


@functools.cache
def _priors() -> Array:
    """Return the counters' trained starting states, for each class of temporal distance."""
    with np.load(PRIORS_FILE) as file:
        return file["chances"].astype(np.int32)


def field_coder(coder: RangeCoder, field: MotionField, uses_counters: bool) -> FieldCoder:
    """Return the state for coding one field, with adaptive counters or else the networks."""
    # Motion is less regular the further apart the frames are.
    distance_class = min((abs(field.distances[0]) - 1).bit_length(), len(_priors()) - 1)
    return FieldCoder(
        coder=coder,
        uses_counters=uses_counters,
        counters=_priors()[distance_class, : None if uses_counters else 0].copy(),
        networks=trained_networks(NETWORKS_FILE).fresh(),
        features=blank_features(field),
        candidates=np.zeros((MAX_CANDIDATES, 8), np.int16),
        dc_values=np.zeros(3, np.int16),
    )


def room_for(*fields: MotionField) -> Array:
    """Return a buffer that is large enough for any codeword of these fields."""
    return np.empty(_WORST_BYTES_PER_CELL * sum(field.sizes.size for field in fields), np.uint8)


def write_fields(weighting: Array, fields: Sequence[MotionField], uses_counters: bool) -> bytes:
    """Return the codeword of a step's weighted prediction and motion fields.

    It is empty if no reference is weighted and the fields only inherit.
    """
    is_weighted = any(WeightedPrediction(*row) != UNWEIGHTED for row in weighting.tolist())
    if not is_weighted and all(f.cells.tobytes() == f.inherited.tobytes() for f in fields):
        return b""
    coder = start_encoding(room_for(*fields))
    code_weighting(coder, weighting, is_weighted)
    for field in fields:
        code_field(field_coder(coder, field, uses_counters), field)
    return finish_encoding(coder)


def read_fields(
    data: bytes, weighting: Array, fields: Sequence[MotionField], uses_counters: bool
) -> None:
    """Read a codeword, or any prefix of it, into fields that so far only inherit."""
    if data:
        coder = start_decoding(data)
        code_weighting(coder, weighting, False)
        for field in fields:
            code_field(field_coder(coder, field, uses_counters), field)
