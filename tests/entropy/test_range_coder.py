from contextlib import suppress

import numpy as np
import pytest

from mctfcodec.entropy.range_coder import code_bit, finish_encoding, start_decoding, start_encoding
from mctfcodec.native.jit import kernel
from naive.range_decoder import OutOfData, RangeDecoder


@kernel
def code_all(coder, chances, bits):
    """Returns how many bits were coded."""
    for at in range(bits.size):
        bits[at] = code_bit(coder, chances[at], bits[at])
        if coder.state.stopped:
            return at
    return bits.size


def message(kind, count, seed=0):
    random = np.random.default_rng(seed)
    chances = random.choice([1, 4, 32764, 32767], count)
    if kind == "plain":
        chances = random.integers(1, 32768, count)
    bits = random.integers(0, 32768, count) < (16384 if kind == "surprising" else chances)
    if kind == "zeros":  # the top of every interval: a long run of bytes that a carry would cross
        bits[:] = 0
    return chances, bits.astype(np.int64)


def written(chances, bits):
    coder = start_encoding(np.zeros(2 * bits.size + 8, np.uint8))
    assert code_all(coder, chances, bits.copy()) == bits.size
    return finish_encoding(coder)


def read(data, chances):
    bits = np.zeros_like(chances)
    return bits[: code_all(start_decoding(data), chances, bits)].tolist()


@pytest.mark.parametrize("kind", ["plain", "skewed", "surprising", "zeros"])
def test_each_prefix_gives_a_prefix_of_the_bits(kind):
    chances, bits = message(kind, 400)
    data, counts = written(chances, bits), []
    for length in range(len(data) + 1):
        found, twin, expected = read(data[:length], chances), RangeDecoder(data[:length]), []
        with suppress(OutOfData):
            for chance in chances.tolist():
                expected.append(twin.bit(chance))
        assert found == expected == bits[: len(found)].tolist()
        counts.append(len(found))
    assert counts == sorted(counts) and counts[-1] == bits.size


def test_short_messages_come_back_whatever_follows_them():
    for seed in range(500):
        chances, bits = message("plain", 1 + seed % 40, seed)
        for tail in b"", bytes(4), b"\xff" * 4:
            assert read(written(chances, bits) + tail, chances) == bits.tolist()


def test_the_length_is_within_two_bytes_of_the_entropy():
    chances, bits = message("plain", 5000)
    entropy = -np.log2(np.where(bits, chances, 32768 - chances) / 32768).sum() / 8
    assert entropy <= len(written(chances, bits)) <= entropy + 2


def test_the_encoder_stops_when_its_room_is_full():
    chances, bits = message("plain", 400)
    memory = np.zeros(20, np.uint8)
    assert code_all(start_encoding(memory[:10]), chances, bits) < bits.size
    assert memory[:10].any() and not memory[10:].any()
