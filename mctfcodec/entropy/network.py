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
from mctfcodec.native.jit import Array, as_int, inline, routine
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
LOGIT_PER_BIT = 89
NO_LEAN = 1 << 20
TRACE_COLUMNS = MAX_TAPS + 8  # taps, then count, network, situation, setting and bit


class Networks(NamedTuple):
    inputs: Array  # int8 [network, group of four taps, unit, tap of the group]
    biases: Array  # int16 [network, situations then settings, unit]
    outputs: Array  # int16 [network, unit]; changes while coding
    logistic: Array  # the probability for each logit
    trace: Array  # for training: row 0 counts the decisions, and later rows keep them

    def fresh(self) -> "Networks":
        """For one codeword to adapt."""
        return self._replace(outputs=self.outputs.copy())


def network_index(question: int, orientation: int, family: int) -> int:
    return (question * 4 + orientation) * 3 + family


@functools.cache
def trained_networks(path: Path) -> Networks:
    logits = np.arange(-LOGIT_LIMIT, LOGIT_LIMIT + 1) / (1 << LOGIT_BITS)
    logistic = np.rint((1 << PROBABILITY_BITS) / (1 + np.exp(-logits))).astype(np.int16)
    with np.load(path) as file:
        in_fours = file["inputs"].reshape(-1, MAX_TAPS // 4, 4, UNITS).swapaxes(2, 3).copy()
        no_trace = np.zeros((0, TRACE_COLUMNS), np.uint8)
        return Networks(in_fours, file["biases"], file["outputs"], logistic, no_trace)


def networks_file(version: int, graphic: bool) -> Path:
    name = "graphic_networks" if graphic else "natural_networks"
    return Path(__file__).with_name(f"{name if version > 1 else 'texture_weights'}.npz")


@routine
def _record(trace: Array, taps: Array, facts: tuple[int, int, int, int, int]) -> None:
    rows = trace[0].view(np.int64)
    if rows[0] + 1 < trace.shape[0]:
        rows[0] += 1
        for column in range(MAX_TAPS):
            trace[rows[0], column] = taps[column]
        for column in range(5):
            trace[rows[0], MAX_TAPS + column] = facts[column]


@inline
def code_with_network(
    coder: RangeCoder,
    networks: Networks,
    choice: tuple[int, int, int],
    taps: Array,
    count: int,
    bit: int,
    lean: int,
) -> int:
    """Code a bit by what the (network, situation, setting) makes of `count` taps; then learn.

    With a `lean`, the encoder writes whichever bit that and the logit together favour.
    """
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
    bit = code_bit(coder, chance, bit if lean == NO_LEAN else int(logit + lean > 0))
    if networks.trace.shape[0]:
        _record(networks.trace, taps, (count, network, situation, setting, bit))
    error = ((bit << PROBABILITY_BITS) - chance) >> LEARNING_SHIFT
    store(networks.outputs, (network, 0), outputs + scale(hidden, fill16(error)))
    return bit
