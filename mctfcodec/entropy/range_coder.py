"""This is a binary range coder whose output can be truncated at any byte.

One call, `code_bit`, serves both directions, so each syntax is written once. The decoder tracks
what the missing bytes could have been, and stops at the first bit that depends on them.
"""

from typing import Any, NamedTuple

import numpy as np

from mctfcodec.native.jit import Array, as_int, inline, kernel, routine

PROBABILITY_BITS = 15
EVEN = 1 << (PROBABILITY_BITS - 1)
_WINDOW = 1 << 32
_REFILL_BELOW = 1 << 24

_STATE = np.dtype(
    [
        ("value", np.int64),  # encoder: the interval's start; decoder: the code's place in it
        ("range", np.int64),
        ("doubt", np.int64),  # the most that the missing bytes could add to `value`
        ("position", np.int64),
        ("encoding", np.int64),
        ("stopped", np.int64),  # the data, or the room for it, has run out
    ]
)


class RangeCoder(NamedTuple):
    """A `RangeCoder` is an encoder or a decoder, with the bytes that it writes or reads."""

    state: Any  # one _STATE record
    data: Array


def start_encoding(room: Array) -> RangeCoder:
    """Return an encoder that writes into `room`, and stops if that fills up."""
    return RangeCoder(_state(0, _WINDOW, 0, 0, 1, 0), room)


def start_decoding(data: bytes) -> RangeCoder:
    """Return a decoder for a codeword, or for any prefix of one."""
    start = data[:4]
    value, doubt = int.from_bytes(start.ljust(4, b"\0")), 256 ** (4 - len(start)) - 1
    return RangeCoder(
        _state(value, _WINDOW, doubt, 4, 0, 0), np.frombuffer(bytearray(data), np.uint8)
    )


def _state(*fields: int) -> Any:
    return np.array([fields], _STATE)[0]


def finish_encoding(coder: RangeCoder) -> bytes:
    """Flush an encoder, and return its codeword."""
    _flush(coder)
    return coder.data[: coder.state["position"]].tobytes()


@routine
def _write_byte(state: Any, data: Array) -> None:
    """Write the top byte of the interval's start, and pass any carry to the bytes before it."""
    if state.position == data.size:
        state.stopped = 1
        return
    carry, at = state.value >> 32, state.position
    while carry:
        at -= 1
        carry = 1 if data[at] == 255 else 0
        data[at] += 1
    data[state.position] = state.value >> 24
    state.value = (state.value << 8) & (_WINDOW - 1)
    state.position += 1


@routine
def _read_byte(state: Any, data: Array) -> None:
    """Shift the next byte in. Past the end of the data, widen the `doubt` instead."""
    state.value <<= 8
    if state.position < data.size:
        state.value += as_int(data[state.position])
    else:
        state.doubt = min(state.doubt * 256 + 255, _WINDOW)
    state.position += 1


@inline
def code_bit(coder: RangeCoder, chance_of_one: int, bit: int) -> int:
    """Write `bit`, or read one, and return it.

    `chance_of_one` has PROBABILITY_BITS. The result means nothing once the coder has stopped.
    """
    state = coder.state
    bound = (state.range >> PROBABILITY_BITS) * chance_of_one
    if state.encoding:
        state.value += 0 if bit else bound
    else:
        bit = 1 if state.value < bound else 0
        if state.doubt:
            state.stopped |= bit & (state.value + state.doubt >= bound)
        state.value -= 0 if bit else bound
    state.range = bound if bit else state.range - bound
    while state.range < _REFILL_BELOW:
        state.range <<= 8
        if state.encoding:
            _write_byte(state, coder.data)
        else:
            _read_byte(state, coder.data)
    return bit


@routine
def code_bits(coder: RangeCoder, count: int, number: int) -> int:
    """Bypass-code the low `count` bits of a number, highest first, and return their value."""
    result = 0
    for shift in range(count - 1, -1, -1):
        result = 2 * result + code_bit(coder, EVEN, (number >> shift) & 1)
    return result


@routine
def flush(coder: RangeCoder) -> None:
    """Write the fewest bytes whose every continuation lies inside the interval."""
    state = coder.state
    for count in 1, 2:
        unit = _WINDOW >> (8 * count)
        start = (state.value + unit - 1) & -unit
        if start + unit <= state.value + state.range:
            state.value = start
            for _ in range(count):
                _write_byte(state, coder.data)
            return


@kernel
def _flush(coder: RangeCoder) -> None:
    flush(coder)
