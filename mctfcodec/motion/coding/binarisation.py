"""This module binarises the syntax elements of a motion field and codes their bins (flags).

Each function takes the value to write, which the decoder ignores, and returns the value coded.

Three numbers select a flag's probability. In CABAC's terms, its *question* is the syntax element,
its *setting* is the context, and its *position* is the bin index. The probability comes from a
small network, or from an adaptive counter.
"""

from typing import NamedTuple

from mctfcodec.entropy.network import (
    NO_RDOQ_BIAS,
    SITUATIONS,
    Networks,
    code_with_network,
    feed_features,
)
from mctfcodec.entropy.range_coder import PROBABILITY_BITS, RangeCoder, code_bit, code_bits
from mctfcodec.motion.coding.context_features import FEATURES, ContextFeatures, describe_sign
from mctfcodec.native.jit import Array, as_int, inline, routine
from mctfcodec.native.products import blank_layer

SPLIT, INHERIT, MERGE, MERGE_INDEX, IS_INTRA, PREDICTOR_INDEX, NEW_BI_WEIGHT, MIRRORED = range(8)
LENGTH, SECOND_BIT, SIGN, DC_LENGTH, DC_SECOND_BIT, DC_SIGN = range(8, 14)
QUESTIONS = 14
_LONGEST_NUMBER = 15  # bits

# These give each question's first counter, and how many each setting has. Signs have none.
_FIRST_COUNTER = (0, 36, 60, 76, 148, 160, 164, 184, 185, 200, -1, 1721, 1736, -1)
_COUNTERS = (1, 1, 1, 6, 1, 2, 4, 1, 32, 32, 0, 32, 32, 0)
_LEAST_CHANCE = 64
_SLOWEST = 255  # the count at which a counter's adaptation stops slowing


class FieldCoder(NamedTuple):
    """A `FieldCoder` holds the range coder and the adaptive state for coding one motion field."""

    coder: RangeCoder
    uses_counters: bool  # for its probabilities, in place of the networks
    counters: Array  # int32 [counter, (chance of a one, bits seen)], from trained priors
    networks: Networks  # by question
    features: ContextFeatures
    candidates: Array  # int16 [candidate, lane]: the current node's merge candidates
    dc_values: Array  # of the last intra block


@inline
def _counted(syntax: FieldCoder, counter: int, bit: int) -> int:
    """Code a bit with an adaptive counter, and update it. A negative `counter` means bypass."""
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
    """Code one flag, with the probability that its counter or its question's network gives."""
    if syntax.uses_counters:
        counter = _FIRST_COUNTER[question] + setting * _COUNTERS[question] + position
        return _counted(syntax, counter, int(value))
    networks, values, early, late = (
        syntax.networks,
        syntax.features.values,
        blank_layer(),
        blank_layer(),
    )
    for group in range(0, FEATURES // 4, 2):
        early = feed_features(networks, early, question, group, values, 4 * group)
        late = feed_features(networks, late, question, group + 1, values, 4 * group + 4)
    choice = question, min(position, SITUATIONS - 1), setting
    return code_with_network(
        syntax.coder, networks, choice, early + late, FEATURES // 4, int(value), NO_RDOQ_BIAS
    )


@routine
def signed(syntax: FieldCoder, question: int, setting: int, value: int) -> int:
    """Code a signed number, much as an Exp-Golomb code does.

    It is coded as the magnitude's bit length in unary, its second bit, its other bits unmodelled,
    and the sign. `question` is the first of three in a row: for the length, second bit and sign.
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
