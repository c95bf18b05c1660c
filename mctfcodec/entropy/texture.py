"""One codeword of wavelet coefficients: `encode_texture` and `decode_texture`."""

from typing import NamedTuple

import numpy as np

from mctfcodec.entropy import contexts
from mctfcodec.entropy.bitplanes import PASSES, code_passes
from mctfcodec.entropy.magnitudes import find_peaks, luma_energy, reconstruct
from mctfcodec.entropy.network import Networks
from mctfcodec.entropy.quadtrees import Layout
from mctfcodec.entropy.range_coder import (
    RangeCoder,
    code_bits,
    finish_encoding,
    start_decoding,
    start_encoding,
)
from mctfcodec.native.jit import Array, kernel
from mctfcodec.native.scratch import scratch, zeroed

_PLANE_COUNT_BITS = 5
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
    known = _blank_knowledge(start_encoding(room), coefficients, layout, networks)
    known = known._replace(bending_slope=float(lowest_slope) if bends else 0.0)
    known.peaks.fill(0)
    planes = find_peaks(known)
    slopes = [slope * 4.0**plane for plane in reversed(range(planes)) for slope in _PASS_SLOPES]
    passes = sum(slope >= lowest_slope for slope in slopes)
    points, energy = np.zeros((passes, 3)), luma_energy(known)
    if not passes:
        return Texture(b"", points[:, :2], not planes, np.array([energy]))
    _code_plane_count(known.coder, planes)
    code_passes(known, planes, points)
    data = finish_encoding(known.coder)
    points[:, 0] = np.minimum(points[:, 0], len(data))
    points[-1, 0] = len(data)
    return Texture(data, points[:, :2], passes == len(slopes), energy - np.r_[0, points[:, 2]])


def decode_texture(data: bytes, layout: Layout, networks: Networks, coefficients: Array) -> None:
    """Decode any prefix of a codeword into `coefficients`, which must start at zero."""
    known = _blank_knowledge(start_decoding(data), coefficients, layout, networks)
    planes = _code_plane_count(known.coder, 0)
    if not known.coder.state["stopped"]:
        code_passes(known, planes, np.zeros((planes * len(PASSES), 3)))
        reconstruct(known)


@kernel
def _code_plane_count(coder: RangeCoder, planes: int) -> int:
    return code_bits(coder, _PLANE_COUNT_BITS, planes)


def _blank_knowledge(
    coder: RangeCoder, coefficients: Array, layout: Layout, networks: Networks
) -> contexts.Knowledge:
    signs = scratch("signs", (layout.size,), np.uint8)
    signs.fill(contexts.NO_SIGN)
    return contexts.Knowledge(
        coder=coder,
        networks=networks.fresh(),
        layout=layout,
        nodes=zeroed("nodes", (layout.size,), np.uint8),
        signs=signs,
        peaks=scratch("peaks", (layout.size,), np.uint8),
        coefficients=coefficients,
        found=scratch("found", (layout.coefficients,), contexts.FOUND),
        progress=np.zeros(layout.bands.size, contexts.PROGRESS),
        stack=np.empty(128, np.int64),
        bending_slope=0.0,
    )
