import random
from dataclasses import replace
from math import sqrt

import pytest

from mctfcodec.stream.storing.time_order import table_of
from mctfcodec.stream.syntax.table import MAX_CUTOFF, Table, read_table, write_table
from mctfcodec.stream.syntax.table_symbols import Counts, RangeReader, RangeWriter

from .streams import HEADER


@pytest.mark.parametrize("seed", range(20))
def test_the_range_coder_gives_back_what_it_was_given(seed):
    rng = random.Random(seed)
    items = [
        (int(rng.expovariate(rng.choice([3, 0.3, 1e-6]))), rng.randrange(9), rng.randrange(31))
        for _ in range(rng.choice([0, 1, 5, 2000]))
    ]
    writer, counts = RangeWriter(), Counts()
    for value, expected, bits in items:
        writer.code_near(expected, counts, value)
        writer.code_bits(bits, ~value)
    reader, counts = RangeReader(writer.finish()), Counts()
    for value, expected, bits in items:
        assert reader.code_near(expected, counts) == value
        assert reader.code_bits(bits) == ~value % (1 << bits)


@pytest.mark.parametrize("grid", [1, 2, 3, 4, 32])
def test_lengths_and_spans_are_exact_and_curves_are_close(segments, grid):
    table = table_of(segments[1], HEADER, grid)
    data, stored = write_table(table)
    assert read_table(data, replace(table, curves=[]), table.length) == stored
    assert write_table(stored) == (data, stored)
    assert stored.lengths == table.lengths
    for coded, true in zip(stored.curves, table.curves, strict=True):
        assert all(abs(sqrt(a) - sqrt(b)) <= grid / 2 for a, b in zip(coded, true, strict=True))


def test_every_length_is_coded_exactly():
    lengths = [*range(1, 70), *(2**bits + step for bits in range(7, 31) for step in (-1, 0, 1))]
    table = Table(0, 1, 0, 2, 1, [(length,) for length in (*lengths, 2**31 - 1)])
    assert read_table(write_table(table)[0], table, len(table.curves)) == table


def test_an_empty_table_takes_no_room():
    assert write_table(Table(0, 1024, MAX_CUTOFF, 2, 4, [()] * 4096))[0] == b""


def test_any_bytes_give_a_valid_table():
    rng = random.Random(3)
    for _ in range(200):
        outline = Table(0, 4, rng.randint(0, MAX_CUTOFF), rng.randint(1, 32), 3, [])
        data = rng.choice([rng.randbytes(rng.randrange(60)), b"\xff" * 40])
        for curve in read_table(data, outline, 4).curves:
            assert len(curve) <= 64
            assert list(curve) == sorted(curve, reverse=True)
            assert all(0 < length < 2**31 for length in curve)
