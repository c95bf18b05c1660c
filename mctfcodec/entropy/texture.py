"""One codeword of wavelet coefficients: `encode_texture` and `decode_texture`."""

from typing import NamedTuple

import numpy as np

from mctfcodec.entropy.bitplanes import PASSES, code_passes
from mctfcodec.entropy.contexts import FOUND, PROGRESS, CoderState, forget
from mctfcodec.entropy.magnitudes import find_peaks, reconstruct
from mctfcodec.entropy.network import Networks
from mctfcodec.entropy.quadtrees import Layout
from mctfcodec.entropy.range_coder import (
    RangeCoder,
    code_bits,
    flush,
    start_decoding,
    start_encoding,
)
from mctfcodec.native.jit import Array, inline, kernel
from mctfcodec.native.scratch import kept, scratch

_PLANE_COUNT_BITS = 5
_MOST_PASSES = len(PASSES) << _PLANE_COUNT_BITS
_WORST_BYTES_PER_COEFFICIENT = 12

# About what a byte of each pass removes, in squares of the bitplane's value.
_PASS_SLOPES = (4.7, 3.6, 2.8, 2.1, 2.1)


class Texture(NamedTuple):
    data: bytes
    points: Array  # rows of (bytes, squared error removed), one for each pass
    complete: bool  # no bitplane was left uncoded
    luma_errors: Array  # the squared error that luma has before the first pass, and after each


def encode_texture(
    coefficients: Array,
    layout: Layout,
    networks: Networks,
    lowest_slope: float,
    bends: bool = False,
) -> Texture:
    """Code the passes that are likely to remove `lowest_slope` of squared error per byte."""
    room = scratch("codeword", (_WORST_BYTES_PER_COEFFICIENT * layout.coefficients + 64,), np.uint8)
    bending = float(lowest_slope) if bends else 0.0
    known = _knowledge(start_encoding(room), coefficients, layout, networks, bending)
    points = scratch("passes", (_MOST_PASSES + 1, 3), np.float64)
    size, passes, complete = _code(known, float(lowest_slope), points)
    points = points[: passes + 1].copy()
    return Texture(room[:size].tobytes(), points[1:, :2], complete, points[:, 2])


def decode_texture(data: bytes, layout: Layout, networks: Networks, coefficients: Array) -> None:
    """Decode any prefix of a codeword into `coefficients`, which must start at zero."""
    known = _knowledge(start_decoding(data), coefficients, layout, networks, 0.0)
    _code(known, 0.0, scratch("passes", (_MOST_PASSES + 1, 3), np.float64))


@kernel
def _code(known: CoderState, lowest_slope: float, points: Array) -> tuple[int, int, bool]:
    """Either direction. For the encoder: the size, the passes, and whether that is all of them.

    A row of `points` is the bytes, the error removed and luma's error left: first before any pass.
    """
    coder, planes, passes = known.coder, 0, 0
    forget(known)
    if coder.state.encoding:
        planes, points[0, 2] = find_peaks(known)
        while passes < planes * len(PASSES) and _likely_slope(planes, passes) >= lowest_slope:
            passes += 1
        if not passes:
            return 0, 0, planes == 0
    planes = code_bits(coder, _PLANE_COUNT_BITS, planes)
    if not coder.state.stopped:
        code_passes(known, planes, points[1 : 1 + (passes or planes * len(PASSES))])
    if not coder.state.encoding:
        reconstruct(known)
        return 0, 0, False
    flush(coder)
    for row in range(1, passes + 1):
        points[row, 0] = min(points[row, 0], coder.state.position)
        points[row, 2] = points[0, 2] - points[row, 2]
    points[passes, 0] = coder.state.position
    return coder.state.position, passes, passes == planes * len(PASSES)


@inline
def _likely_slope(planes: int, index: int) -> float:
    return _PASS_SLOPES[index % len(PASSES)] * (1 << 2 * (planes - 1 - index // len(PASSES)))


def _knowledge(
    coder: RangeCoder, coefficients: Array, layout: Layout, networks: Networks, bending: float
) -> CoderState:
    return CoderState(
        coder, networks.fresh(), layout, coefficients, bending, *kept(_memory, layout)
    )


def _memory(layout: Layout) -> tuple[Array, ...]:
    """The last fields of Knowledge."""
    maps = (scratch(name, (layout.size + 32,), np.uint8) for name in ("nodes", "signs", "peaks"))
    found = scratch("found", (layout.coefficients,), FOUND)
    return *maps, found, np.empty(layout.bands.size, PROGRESS), np.empty(128, np.int64)
