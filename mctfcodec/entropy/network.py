"""The small trained networks that give each bit its probability.

A network sees up to MAX_TAPS bytes of what is known around a coefficient, has one layer of 16
rectified units, and adapts its output weights as it codes. All of it is integer arithmetic.
scripts/train_texture.py makes the weights.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mctfcodec.entropy.range_coder import PROBABILITY_BITS, RangeCoder, code_bit
from mctfcodec.native.jit import Array, as_int, inline
from mctfcodec.native.shuffles import deinterleave, join
from mctfcodec.native.simd import dot_bytes, dot_pairs, fill16, scale, total
from mctfcodec.native.vector import load4, load16, load32, maximum, store

# There is a network for each question, orientation and family of subband.
COEFFICIENT, QUAD, BLOCK, SIGN, REFINEMENT = range(5)
LUMA, LUMA_WITH_PARENT, CHROMA = range(3)
NETWORKS = 5 * 4 * 3

UNITS = 16
MAX_TAPS = 120  # with room for a whole vector after the last
SITUATIONS = 12  # a bias for how the node stands in its quad...
SETTINGS = 48  # ...and one for the kind of picture, the level and the node's size
HIDDEN_BITS = 10  # fractional bits of the hidden units; they must stay below 32
OUTPUT_BITS = 12
LOGIT_BITS = 7
LOGIT_LIMIT = 9 << LOGIT_BITS
LEARNING_SHIFT = 6


class Networks(NamedTuple):
    inputs: Array  # int8 [network, group of four taps, unit, tap of the group]
    biases: Array  # int16 [network, situations then settings, unit]
    outputs: Array  # int16 [network, unit]; changes while coding
    logistic: Array  # the probability for each logit


def network_index(question: int, orientation: int, family: int) -> int:
    return (question * 4 + orientation) * 3 + family


@functools.cache
def trained_networks(path: Path) -> Networks:
    logits = np.arange(-LOGIT_LIMIT, LOGIT_LIMIT + 1) / (1 << LOGIT_BITS)
    logistic = np.rint((1 << PROBABILITY_BITS) / (1 + np.exp(-logits))).astype(np.int16)
    with np.load(path) as file:
        in_fours = file["inputs"].reshape(NETWORKS, -1, 4, UNITS).swapaxes(2, 3).copy()
        return Networks(in_fours, file["biases"], file["outputs"], logistic)


def networks_file(graphic: bool) -> Path:
    return Path(__file__).with_name("graphic_networks.npz" if graphic else "texture_weights.npz")


@inline
def code_with_network(
    coder: RangeCoder,
    networks: Networks,
    choice: tuple[int, int, int],
    taps: Array,
    count: int,
    bit: int,
) -> int:
    """Code a bit by what the (network, situation, setting) makes of `count` taps; then learn."""
    network, situation, setting = choice
    hidden = load16(networks.biases, (network, situation, 0))
    hidden += load16(networks.biases, (network, SITUATIONS + setting, 0))
    low = high = fill16(0)
    for at in range(0, count, 4):  # any taps past the count have no weight
        four, weights = load4(taps, at), (network * MAX_TAPS + at) * UNITS
        low += dot_bytes(load32(networks.inputs, weights), four)
        high += dot_bytes(load32(networks.inputs, weights + 32), four)
    first_pairs, second_pairs = deinterleave(join(low, high))
    hidden = maximum(hidden + first_pairs + second_pairs, 0)
    outputs = load16(networks.outputs, (network, 0))
    logit = total(dot_pairs(hidden, outputs)) >> (HIDDEN_BITS + OUTPUT_BITS - LOGIT_BITS)
    chance = as_int(networks.logistic[min(max(logit, -LOGIT_LIMIT), LOGIT_LIMIT) + LOGIT_LIMIT])
    bit = code_bit(coder, chance, bit)
    error = ((bit << PROBABILITY_BITS) - chance) >> LEARNING_SHIFT
    store(networks.outputs, (network, 0), outputs + scale(hidden, fill16(error)))
    return bit
