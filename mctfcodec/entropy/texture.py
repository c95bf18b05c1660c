"""This module encodes and decodes one embedded codeword of wavelet coefficients."""

from typing import NamedTuple

import numpy as np

from mctfcodec.entropy.bitplanes import PASSES, code_passes
from mctfcodec.entropy.contexts import FOUND, PROGRESS, CoderState, reset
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

# A byte of each coding pass removes about this much squared error, in units of the bitplane's
# squared threshold. The values were chosen by trial, to stop coding near the slope asked for.
_PASS_SLOPES = (4.7, 3.6, 2.8, 2.1, 2.1)


class Texture(NamedTuple):
    """A `Texture` holds a codeword, and the R-D points at which PCRD may truncate it."""

    data: bytes
    points: Array  # rows of (bytes, squared error removed), one for each pass
    complete: bool  # no bitplane was left uncoded
    luma_errors: Array  # the squared error that luma has before the first pass, and after each


def encode_texture(
    coefficients: Array,
    layout: Layout,
    networks: Networks,
    lowest_slope: float,
    rdoq: bool = False,
) -> Texture:
    """Encode the coefficients of a layout's subbands as one codeword.

    Only those coding passes are coded that are likely to remove at least `lowest_slope` of squared
    error per byte. With `rdoq`, magnitudes near a threshold are chosen by rate and distortion.
    """
    room = scratch("codeword", (_WORST_BYTES_PER_COEFFICIENT * layout.coefficients + 64,), np.uint8)
    rdoq_slope = float(lowest_slope) if rdoq else 0.0
    state = _coder_state(start_encoding(room), coefficients, layout, networks, rdoq_slope)
    points = scratch("passes", (_MOST_PASSES + 1, 3), np.float64)
    size, passes, complete = _code(state, float(lowest_slope), points)
    points = points[: passes + 1].copy()
    return Texture(room[:size].tobytes(), points[1:, :2], complete, points[:, 2])


def decode_texture(data: bytes, layout: Layout, networks: Networks, coefficients: Array) -> None:
    """Decode any prefix of a codeword into `coefficients`, which must start at zero."""
    state = _coder_state(start_decoding(data), coefficients, layout, networks, 0.0)
    _code(state, 0.0, scratch("passes", (_MOST_PASSES + 1, 3), np.float64))


@kernel
def _code(state: CoderState, lowest_slope: float, points: Array) -> tuple[int, int, bool]:
    """Encode or decode a codeword, as the state's range coder is set to.

    For the encoder, return the size, the number of coding passes, and whether that is all of them.
    Each row of `points` receives the bytes, the error removed and luma's remaining error. Row 0 is
    for before the first pass.
    """
    coder, planes, passes = state.coder, 0, 0
    reset(state)
    if coder.state.encoding:
        planes, points[0, 2] = find_peaks(state)
        while passes < planes * len(PASSES) and _likely_slope(planes, passes) >= lowest_slope:
            passes += 1
        if not passes:
            return 0, 0, planes == 0
    planes = code_bits(coder, _PLANE_COUNT_BITS, planes)
    if not coder.state.stopped:
        code_passes(state, planes, points[1 : 1 + (passes or planes * len(PASSES))])
    if not coder.state.encoding:
        reconstruct(state)
        return 0, 0, False
    flush(coder)
    for row in range(1, passes + 1):
        points[row, 0] = min(points[row, 0], coder.state.position)
        points[row, 2] = points[0, 2] - points[row, 2]
    points[passes, 0] = coder.state.position
    return coder.state.position, passes, passes == planes * len(PASSES)


@inline
def _likely_slope(planes: int, index: int) -> float:
    """Return the rate-distortion slope that the coding pass of this index is expected to have."""
    return _PASS_SLOPES[index % len(PASSES)] * (1 << 2 * (planes - 1 - index // len(PASSES)))


def _coder_state(
    coder: RangeCoder, coefficients: Array, layout: Layout, networks: Networks, rdoq_slope: float
) -> CoderState:
    return CoderState(
        coder, networks.fresh(), layout, coefficients, rdoq_slope, *kept(_memory, layout)
    )


def _memory(layout: Layout) -> tuple[Array, ...]:
    """Return this thread's working arrays for a layout: the last fields of `CoderState`."""
    maps = (scratch(name, (layout.size + 32,), np.uint8) for name in ("nodes", "signs", "peaks"))
    found = scratch("found", (layout.coefficients,), FOUND)
    return *maps, found, np.empty(layout.bands.size, PROGRESS), np.empty(128, np.int64)
