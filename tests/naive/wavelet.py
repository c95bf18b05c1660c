"""The wavelet of docs/format/texture.md. Orientations count LL, HL, LH, HH."""

import numpy as np

from naive.integers import wrap

ALONG_ROWS, DOWN_COLUMNS = 2048, 2047


def lifted(samples, step, factors, sign, half, bits):
    """One lifting step down the columns."""
    if len(samples) == 1:
        return samples
    mirrored = np.pad(samples, ((1, 1), (0, 0)), "reflect")
    before, after, is_haar = mirrored[:-2], mirrored[2:], factors[4] == 0
    neighbours = 2 * (after if step % 2 else before) if is_haar else before + after
    change = wrap(neighbours * factors[step] + half, bits) >> 12
    targets = np.arange(len(samples))[:, None] % 2 != step % 2
    return wrap(samples + sign * change * targets, bits)


def analyze(samples, factors, bits):
    """The four subbands of one level."""
    for half in ALONG_ROWS, DOWN_COLUMNS:
        samples = samples.T
        for step in range(4):
            samples = lifted(samples, step, factors, 1, half, bits)
    return [samples[orientation >> 1 :: 2, orientation & 1 :: 2] for orientation in range(4)]


def synthesize(bands, factors, bits):
    samples = np.zeros(np.add(bands[0].shape, bands[3].shape), np.int64)
    for orientation, band in enumerate(bands):
        samples[orientation >> 1 :: 2, orientation & 1 :: 2] = band
    for half in DOWN_COLUMNS, ALONG_ROWS:
        for step in reversed(range(4)):
            samples = lifted(samples, step, factors, -1, half, bits)
        samples = samples.T
    return samples
