"""This Lanczos scaler makes the smaller tiers' frames, in integers so that every CPU agrees."""

import functools
import math
from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array, kernel
from mctfcodec.native.simd import total
from mctfcodec.native.vector import load8
from mctfcodec.planes import read_only
from mctfcodec.video_format import Frame, VideoFormat

_LOBES = 3
_WEIGHT_BITS = 14
_ROW_BITS = 16  # of a sample between the two passes, so that the second's sums fit 31 bits


class _Filters(NamedTuple):
    """`_Filters` holds a polyphase filter along one axis: the taps of each output sample."""

    firsts: Array  # where its first tap lies, which may be outside the picture
    weights: Array  # int32 [sample, tap]


def downscale(frame: Frame, format: VideoFormat, halvings: int) -> Frame:
    """Return a frame with its size halved `halvings` times, and its chroma siting kept."""
    planes = []
    shapes = format.halved(halvings).plane_shapes
    for samples, shape, places in zip(frame, shapes, format.sample_places, strict=True):
        down, across = map(_filters, samples.shape, shape, places)
        margin = across.weights.shape[1]
        row = np.empty(samples.shape[1] + 2 * margin, np.int32)
        planes.append(np.empty(shape, samples.dtype))
        _resample(read_only(samples), down, across, format.depth, row, planes[-1])
    return tuple(planes)


@functools.lru_cache(maxsize=32)
def _filters(size: int, new_size: int, place: float) -> _Filters:
    """Return the Lanczos filters that scale one axis from `size` to `new_size` samples.

    `place` is where a sample lies within its own extent, from 0 to 1. The running sum of the taps
    is rounded, so that each filter sums to exactly one.
    """
    ratio = size / new_size
    centres = (np.arange(new_size) + place) * ratio - place
    firsts = np.floor(centres - _LOBES * ratio).astype(np.int32) + 1
    count = -(-math.ceil(2 * _LOBES * ratio) // 8) * 8
    distances = (firsts[:, None] + np.arange(count) - centres[:, None]) / ratio
    taps = np.sinc(distances) * np.sinc(distances / _LOBES) * (abs(distances) < _LOBES)
    running = np.cumsum(taps, axis=1) / taps.sum(axis=1, keepdims=True)
    weights = np.diff(np.rint(running * (1 << _WEIGHT_BITS)), prepend=0)
    return _Filters(firsts, weights.astype(np.int32))


@kernel
def _resample(
    samples: Array, down: _Filters, across: _Filters, depth: int, row: Array, result: Array
) -> None:
    """Scale one plane into `result`, a row at a time.

    The vertical filter writes into `row`, which has room for the edges to repeat. The horizontal
    filter then reads that.
    """
    (rows, columns), margin = samples.shape, across.weights.shape[1]
    sums, shift = row[margin : margin + columns], _WEIGHT_BITS + depth - _ROW_BITS
    last_shift = 2 * _WEIGHT_BITS - shift
    for y in range(result.shape[0]):
        for x in range(columns):
            sums[x] = 1 << shift >> 1
        for tap in range(down.weights.shape[1]):
            source = samples[min(max(down.firsts[y] + tap, 0), rows - 1)]
            weight = down.weights[y, tap]
            for x in range(columns if weight else 0):
                sums[x] += np.int32(source[x]) * weight
        for x in range(columns):
            sums[x] >>= shift & 15
        for x in range(margin):
            row[x], row[margin + columns + x] = sums[0], sums[columns - 1]
        for x in range(result.shape[1]):
            first = margin + across.firsts[x]
            products = load8(row, first) * load8(across.weights, (x, 0))
            for tap in range(8, margin, 8):
                products += load8(row, first + tap) * load8(across.weights, (x, tap))
            value = (total(products) + (1 << last_shift >> 1)) >> last_shift
            result[y, x] = min(max(value, 0), (1 << depth) - 1)
