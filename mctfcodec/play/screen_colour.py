"""Converts a frame to the pixels of an sRGB screen, mapping HDR and wide gamuts into it."""

import functools
from typing import Any

import numpy as np

from mctfcodec.native.jit import Array, inline, kernel
from mctfcodec.planes import read_only
from mctfcodec.video.pixels.colour import to_rgb
from mctfcodec.video_format import Frame, VideoFormat

_TOP = 4095  # the last index of the look-up tables
_PQ, _HLG = 16, 18  # H.273's codes for these transfer functions
_WHITE_NITS, _PEAK = 203, 5.0  # The peak is a multiple of reference white.
_TO_BT709 = {  # in linear light, by H.273's code for the primaries
    9: [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]],
    12: [[1.2249, -0.2247, 0], [-0.042, 1.0419, 0], [-0.0197, -0.0786, 1.0979]],
}


def screen_pixels(frame: Frame, format: VideoFormat) -> Array:
    """Return a frame's pixels as uint32 [row, column], each 0xFFRRGGBB."""
    pixels, planes = np.empty(frame[0].shape, np.uint32), tuple(map(read_only, (frame * 3)[:3]))
    chroma = np.empty((2, format.width), np.float32)
    _paint(planes, format.plane_shifts[-1], *_tables(format), chroma, pixels)
    return pixels


@functools.lru_cache
def _tables(format: VideoFormat) -> tuple[Array, tuple[Array, Array, Array]]:
    """Return the matrix from samples to R'G'B', and the mapping from that to the screen.

    The mapping is a table to linear light, a matrix to the screen's primaries, and a table to its
    signal. The first table is empty if the frame needs no mapping.
    """
    signal = np.linspace(0, 1, _TOP + 1)
    if format.transfer == _PQ:
        power = signal ** (1 / 78.84375)
        light = (np.maximum(power - 0.8359375, 0) / (18.8515625 - 18.6875 * power)) ** (
            16384 / 2610
        )
        light *= 10_000 / _WHITE_NITS
    elif format.transfer == _HLG:
        bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        light = np.where(signal <= 0.5, signal**2 / 3, bright) ** 1.2 * 1000 / _WHITE_NITS
    else:
        light = signal**2.2
    if is_hdr := format.transfer in (_PQ, _HLG):
        light = np.minimum(light * (1 + light / _PEAK**2) / (1 + light), 1)  # Reinhard's curve
    gamut = np.array(_TO_BT709.get(format.primaries, np.eye(3)), np.float32)
    # The last table is indexed by the square root of light, or the darks would have few steps.
    coded = np.rint(255 * signal ** (2 / 2.2)).astype(np.uint8)
    is_mapped = is_hdr or format.primaries in _TO_BT709
    return to_rgb(format), (light.astype(np.float32)[: None if is_mapped else 0], gamut, coded)


@inline
def _row(matrix: Array, row: int, a: Any, b: Any, c: Any) -> Any:
    """Multiply one row of a matrix by the vector (a, b, c)."""
    return matrix[row, 0] * a + matrix[row, 1] * b + matrix[row, 2] * c


@inline
def _steps(value: Any, top: int) -> Any:
    """Clip a value to between 0 and 1, and quantise it to an integer from 0 to `top`."""
    return np.int32(
        min(max(value, np.float32(0)), np.float32(1)) * np.float32(top) + np.float32(0.5)
    )


@kernel
def _paint(
    planes: Frame,
    shifts: tuple[int, int],
    matrix: Array,
    mapping: tuple[Array, Array, Array],
    chroma: Array,
    pixels: Array,
) -> None:
    """Fill `pixels` from the planes. `chroma` is scratch space for one upsampled row of each."""
    (light, gamut, coded), us, vs = mapping, chroma[0], chroma[1]
    for y in range(len(pixels)):
        luma, row = planes[0][y], pixels[y]
        for x in range(row.size if y >> shifts[1] << shifts[1] == y else 0):
            us[x], vs[x] = (
                planes[1][y >> shifts[1], x >> shifts[0]],
                planes[2][y >> shifts[1], x >> shifts[0]],
            )
        for x in range(row.size):
            r = _row(matrix, 0, np.float32(luma[x]), us[x], vs[x]) + matrix[0, 3]
            g = _row(matrix, 1, np.float32(luma[x]), us[x], vs[x]) + matrix[1, 3]
            b = _row(matrix, 2, np.float32(luma[x]), us[x], vs[x]) + matrix[2, 3]
            if light.size:
                r, g, b = light[_steps(r, _TOP)], light[_steps(g, _TOP)], light[_steps(b, _TOP)]
                pixel = 0xFF
                for channel in range(3):
                    shown = np.sqrt(max(_row(gamut, channel, r, g, b), np.float32(0)))
                    pixel = pixel << 8 | coded[_steps(shown, _TOP)]
                row[x] = pixel
            else:
                row[x] = 0xFF000000 | _steps(r, 255) << 16 | _steps(g, 255) << 8 | _steps(b, 255)
