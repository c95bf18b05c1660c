"""The network of docs/format/texture.md, which the motion coder uses too."""

import math

import numpy as np

from naive import tables
from naive.integers import scale, wrap


class Networks:
    """`Networks` holds the networks of one codeword, whose output weights adapt as it is read."""

    def __init__(self, path):
        table = tables.load(path)
        self.inputs, self.biases = table["inputs"], table["biases"]
        self.outputs = table["outputs"].copy()

    def bit(self, decoder, network, situation, setting, features):
        """Decode one bit with the probability that a network gives, and adapt that network."""
        biases, outputs = self.biases[network], self.outputs[network]
        hidden = biases[situation] + biases[12 + setting]
        hidden += features @ self.inputs[network, : len(features)]
        hidden = np.maximum(wrap(hidden, 16), 0)
        logit = min(max(wrap(int(hidden @ outputs), 32) >> 15, -1152), 1152)
        chance = round(32768 / (1 + math.exp(-logit / 128)))
        bit = decoder.bit(chance)
        outputs[:] = wrap(outputs + scale(hidden, (32768 * bit - chance) >> 6), 16)
        return bit
