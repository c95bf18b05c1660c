"""Small trained networks give each bit its probability, in place of a table of contexts.

A network's features are up to MAX_FEATURES bytes of the coder's state around a coefficient. It has
one layer of 16 rectified units, and adapts its output weights as it codes. All of it is integer
arithmetic. scripts/training/train_texture.py makes the weights.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mctfcodec.entropy.range_coder import PROBABILITY_BITS, RangeCoder, code_bit
from mctfcodec.native.jit import Array, as_int, inline
from mctfcodec.native.products import dot_pairs, feed_layer, layer_sums
from mctfcodec.native.scratch import aligned_empty
from mctfcodec.native.shuffles import halves, join
from mctfcodec.native.simd import fill16, scale_proper, total
from mctfcodec.native.vector import Lanes, load4, load16, load64, maximum, store

# There is a network for each question, orientation and family of subband.
COEFFICIENT, QUAD, BLOCK, SIGN, REFINEMENT = range(5)
LUMA, LUMA_WITH_PARENT, CHROMA = range(3)
NETWORKS = 5 * 4 * 3

UNITS = 16
# Units are fed in this order and then put back, which spares x86 a shuffle across its two halves.
_FED_UNITS = np.arange(UNITS).reshape(4, 4)[[0, 2, 1, 3]].ravel()
MAX_FEATURES = 120
SITUATIONS = 12  # hidden biases, by why a node is tested and its place among its siblings
SETTINGS = 48  # hidden biases, by the kind of picture, the wavelet level and the node's size
HIDDEN_BITS = 10  # fractional bits of the hidden units; they must stay below 32
OUTPUT_BITS = 12
LOGIT_BITS = 7
LOGIT_LIMIT = 9 << LOGIT_BITS
_LOGIT_SHIFT = HIDDEN_BITS + OUTPUT_BITS - LOGIT_BITS
_WIDEST_LOGIT = 1 << (31 - _LOGIT_SHIFT)  # The table reaches this far, so no logit is clipped.
LEARNING_SHIFT = 6
LOGIT_PER_BIT = 89  # ln 2, with LOGIT_BITS
NO_RDOQ_BIAS = 1 << 20  # as an `rdoq_bias`: code the bit as it is given
TRACE_COLUMNS = MAX_FEATURES + 8  # features, then count, network, situation, setting and bit


class Networks(NamedTuple):
    """`Networks` holds the weights of a set of networks, each table as a flat array."""

    inputs: Array  # int8 [network, group of four features, unit, feature of the group]
    biases: Array  # int16 [network, situations then settings, unit]
    outputs: Array  # int16 [network, unit]; changes while coding
    logistic: Array  # the probability for each logit
    trace: Array | None = None  # for training: row 0 counts the decisions, and later rows keep them

    def fresh(self) -> "Networks":
        """Return the networks with a copy of the output weights, for one codeword to adapt."""
        return Networks(self.inputs, self.biases, self.outputs.copy(), self.logistic, self.trace)


def network_index(question: int, orientation: int, family: int) -> int:
    return (question * 4 + orientation) * 3 + family


@functools.cache
def trained_networks(path: Path, places: tuple[int, ...] = tuple(range(MAX_FEATURES))) -> Networks:
    """Load a file of trained networks, and arrange its weights for `feed_features`.

    `places` gives the position of each of the file's features among those that are fed.
    """
    logits = np.arange(-LOGIT_LIMIT, LOGIT_LIMIT + 1) / (1 << LOGIT_BITS)
    logistic = np.rint((1 << PROBABILITY_BITS) / (1 + np.exp(-logits))).astype(np.int16)
    logistic = np.pad(logistic, _WIDEST_LOGIT - LOGIT_LIMIT, "edge")
    with np.load(path) as file:
        inputs = np.zeros_like(stored := file["inputs"])
        inputs[:, places] = stored[:, : len(places)]
        in_fours = aligned_empty((inputs.size,), np.int8)
        in_fours[:] = inputs.reshape(-1, 4, UNITS).swapaxes(1, 2)[:, _FED_UNITS].ravel()
        biases = aligned_empty((file["biases"].size,), np.int16)
        biases[:] = file["biases"].ravel()
        return Networks(in_fours, biases, file["outputs"].ravel(), logistic)


def networks_file(version: int, graphic: bool) -> Path:
    """Return the path of the texture networks for a format version and a kind of content."""
    name = "graphic_networks" if graphic else "natural_networks"
    return Path(__file__).with_name(f"{name if version > 1 else 'texture_weights'}.npz")


@inline
def _trace_features(trace: Array | None, group: int, four: Lanes) -> None:
    """Record four features of the current decision, if a trace is kept for training."""
    if trace is not None:
        store(trace, (min(trace[0].view(np.int64)[0] + 1, len(trace) - 1), 4 * group), four)


@inline
def _trace_bit(trace: Array | None, facts: tuple[int, int, int, int, int]) -> None:
    """Complete the current decision's row, if a trace is kept for training."""
    if trace is not None:
        rows = trace[0].view(np.int64)
        rows[0] = min(rows[0] + 1, len(trace) - 1)
        for column in range(5):
            trace[rows[0], MAX_FEATURES + column] = facts[column]


@inline
def feed_features(
    networks: Networks, layer: Lanes, network: int, group: int, source: Array, at: int
) -> Lanes:
    """Return the hidden layer's running sums, with the four features at `source[at]` added."""
    four = load4(source, at)
    _trace_features(networks.trace, group, four)
    return feed_layer(
        layer, load64(networks.inputs, (network * MAX_FEATURES + 4 * group) * UNITS), four
    )


@inline
def _swap_middle_quarters(sums: Lanes) -> Lanes:
    first, second = halves(sums)
    (a, b), (c, d) = halves(first), halves(second)
    return join(join(a, c), join(b, d))


@inline
def code_with_network(
    coder: RangeCoder,
    networks: Networks,
    choice: tuple[int, int, int],
    layer: Lanes,
    groups: int,
    bit: int,
    rdoq_bias: int,
) -> int:
    """Code a bit with the probability that a network gives, adapt the network, and return the bit.

    `choice` is (network, situation, setting), and `layer` holds the sums of the `groups` of
    features that were fed. Unless `rdoq_bias` is NO_RDOQ_BIAS, the encoder ignores `bit`, and
    writes a one if the logit plus `rdoq_bias` is positive.
    """
    network, situation, setting = choice
    biases = network * (SITUATIONS + SETTINGS)
    hidden = load16(networks.biases, (biases + situation) * UNITS)
    hidden += load16(networks.biases, (biases + SITUATIONS + setting) * UNITS)
    hidden = maximum(hidden + _swap_middle_quarters(layer_sums(layer)), 0)

    outputs = load16(networks.outputs, network * UNITS)
    logit = total(dot_pairs(hidden, outputs)) >> _LOGIT_SHIFT
    chance = as_int(networks.logistic[logit + _WIDEST_LOGIT])
    bit = code_bit(coder, chance, bit if rdoq_bias == NO_RDOQ_BIAS else int(logit + rdoq_bias > 0))
    _trace_bit(networks.trace, (4 * groups, network, situation, setting, bit))
    error = ((bit << PROBABILITY_BITS) - chance) >> LEARNING_SHIFT
    store(networks.outputs, network * UNITS, outputs + scale_proper(hidden, fill16(error)))
    return bit
