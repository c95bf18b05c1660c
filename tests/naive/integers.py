"""The arithmetic of docs/format/README.md, on int64 arrays."""

import numpy as np


def wrap(value, bits):
    """Return `value` as a two's complement number of `bits` bits."""
    if bits == 64:
        return value
    half = 1 << (bits - 1)
    return (value + half) % (2 * half) - half


def saturate(value, bits):
    """Clip `value` to the range of a two's complement number of `bits` bits."""
    return np.clip(value, -(1 << (bits - 1)), (1 << (bits - 1)) - 1)


def scale(value, fraction):
    """Multiply `value` by `fraction` / 32768, and round."""
    return (value * fraction + (1 << 14)) >> 15


def halved(size, times):
    """Halve `size` that many times, rounding up."""
    return -(-size >> times)


def extended(plane, left, top, rows, columns):
    """Return a block of a plane, whose edge samples repeat without end."""
    ys = np.clip(top + np.arange(rows), 0, plane.shape[0] - 1)
    xs = np.clip(left + np.arange(columns), 0, plane.shape[1] - 1)
    return plane[np.ix_(ys, xs)].astype(np.int64)
