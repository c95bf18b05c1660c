"""The restoration filter of docs/format/README.md."""

import numpy as np

from naive import tables
from naive.integers import extended, scale, wrap

OFFSETS = [(1, 0), (0, 1), (1, 1), (-1, 1), (2, 0), (0, 2), (4, 0), (0, 4)]


def class_of(plane, x, y, step, bits):
    """Return the class of the 8x8 block at (x, y), from its activity and its direction."""

    def roughness(i, j):
        before, here, after = (extended(plane, x + n * i, y + n * j, 8, 8) for n in (-1, 0, 1))
        curvature = wrap(abs(wrap(before + after - 2 * here, bits)), bits) >> 2
        return max(int(curvature[[1, 3, 4, 6]].sum()), 0)

    def product(p, q):
        return (p * q + 2**63) % 2**64 - 2**63

    a, b, c, d = roughness(1, 0), roughness(0, 1), roughness(1, 1), roughness(-1, 1)
    activity = min(((3 * (a + b) >> 1) % 2**32 // step).bit_length(), 6)
    a, b, c, d = (each + (step >> 3) + 1 for each in (a, b, c, d))
    most, least, direction = max(a, b), min(a, b), 1 + (a > b)
    if product(max(c, d), least) > product(most, min(c, d)):
        most, least, direction = max(c, d), min(c, d), 3 + (c > d)
    return 9 * activity + (0 if 5 * most < 7 * least else direction + 4 * (5 * most > 12 * least))


def restored(plane, table, is_chroma, cutoff, sample_bits, bits):
    """Return the filtered plane. `table` is the path of the weights."""
    step = min((32 + cutoff % 32) << (cutoff // 32 + sample_bits) >> 17, 1 << (sample_bits - 2))
    rows, columns = plane.shape
    by_class = tables.load(table)["weights"][int(is_chroma)]
    count = by_class.shape[1]
    weights = np.zeros((rows, columns, count), np.int64)
    for y in range(0, rows, 8):
        for x in range(0, columns, 8):
            weights[y : y + 8, x : x + 8] = by_class[class_of(plane, x, y, step, bits)]
    features = [(at, limit) for limit in (step >> 3, 3 * step >> 1) for at in OFFSETS[: count // 2]]
    result = plane
    for index, ((i, j), limit) in enumerate(features):
        pair = [extended(plane, n * i, n * j, rows, columns) - plane for n in (-1, 1)]
        feature = np.clip(wrap(np.array(pair), bits), -limit, limit).sum(axis=0)
        result = result + scale(feature, weights[..., index])
    return wrap(result, bits)
