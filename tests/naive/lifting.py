"""The inverse temporal lifting of docs/format/lifting.md, on planes without padding."""

import numpy as np

from naive.geometry import sample_widths
from naive.integers import extended, saturate, scale, wrap

# These are the interpolation filters of phases 0 to 16. The later phases mirror them.
FIRST_FILTERS = [
    [0, 0, 0, 256, 0, 0, 0, 0],
    [-1, 3, -7, 255, 8, -3, 1, 0],
    [-2, 5, -13, 254, 16, -6, 2, 0],
    [-3, 8, -20, 253, 24, -9, 4, -1],
    [-4, 10, -25, 250, 33, -12, 5, -1],
    [-4, 11, -29, 246, 43, -16, 6, -1],
    [-5, 14, -34, 241, 53, -19, 8, -2],
    [-5, 15, -38, 236, 63, -21, 8, -2],
    [-6, 16, -40, 230, 74, -25, 10, -3],
    [-6, 17, -43, 224, 84, -28, 11, -3],
    [-6, 18, -45, 216, 95, -31, 12, -3],
    [-6, 18, -46, 208, 106, -34, 14, -4],
    [-6, 18, -46, 199, 117, -36, 14, -4],
    [-6, 19, -47, 190, 128, -39, 16, -5],
    [-6, 19, -47, 181, 139, -42, 17, -5],
    [-6, 19, -46, 170, 150, -43, 17, -5],
    [-6, 18, -44, 160, 160, -44, 18, -6],
]
FILTERS = np.array(FIRST_FILTERS + [FIRST_FILTERS[32 - phase][::-1] for phase in range(17, 32)])


def shifted(plane, dx, dy, bits):
    """Return the plane as read at (32 x + dx, 32 y + dy) for every sample (x, y)."""
    rows, columns = plane.shape
    taps, before = 8, 3
    block = extended(plane, (dx >> 5) - before, (dy >> 5) - before, rows + taps, columns + taps)
    for phase, size in (dx % 32, columns), (dy % 32, rows):
        fractions = np.minimum(128 * FILTERS[phase].astype(np.int64), 32767)
        terms = [scale(block[:, at : at + size], fractions[at]) for at in range(taps)]
        block = wrap(sum(terms), bits).T if phase else block[:, before : before + size].T
    return block


class PlaneLifting:
    """A `PlaneLifting` does both lifting steps on one plane, with patches from `Field.patches`."""

    def __init__(self, canvas, index, overlap):
        self.rows, self.columns, *self.shifts = canvas.shapes[index]
        self.format, self.index, self.overlap = canvas.format, index, overlap
        self.sample_bits, self.bits = sample_widths(canvas.format.depth)
        exact = canvas.lossless and not canvas.reduce
        self.unit = 1 << (self.sample_bits - canvas.format.depth) if exact else 1

    def window(self, patch, move=(0, 0)):
        """Return a patch's OBMC window over the whole plane, moved by whole samples."""
        left, top, right, bottom, _ = patch
        across = self.profile(left, right, self.format.width, self.shifts[0], self.columns, move[0])
        down = self.profile(top, bottom, self.format.height, self.shifts[1], self.rows, move[1])
        return np.outer(down, across)

    def profile(self, begin, end, picture, shift, count, move):
        """Return the heights of an OBMC window along one axis."""
        source = np.arange(count) - move
        steepness = 8 // self.overlap if self.overlap else 1024

        def fade(edge):
            return np.clip((((2 * source + 1 << shift) - 2 * edge) * steepness + 17) >> 1, 0, 16)

        heights = (fade(begin) if begin else 16) - (fade(end) if end < picture else 0)
        return heights * ((source >= 0) & (source < count))

    def vector(self, patch):
        """Return a patch's motion vector in 32nds of this plane's samples."""
        return [(8 * c + (1 << s)) >> (s + 1) for c, s in zip(patch[4], self.shifts, strict=False)]

    def accumulate(self, sums, samples, weights):
        """Subtract the weighted samples from the sums. A weight of 1024 is the whole."""
        return saturate(sums + wrap(scale(samples, -32 * weights), self.bits), self.bits)

    def settle(self, value, limit):
        """Clip a value, and round it to whole output samples if the planes are lossless."""
        return (np.clip(value, -limit, limit) + self.unit // 2) // self.unit * self.unit

    def weighted(self, plane, weight, offset, on_chroma):
        """Apply weighted prediction to a reference."""
        if (weight, offset) == (64, 0) or (self.index and not on_chroma):
            return plane
        offset = 0 if self.index else offset << (self.sample_bits - 8)
        limit = 1 << self.sample_bits
        return np.clip((plane * weight + 32 >> 6) + offset, -limit, limit)

    def weighted_residual(self, residual, weight, _, on_chroma):
        """Weight a residual for the update of its reference."""
        return self.weighted(residual, min(weight, 4096 // max(weight, 1)), 0, on_chroma)

    def prediction(self, references, patches):
        """Return the block prediction. `patches` holds a field's three lists."""
        sums = np.zeros((self.rows, self.columns), np.int64)
        for reference, its_patches in zip(references, patches, strict=False):
            for patch in its_patches:
                samples = shifted(reference, *self.vector(patch), self.bits)
                sums = self.accumulate(sums, samples, patch[4][2] * self.window(patch))
        for patch in patches[2]:
            dc = min(max(patch[4][self.index], -32), 32) << (self.sample_bits - 6)
            sums = self.accumulate(sums, dc, 4 * self.window(patch))
        return -self.settle(sums, 1 << self.sample_bits)

    def update(self, links, ceiling=32):
        """Return the transposed update of a reference.

        Each link is a residual, and those of its patches that point to this reference.
        """
        sums = connections = np.zeros((self.rows, self.columns), np.int64)
        for residual, its_patches in links:
            for patch in its_patches:
                dx, dy = self.vector(patch)
                weights = patch[4][2] * self.window(patch, (dx + 16 >> 5, dy + 16 >> 5))
                sums = self.accumulate(sums, shifted(residual, -dx, -dy, self.bits), weights)
                connections = saturate(connections + weights, 16)
        normalisers = -4 * ((1 << 23) // (connections + 1408))
        return self.settle(scale(sums, normalisers), ceiling << (self.sample_bits - 8))
