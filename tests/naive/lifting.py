"""docs/format/lifting.md, on planes without padding."""

import numpy as np

from mctfcodec.motion.compensation.interpolation import FILTERS
from naive.integers import extended, saturate, scale, wrap


def shifted(plane, dx, dy, bits):
    """The plane read at (32 x + dx, 32 y + dy) for every sample (x, y)."""
    rows, columns = plane.shape
    taps, before = 8, 3
    block = extended(plane, (dx >> 5) - before, (dy >> 5) - before, rows + taps, columns + taps)
    for phase, size in (dx % 32, columns), (dy % 32, rows):
        fractions = np.minimum(128 * FILTERS[phase].astype(np.int64), 32767)
        terms = [scale(block[:, at : at + size], fractions[at]) for at in range(taps)]
        block = wrap(sum(terms), bits).T if phase else block[:, before : before + size].T
    return block


class PlaneLifting:
    """The two lifting steps on one plane of a canvas. Patches are as `Field.patches` gives them."""

    def __init__(self, canvas, index, overlap):
        self.rows, self.columns, *self.shifts = canvas.shapes[index]
        self.format, self.index, self.overlap = canvas.format, index, overlap
        self.sample_bits, self.bits = (13, 16) if canvas.format.depth <= 10 else (20, 32)
        exact = canvas.lossless and not canvas.reduce
        self.unit = 1 << (self.sample_bits - canvas.format.depth) if exact else 1

    def window(self, patch, move=(0, 0)):
        left, top, right, bottom, _ = patch
        across = self.profile(left, right, self.format.width, self.shifts[0], self.columns, move[0])
        down = self.profile(top, bottom, self.format.height, self.shifts[1], self.rows, move[1])
        return np.outer(down, across)

    def profile(self, begin, end, picture, shift, count, move):
        source = np.arange(count) - move
        steepness = 8 // self.overlap if self.overlap else 1024

        def fade(edge):
            return np.clip((((2 * source + 1 << shift) - 2 * edge) * steepness + 17) >> 1, 0, 16)

        heights = (fade(begin) if begin else 16) - (fade(end) if end < picture else 0)
        return heights * ((source >= 0) & (source < count))

    def vector(self, patch):
        return [(8 * c + (1 << s)) >> (s + 1) for c, s in zip(patch[4], self.shifts, strict=False)]

    def accumulate(self, sums, samples, weights):
        return saturate(sums + wrap(scale(samples, -32 * weights), self.bits), self.bits)

    def settle(self, value, limit):
        return (np.clip(value, -limit, limit) + self.unit // 2) // self.unit * self.unit

    def relit(self, plane, gain, offset, on_chroma):
        if (gain, offset) == (64, 0) or (self.index and not on_chroma):
            return plane
        offset = 0 if self.index else offset << (self.sample_bits - 8)
        limit = 1 << self.sample_bits
        return np.clip((plane * gain + 32 >> 6) + offset, -limit, limit)

    def carried_back(self, residual, gain, _, on_chroma):
        return self.relit(residual, min(gain, 4096 // max(gain, 1)), 0, on_chroma)

    def prediction(self, references, patches):
        sums = np.zeros((self.rows, self.columns), np.int64)
        for reference, side in zip(references, patches, strict=False):
            for patch in side:
                samples = shifted(reference, *self.vector(patch), self.bits)
                sums = self.accumulate(sums, samples, patch[4][2] * self.window(patch))
        for patch in patches[2]:
            level = min(max(patch[4][self.index], -32), 32) << (self.sample_bits - 6)
            sums = self.accumulate(sums, level, 4 * self.window(patch))
        return -self.settle(sums, 1 << self.sample_bits)

    def update(self, links, ceiling=32):
        """Each link is a residual, and the patches of its side that points here."""
        sums = connections = np.zeros((self.rows, self.columns), np.int64)
        for residual, side in links:
            for patch in side:
                dx, dy = self.vector(patch)
                weights = patch[4][2] * self.window(patch, (dx + 16 >> 5, dy + 16 >> 5))
                sums = self.accumulate(sums, shifted(residual, -dx, -dy, self.bits), weights)
                connections = saturate(connections + weights, 16)
        gains = -4 * ((1 << 23) // (connections + 1408))
        return self.settle(scale(sums, gains), ceiling << (self.sample_bits - 8))
