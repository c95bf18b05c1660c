"""The network of docs/format/texture.md, which the motion coder uses too."""

import functools
import math

import numpy as np

from naive.integers import scale, wrap


@functools.cache
def tables(path):
    return {name: table.astype(np.int64) for name, table in np.load(path).items()}


class Networks:
    def __init__(self, path):
        self.inputs, self.biases = tables(path)["inputs"], tables(path)["biases"]
        self.outputs = tables(path)["outputs"].copy()

    def bit(self, decoder, network, situation, setting, taps):
        biases, outputs = self.biases[network], self.outputs[network]
        hidden = biases[situation] + biases[12 + setting] + taps @ self.inputs[network, : len(taps)]
        hidden = np.maximum(wrap(hidden, 16), 0)
        logit = min(max(wrap(int(hidden @ outputs), 32) >> 15, -1152), 1152)
        chance = round(32768 / (1 + math.exp(-logit / 128)))
        bit = decoder.bit(chance)
        outputs[:] = wrap(outputs + scale(hidden, (32768 * bit - chance) >> 6), 16)
        return bit
