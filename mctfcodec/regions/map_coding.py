"""Codes a weight map as corrections to its prediction, at the start of the motion codeword.

A cut keeps a motion codeword whole or not at all, and keeps no texture without it. So no
coefficient is ever decoded without the weights that it was coded with.
"""

import numpy as np

from mctfcodec.entropy.range_coder import (
    EVEN,
    PROBABILITY_BITS,
    RangeCoder,
    code_bit,
    finish_encoding,
    start_decoding,
    start_encoding,
)
from mctfcodec.native.jit import Array, as_int, inline, kernel
from mctfcodec.regions.weight_map import LEAST_EXPONENT, MOST_EXPONENT
from mctfcodec.temporal.schedule import Step

_FINEST_CODED_LEVEL = 3  # Finer pictures only predict their maps.
# Three contexts say whether a correction is zero, three give its sign, and two its size.
_SIGN, _MORE, _CONTEXTS = 3, 6, 8
_LEAST_CHANCE = 64  # of a flag, out of 2**PROBABILITY_BITS; so a flag costs at most 9 bits
_MOST_SEEN = 63  # A counter adapts no more slowly than after this many flags.
_WORST_BYTES_PER_BLOCK = 48  # A block has at most 29 flags.
_LONG = 255  # A length byte with this value is followed by another.


def has_coded_map(step: Step) -> bool:
    """Return whether a step's motion codeword starts with corrections to its predicted map."""
    return step.level >= _FINEST_CODED_LEVEL or not step.references


def join_codeword(coded_map: bytes, motion: bytes) -> bytes:
    """Put a coded map, after its length, in front of a picture's coded motion."""
    if not (coded_map or motion):
        return b""
    long_bytes, rest = divmod(len(coded_map), _LONG)
    return bytes([_LONG] * long_bytes + [rest]) + coded_map + motion


def split_codeword(codeword: bytes) -> tuple[bytes, bytes]:
    """Return the coded map and the coded motion of a codeword, which may be any bytes."""
    start = len(codeword) - len(codeword.lstrip(bytes([_LONG]))) + 1
    end = start + sum(codeword[:start])
    return codeword[start:end], codeword[end:]


def write_map(predicted: Array, wanted: Array, tolerance: float) -> tuple[bytes, Array]:
    """Code the corrections that bring a map within `tolerance` steps of the `wanted` exponents.

    Returns the bytes, and the map as the decoder will have it.
    """
    coder = start_encoding(np.empty(_WORST_BYTES_PER_BLOCK * predicted.size + 8, np.uint8))
    goals = np.clip(wanted, LEAST_EXPONENT, MOST_EXPONENT).astype(np.float32)
    exponents = _corrected(coder, predicted, goals, tolerance)
    return b"" if np.array_equal(exponents, predicted) else finish_encoding(coder), exponents


def read_map(data: bytes, predicted: Array) -> Array:
    """Apply the corrections in `data`. Blocks that it does not reach keep their prediction."""
    if not data:
        return predicted
    return _corrected(start_decoding(data), predicted, np.empty((0, 0), np.float32), 0.0)


def _corrected(coder: RangeCoder, predicted: Array, goals: Array, tolerance: float) -> Array:
    """Run the coder over a map, in either direction, and return the corrected exponents."""
    exponents, counters = predicted.copy(), np.tile([EVEN, 1], (_CONTEXTS, 1))
    _code_map(coder, counters, predicted, goals, tolerance, exponents)
    return exponents


@inline
def _flag(coder: RangeCoder, counter: Array, value: bool) -> int:
    """Code one bit with a probability that adapts. `counter` is its chance, and the bits seen."""
    one = 1 << PROBABILITY_BITS
    bit = code_bit(coder, min(max(counter[0], _LEAST_CHANCE), one - _LEAST_CHANCE), int(value))
    counter[0] += (bit * one - counter[0]) // (counter[1] + 1)
    counter[1] = min(counter[1] + 1, _MOST_SEEN)
    return bit


@inline
def _difference(coder: RangeCoder, counters: Array, gap: int, trend: int, value: int) -> int:
    """Code a signed number in unary. `gap` and `trend` say how its two neighbours differ."""
    if not _flag(coder, counters[min(gap, 2)], value != 0):
        return 0
    is_negative, size = _flag(coder, counters[_SIGN + 1 + trend], value < 0), 1
    while size < MOST_EXPONENT - LEAST_EXPONENT:
        if not _flag(coder, counters[_MORE + int(size > 1)], abs(value) > size):
            break
        size += 1
    return -size if is_negative else size


@kernel
def _code_map(
    coder: RangeCoder,
    counters: Array,
    predicted: Array,
    goals: Array,
    tolerance: float,
    exponents: Array,
) -> None:
    """Write or read a map. A block's correction is expected to be the lesser of its neighbours'."""
    for y in range(predicted.shape[0]):
        for x in range(predicted.shape[1]):
            left = as_int(exponents[y, x - 1]) - predicted[y, x - 1] if x else 0
            above = as_int(exponents[y - 1, x]) - predicted[y - 1, x] if y else left
            left = left if x else above
            expected = min(max(0, min(left, above)), max(left, above))
            base, value = min(max(predicted[y, x] + expected, LEAST_EXPONENT), MOST_EXPONENT), 0
            if coder.state.encoding and abs(goals[y, x] - base) > tolerance:
                value = round(goals[y, x] - base)
            other = left + above - 2 * expected
            value = _difference(coder, counters, abs(other), int(other > 0) - int(other < 0), value)
            if coder.state.stopped:
                return
            exponents[y, x] = min(max(base + value, LEAST_EXPONENT), MOST_EXPONENT)
