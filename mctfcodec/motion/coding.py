"""A motion field as a codeword: `write_field` and `read_field`."""

import functools
from pathlib import Path

import numpy as np

from mctfcodec.entropy.range_coder import (
    RangeCoder,
    finish_encoding,
    start_decoding,
    start_encoding,
)
from mctfcodec.motion.candidates import MAX_CANDIDATES
from mctfcodec.motion.field import Field, lighting_of
from mctfcodec.motion.lighting import STEADY, code_lighting
from mctfcodec.motion.syntax import CONTEXTS, FieldCoder, code_field
from mctfcodec.native.jit import Array

PRIORS_FILE = Path(__file__).with_name("motion_priors.npz")  # by scripts/train_motion.py
PRIOR_CLASSES = 4
_WORST_BYTES_PER_CELL = 128


@functools.cache
def _priors() -> Array:
    with np.load(PRIORS_FILE) as file:
        return file["chances"].astype(np.int32)


def prior_class(field: Field) -> int:
    """Motion is less regular the further apart the frames are."""
    return min((abs(field.distances[0]) - 1).bit_length(), PRIOR_CLASSES - 1)


def field_coder(coder: RangeCoder, field: Field) -> FieldCoder:
    return FieldCoder(
        coder=coder,
        chances=_priors()[prior_class(field)].copy(),
        tally=np.zeros((CONTEXTS, 2), np.int32),
        candidates=np.zeros((MAX_CANDIDATES, 8), np.int16),
        levels=np.zeros(3, np.int16),
    )


def room_for(field: Field) -> Array:
    return np.empty(_WORST_BYTES_PER_CELL * field.sizes.size, np.uint8)


def write_field(field: Field) -> bytes:
    """The codeword, which is empty for a field that only inherits."""
    changes = any(side != STEADY for side in lighting_of(field))
    if not changes and np.array_equal(field.cells, field.inherited):
        return b""
    coder = start_encoding(room_for(field))
    code_lighting(coder, field.lighting, changes)
    code_field(field_coder(coder, field), field)
    return finish_encoding(coder)


def read_field(data: bytes, field: Field) -> None:
    """Read any prefix of a codeword into a field that so far only inherits."""
    if data:
        coder = start_decoding(data)
        code_lighting(coder, field.lighting, False)
        code_field(field_coder(coder, field), field)
