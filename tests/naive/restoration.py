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


def strength(cutoff, sample_bits):
    """Return the noise step `q`, for one cutoff or an array of them."""
    step = (32 + cutoff % 32) * 2.0 ** (cutoff // 32 + sample_bits - 17)
    return np.clip(step, 1, 1 << (sample_bits - 2)).astype(np.int64)


def chroma_filtered(luma, plane, shifts, step, bits):
    """Return a chroma plane after the chroma filter. `step` may be an array, by sample."""
    rows, columns = plane.shape
    ys, xs = (
        [np.minimum((np.arange(count) + far << shift) - far, size - 1) for far in (0, 1)]
        for count, shift, size in zip(plane.shape, shifts[::-1], luma.shape, strict=True)
    )
    guide = sum(luma[np.ix_(y, x)] >> 2 for y in ys for x in xs)
    shift = np.maximum(np.frexp(step >> 2)[1] - 6, 0)
    reach, total = np.maximum(step >> 2 >> shift, 1), 0
    for i, j in (1, 1), (1, -1), (-1, 1), (-1, -1), (3, 0), (-3, 0), (0, 3), (0, -3):
        apart, change = (wrap(extended(p, i, j, rows, columns) - p, bits) for p in (guide, plane))
        distance = np.maximum(wrap(abs(apart), bits), 0) >> shift
        likeness = np.maximum(reach - distance, 0) * (32767 // reach) - (7680 if i and j else 0)
        total += scale(np.clip(change, -(step >> 4), step >> 4), likeness)
    return wrap(plane + scale(total, 7168), bits)


def restored(plane, table, is_chroma, step, bits):
    """Return the filtered plane. `table` is the path of the weights; `step` may be by sample."""
    step = np.broadcast_to(step, plane.shape)
    rows, columns = plane.shape
    by_class = tables.load(table)["weights"][int(is_chroma)]
    count = by_class.shape[1]
    weights = np.zeros((rows, columns, count), np.int64)
    for y in range(0, rows, 8):
        for x in range(0, columns, 8):
            weights[y : y + 8, x : x + 8] = by_class[class_of(plane, x, y, int(step[y, x]), bits)]
    features = [(at, limit) for limit in (step >> 3, 3 * step >> 1) for at in OFFSETS[: count // 2]]
    result = plane
    for index, ((i, j), limit) in enumerate(features):
        pair = [extended(plane, n * i, n * j, rows, columns) - plane for n in (-1, 1)]
        feature = np.clip(wrap(np.array(pair), bits), -limit, limit).sum(axis=0)
        result = result + scale(feature, weights[..., index])
    return wrap(result, bits)
