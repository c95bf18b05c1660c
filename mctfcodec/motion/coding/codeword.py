"""A step's lighting and fields as a codeword: `write_fields` and `read_fields`."""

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
NETWORKS_FILE = Path(__file__).parents[1] / "motion_networks.npz"  # by scripts/train_motion.py
_WORST_BYTES_PER_CELL = 128


@functools.cache
def _priors() -> Array:
    with np.load(PRIORS_FILE) as file:
        return file["chances"].astype(np.int32)


def field_coder(coder: RangeCoder, field: MotionField, counts: bool) -> FieldCoder:
    # Motion is less regular the further apart the frames are.
    distance_class = min((abs(field.distances[0]) - 1).bit_length(), len(_priors()) - 1)
    return FieldCoder(
        coder=coder,
        counts=counts,
        counters=_priors()[distance_class, : None if counts else 0].copy(),
        networks=trained_networks(NETWORKS_FILE).fresh(),
        features=blank_features(field),
        candidates=np.zeros((MAX_CANDIDATES, 8), np.int16),
        levels=np.zeros(3, np.int16),
    )


def room_for(*fields: MotionField) -> Array:
    return np.empty(_WORST_BYTES_PER_CELL * sum(field.sizes.size for field in fields), np.uint8)


def write_fields(weighting: Array, fields: Sequence[MotionField], counts: bool) -> bytes:
    """The codeword, which is empty if the lighting is steady and the fields only inherit."""
    changes = any(WeightedPrediction(*side) != UNWEIGHTED for side in weighting.tolist())
    if not changes and all(f.cells.tobytes() == f.inherited.tobytes() for f in fields):
        return b""
    coder = start_encoding(room_for(*fields))
    code_weighting(coder, weighting, changes)
    for field in fields:
        code_field(field_coder(coder, field, counts), field)
    return finish_encoding(coder)


def read_fields(data: bytes, weighting: Array, fields: Sequence[MotionField], counts: bool) -> None:
    """Read any prefix of a codeword into fields that so far only inherit."""
    if data:
        coder = start_decoding(data)
        code_weighting(coder, weighting, False)
        for field in fields:
            code_field(field_coder(coder, field, counts), field)
