"""These tests cover the syntax of motion fields, temporal MV prediction and patches."""

import numpy as np
import pytest

from coding import random_field
from mctfcodec import VideoFormat
from mctfcodec.motion.coding.codeword import read_fields, write_fields
from mctfcodec.motion.compensation.patches import patches_of
from mctfcodec.motion.field import BI_WEIGHT, INTRA, MAX_VECTOR, still_field
from mctfcodec.motion.inheritance import inherit
from naive import motion as naive

FORMAT = VideoFormat(150, 75)
SHAPES = [((-1, 1), 4, 8), ((-2, 0), 8, 16), ((3, 0), 1, 8), ((-16, 5), 2, 8), ((-4, 4), 4, 64)]


def read_field(data, field, uses_counters=False):
    read_fields(data, field.weighting, [field], uses_counters)


def write_field(field, uses_counters=False):
    return write_fields(field.weighting, [field], uses_counters)


def twin_of(field):
    twin = naive.Field(FORMAT.width, FORMAT.height, field.distances, field.precision, 8)
    twin.min_block = 8 * field.min_size
    for x, y in twin.cells:
        twin.cells[x, y] = tuple(field.cells[y, x].tolist())
        twin.inherited[x, y] = tuple(field.inherited[y, x].tolist())
    return twin


def heir(shape, seed, reach=60):
    """Return a field that so far only inherits, from a parent with arbitrary motion."""
    field = still_field(FORMAT.width, FORMAT.height, *shape)
    inherit(field, random_field(np.random.default_rng(seed), FORMAT, (-8, 8), reach), 3)
    return field


@pytest.mark.parametrize("reach", [3, 200, MAX_VECTOR])
@pytest.mark.parametrize(("distances", "elapsed"), [((-2, 2), 1), ((-6, 3), -2), ((-4, 0), 2)])
def test_inheritance(distances, elapsed, reach):
    for shape in SHAPES:
        parent = random_field(np.random.default_rng(reach), FORMAT, distances, reach, shape[1])
        field = still_field(FORMAT.width, FORMAT.height, *shape)
        expected = twin_of(field)
        inherit(field, parent, elapsed)
        expected.inherit(twin_of(parent), elapsed)
        assert twin_of(field).inherited == twin_of(field).cells == expected.cells


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("uses_counters", [False, True])
def test_any_bytes_are_read_as_specified(shape, uses_counters):
    for seed in range(40):
        field, data = heir(shape, seed), np.random.default_rng(seed).bytes(5 * seed)
        data = bytes(seed % 2) + data  # A first byte of zero signals weighted prediction.
        expected = twin_of(field)
        read_field(data, field, uses_counters)
        expected.read(data, uses_counters)
        assert field.weighting.tolist() == expected.weighting
        assert twin_of(field).cells == expected.cells


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("uses_counters", [False, True])
def test_each_prefix_gives_more_of_the_field_and_the_rest_inherits(shape, seed, uses_counters):
    written = heir(shape, seed)
    read_field(np.random.default_rng(seed).bytes(4000), written)
    data, right = write_field(written, uses_counters), []
    for length in range(len(data) + 1):
        field = heir(shape, seed)
        read_field(data[:length], field, uses_counters)
        is_right = (field.cells == written.cells).all(axis=2)
        assert (is_right | (field.cells == field.inherited).all(axis=2)).all()
        right.append(is_right.mean())
    assert right == sorted(right) and right[0] < right[-1] == 1


def test_a_field_that_only_inherits_costs_nothing():
    assert write_field(heir(SHAPES[0], 0)) == b""


@pytest.mark.parametrize("precision", [1, 4, 8])
def test_patches(precision):
    field = random_field(np.random.default_rng(precision), FORMAT, (-1, 1), MAX_VECTOR, precision)
    field.cells[2:5, 3:14] = 0, 0, 0, 0, INTRA, -5, 0, 31
    field.cells[5:, :, BI_WEIGHT] = 1
    inter, flat = patches_of(field)
    for layer, patches in enumerate((*inter, flat)):
        found = [(*edges, tuple(value)) for *edges, value in patches.tolist()]
        assert found and found == twin_of(field).patches(layer)
