"""The wavelet of docs/format/texture.md. Orientations count LL, HL, LH, HH."""

from typing import NamedTuple

import numpy as np

from naive.integers import wrap

ALONG_ROWS, DOWN_COLUMNS = 2048, 2047


class Wavelet(NamedTuple):
    """A `Wavelet` holds one column of the table of wavelets, with 12 fractional bits."""

    factors: tuple[int, ...]  # the four lifting factors, then 0 for Haar and 1 for the others
    dc_gain: int
    low_norms: tuple[int, ...]  # levels 1 to 6
    high_norms: tuple[int, ...]


SHARP = Wavelet(
    (-5734, -316, 2885, 2076, 1),
    5234,
    (4577, 5230, 5865, 6516, 7219, 7992),
    (3692, 4045, 4702, 5316, 5921, 6564),
)
CDF = Wavelet(
    (-6497, -217, 3616, 1817, 1),
    5039,
    (4669, 5497, 6387, 7366, 8477, 9749),
    (3634, 4028, 4802, 5615, 6488, 7471),
)
LE_GALL = Wavelet(
    (-2048, 1024, 0, 0, 1),
    4096,
    (5017, 6792, 9496, 13391, 18923, 26757),
    (3473, 3933, 5158, 7145, 10051, 14195),
)
HAAR = Wavelet(
    (-2048, 1024, 0, 0, 0),
    4096,
    (5793, 8192, 11585, 16384, 23170, 32768),
    (2896, 4096, 5793, 8192, 11585, 16384),
)
# Each level and orientation has an offset for a neighbour across, and one for a neighbour down.
SHARP_DEADZONE_OFFSETS = {
    1: [(0, 0), (-42, 23), (23, -42), (-32, -32)],
    2: [(0, 0), (-15, 15), (15, -15), (-8, -8)],
    3: [(0, 0), (-9, 9), (9, -9), (-5, -5)],
}


def lifted(samples, step, factors, sign, half, bits):
    """Apply one lifting step down the columns, or undo it if `sign` is -1."""
    if len(samples) == 1:
        return samples
    mirrored = np.pad(samples, ((1, 1), (0, 0)), "reflect")
    before, after, is_haar = mirrored[:-2], mirrored[2:], factors[4] == 0
    neighbours = 2 * (after if step % 2 else before) if is_haar else before + after
    change = wrap(neighbours * factors[step] + half, bits) >> 12
    targets = np.arange(len(samples))[:, None] % 2 != step % 2
    return wrap(samples + sign * change * targets, bits)


def analyze(samples, factors, bits):
    """Return the four subbands that one level makes of the samples."""
    for half in ALONG_ROWS, DOWN_COLUMNS:
        samples = samples.T
        for step in range(4):
            samples = lifted(samples, step, factors, 1, half, bits)
    return [samples[orientation >> 1 :: 2, orientation & 1 :: 2] for orientation in range(4)]


def synthesize(bands, factors, bits):
    """Return the samples that the four subbands of one level give."""
    samples = np.zeros(np.add(bands[0].shape, bands[3].shape), np.int64)
    for orientation, band in enumerate(bands):
        samples[orientation >> 1 :: 2, orientation & 1 :: 2] = band
    for half in DOWN_COLUMNS, ALONG_ROWS:
        for step in reversed(range(4)):
            samples = lifted(samples, step, factors, -1, half, bits)
        samples = samples.T
    return samples
