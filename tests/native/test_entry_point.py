"""What a kernel takes from Python, and what it gives back."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest

from mctfcodec.native.jit import kernel

POINT = np.dtype([("x", np.int64), ("y", np.int32)])
GRID = np.arange(24, dtype=np.int16).reshape(4, 6)


class Sides(NamedTuple):
    left: int
    right: int


class Mirrored(NamedTuple):
    right: int
    left: int


@kernel
def weighted_sum(values):
    total = 0
    for place, value in enumerate(values.flat):
        total += place * value
    return total


@kernel
def left_of(sides):
    return sides.left


@kernel
def echo(value):
    return value


@kernel
def move(point):
    point.x += point.y


def read_only(array):
    (view := array.view()).flags.writeable = False
    return view


def test_each_kind_of_array_gets_the_code_that_suits_it():
    kinds = [GRID, GRID.T, GRID[::-1, ::2], GRID[1], read_only(GRID), (-GRID).view(np.uint16)]
    for values in kinds + kinds[::-1]:
        assert weighted_sum(values) == np.arange(values.size) @ values.ravel()


def test_an_unpickled_array_needs_no_code_of_its_own():
    expected, entries = weighted_sum(GRID), len(weighted_sum._entries)
    assert weighted_sum(pickle.loads(pickle.dumps(GRID))) == expected
    assert len(weighted_sum._entries) == entries


def test_named_tuples_are_told_apart():
    assert [left_of(kind(1, 2)) for kind in (Sides, Mirrored, Sides)] == [1, 2, 1]


def test_numbers_and_tuples_come_back_as_they_went():
    for value in 1, 1.5, True, None, -(2**63), np.uint8(200), np.float32(0.5), (1, 2), (1, 2, 3.5):
        assert echo(value) == value


def test_a_record_is_changed_in_place():
    points = np.array([(1, 2), (3, 4)], POINT)
    move(points[1])
    assert points["x"].tolist() == [1, 7]


def test_an_integer_that_does_not_fit_is_an_error():
    echo(1)
    with pytest.raises(OverflowError):
        echo(2**70)


def test_a_kernels_exception_reaches_python():
    @kernel
    def refuse(number):
        if number:
            raise ValueError("not zero")

    assert refuse(0) is None
    with pytest.raises(ValueError, match="not zero"):
        refuse(1)


def test_calls_leak_no_references():
    values, number = GRID.copy(), 10**12
    watched = values, values.dtype, number, NotImplemented
    weighted_sum(GRID.T), weighted_sum(values), echo(number)
    before = [sys.getrefcount(each) for each in watched]
    for _ in range(1000):
        weighted_sum(values), weighted_sum(values.T), echo(number)
    assert [sys.getrefcount(each) for each in watched] == pytest.approx(before, abs=50)


def test_threads_that_arrive_together_share_one_entry_point():
    @kernel
    def doubled(number):
        return 2 * number

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(doubled, range(8))) == list(range(0, 16, 2))
    assert len(doubled._entries) == 1
