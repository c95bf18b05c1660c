"""The flags and numbers that a motion field is made of, and where their probabilities come from.

Each function takes the value to write, which the decoder ignores, and returns the value coded.
A flag answers a *question*, in a *setting*, and a number's flags each have their own *position*.
"""

from typing import NamedTuple

from mctfcodec.entropy.network import NO_BIAS, SITUATIONS, Networks, code_with_network, fed
from mctfcodec.entropy.range_coder import PROBABILITY_BITS, RangeCoder, code_bit, code_bits
from mctfcodec.motion.coding.context_features import TAPS, ContextFeatures, describe_sign
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.products import blank_layer

SPLIT, INHERIT, MERGE, MERGE_INDEX, IS_INTRA, BASE_INDEX, NEW_BI_WEIGHT, MIRRORED = range(8)
LENGTH, SECOND_BIT, SIGN, LEVEL_LENGTH, LEVEL_SECOND_BIT, LEVEL_SIGN = range(8, 14)
QUESTIONS = 14
_LONGEST_NUMBER = 15  # bits

# By question: its first counter, and how many each setting has. Signs have none.
_FIRST_COUNTER = (0, 36, 60, 76, 148, 160, 164, 184, 185, 200, -1, 1721, 1736, -1)
_COUNTERS = (1, 1, 1, 6, 1, 2, 4, 1, 32, 32, 0, 32, 32, 0)
_LEAST_CHANCE = 64
_SLOWEST = 255


class FieldCoder(NamedTuple):
    coder: RangeCoder
    counts: bool  # probabilities come from the counters, not from the networks
    counters: Array  # int32 [counter, (chance of a one, bits seen)]; start from trained values
    networks: Networks  # by question
    features: ContextFeatures
    candidates: Array
    levels: Array  # of the last intra block


@inline
def _counted(syntax: FieldCoder, counter: int, bit: int) -> int:
    if counter < 0:
        return code_bits(syntax.coder, 1, bit)
    chance, seen = as_int(syntax.counters[counter, 0]), as_int(syntax.counters[counter, 1])
    bounded = min(max(chance, _LEAST_CHANCE), (1 << PROBABILITY_BITS) - _LEAST_CHANCE)
    bit = code_bit(syntax.coder, bounded, bit)
    syntax.counters[counter, 0] = chance + ((bit << PROBABILITY_BITS) - chance) // (seen + 1)
    syntax.counters[counter, 1] = min(seen + 1, _SLOWEST)
    return bit


@routine
def flag(syntax: FieldCoder, question: int, setting: int, position: int, value: bool) -> int:
    if syntax.counts:
        counter = _FIRST_COUNTER[question] + setting * _COUNTERS[question] + position
        return _counted(syntax, counter, int(value))
    networks, taps, early, late = (
        syntax.networks,
        syntax.features.taps,
        blank_layer(),
        blank_layer(),
    )
    for group in range(0, TAPS // 4, 2):
        early = fed(networks, early, question, group, taps, 4 * group)
        late = fed(networks, late, question, group + 1, taps, 4 * group + 4)
    choice = question, min(position, SITUATIONS - 1), setting
    return code_with_network(
        syntax.coder, networks, choice, early + late, TAPS // 4, int(value), NO_BIAS
    )


@routine
def signed(syntax: FieldCoder, question: int, setting: int, value: int) -> int:
    """The magnitude's bit length, its second bit, its other bits unmodelled, and the sign.

    `question` is the first of the three that this asks.
    """
    size, length = abs(value), 0
    while length < _LONGEST_NUMBER and flag(syntax, question, setting, length, size >> length > 0):
        length += 1
    if length == 0:
        return 0
    result = 1
    if length > 1:
        result = 2 + flag(syntax, question + 1, setting, length, size >> (length - 2) & 1 == 1)
        result = result << (length - 2) | code_bits(syntax.coder, length - 2, size)
    describe_sign(syntax.features, result)
    return -result if flag(syntax, question + 2, setting, 0, value < 0) else result
