"""Names the pixel formats, and packs and unpacks the samples of a frame in each."""

import re
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mctfcodec.errors import DataError, UsageError
from mctfcodec.video_format import IDENTITY, Frame, VideoFormat

Samples: TypeAlias = NDArray[Any]


class PixelFormat(NamedTuple):
    """A `PixelFormat` says how the samples of a frame lie in bytes."""

    chroma: str = "420"
    depth: int = 8
    layout: str = "planar"  # a key of _LAYOUTS
    big_endian: bool = False
    msb_aligned: bool = False  # whether samples fill the top of their 16 bits, as in P010
    full_range: bool = False
    rgb: bool = False  # whether the planes are G, B, R

    @property
    def is_plain(self) -> bool:
        """Return whether the planes are separate, U before V, little-endian and LSB-aligned."""
        return self.layout == "planar" and not (self.big_endian or self.msb_aligned)

    def frame_bytes(self, format: VideoFormat) -> int:
        if self.layout in _PACKED_OFFSETS:
            return 4 * format.height * format.plane_shapes[1][1]
        return format.frame_bytes


_NAMED = {
    "i420": PixelFormat("420"),
    "iyuv": PixelFormat("420"),
    "i422": PixelFormat("422"),
    "i444": PixelFormat("444"),
    "yv12": PixelFormat("420", layout="planar-vu"),
    "yv16": PixelFormat("422", layout="planar-vu"),
    "nv12": PixelFormat("420", layout="interleaved"),
    "nv16": PixelFormat("422", layout="interleaved"),
    "nv24": PixelFormat("444", layout="interleaved"),
    "nv21": PixelFormat("420", layout="interleaved-vu"),
    "nv42": PixelFormat("444", layout="interleaved-vu"),
    "yuyv422": PixelFormat("422", layout="yuyv"),
    "yuy2": PixelFormat("422", layout="yuyv"),
    "yvyu422": PixelFormat("422", layout="yvyu"),
    "uyvy422": PixelFormat("422", layout="uyvy"),
    "uyvy": PixelFormat("422", layout="uyvy"),
}
_PLANAR = re.compile(r"(?:yuv(j?)(420|422|444|411)p|(gr[ae]y)|(gbrp))(?:([89]|1[0-6])(le|be)?)?")
_DEEP_INTERLEAVED = re.compile(r"p([024])(10|12|16)(le|be)?")


def find_pix_fmt(name: str) -> PixelFormat | None:
    """Return the pixel format that ffmpeg, or a FOURCC, calls `name`, or None if there is none."""
    name = name.lower()
    if match := _PLANAR.fullmatch(name):
        jpeg, chroma, grey, rgb, depth, order = match.groups()
        return PixelFormat(
            chroma=chroma or ("mono" if grey else "444"),
            depth=int(depth or 8),
            big_endian=order == "be",
            full_range=bool(jpeg or rgb),
            rgb=bool(rgb),
        )
    if match := _DEEP_INTERLEAVED.fullmatch(name):
        chroma = {"0": "420", "2": "422", "4": "444"}[match[1]]
        return PixelFormat(chroma, int(match[2]), "interleaved", match[3] == "be", msb_aligned=True)
    return _NAMED.get(name)


def parse_pix_fmt(name: str) -> PixelFormat:
    """Return the pixel format called `name`, or raise a UsageError that lists the choices."""
    if not isinstance(name, str) or (pixels := find_pix_fmt(name)) is None:
        raise UsageError(
            f"unknown pixel format {name!r}; there are yuv420p, yuv422p, yuv444p, yuv411p, gray "
            "and gbrp (each also as in yuv420p10le), nv12, nv21, yv12, yuyv422, uyvy422 and p010le"
        )
    return pixels


def is_rgb(format: VideoFormat) -> bool:
    """Return whether the planes are G, B and R, which is H.273's identity matrix."""
    return format.matrix == IDENTITY and format.chroma == "444"


def pix_fmt_name(format: VideoFormat) -> str:
    """Return ffmpeg's name for the planar layout of `format`."""
    planes = "gray" if format.chroma == "mono" else f"yuv{format.chroma}p"
    return ("gbrp" if is_rgb(format) else planes) + (f"{format.depth}le" * (format.depth > 8))


def sample_type(depth: int) -> np.dtype[Any]:
    return np.dtype(np.uint8 if depth == 8 else np.uint16)


def unpack_frame(data: Samples, format: VideoFormat, pixels: PixelFormat, where: str) -> Frame:
    """Return the planes in one frame's bytes, as views where the layout allows.

    `where` names the frame in error messages.
    """
    if format.depth > 8:
        data = data.view(">u2" if pixels.big_endian else "<u2").astype(np.uint16, copy=False)
        data = _checked_depth(data, pixels, where)
    return _LAYOUTS[pixels.layout](data, format)


def pack_frame(frame: Frame, format: VideoFormat, pixels: PixelFormat) -> bytes:
    """Return a frame's bytes. This is the inverse of `unpack_frame`.

    Unpacking an array of indices shows where each sample goes, so a layout needs no packer.
    """
    count = pixels.frame_bytes(format) // sample_type(format.depth).itemsize
    data = np.zeros(count, "u1" if format.depth == 8 else ">u2" if pixels.big_endian else "<u2")
    for plane, places in zip(frame, _LAYOUTS[pixels.layout](np.arange(count), format), strict=True):
        data[places] = plane << (16 - format.depth) if pixels.msb_aligned else plane
    return data.tobytes()


def write_frame(file: BinaryIO, frame: Frame, format: VideoFormat) -> None:
    """Write the planes one after another, little-endian."""
    if tuple(plane.shape for plane in frame) != format.plane_shapes:
        raise UsageError(f"a frame's planes must have the shapes {format.plane_shapes}")
    for plane in frame:
        file.write(np.ascontiguousarray(plane, "u1" if format.depth == 8 else "<u2").data.cast("B"))


def _checked_depth(data: Samples, pixels: PixelFormat, where: str) -> Samples:
    """Return 16-bit words as LSB-aligned samples. Raise DataError if any exceeds the bit depth."""
    spare_bits = 16 - pixels.depth
    if spare_bits == 0:
        return data
    if pixels.msb_aligned:
        if np.bitwise_or.reduce(data) % (1 << spare_bits):
            raise DataError(
                f"{where} has samples of more than {pixels.depth} bits: "
                "the pixel format is probably wrong"
            )
        return data >> spare_bits
    if (highest := int(data.max())) >> pixels.depth:
        raise DataError(
            f"{where} has a sample of {highest}, which does not fit {pixels.depth} bits: "
            "the pixel format is probably wrong"
        )
    return data


def _planar(data: Samples, format: VideoFormat) -> Frame:
    planes, start = [], 0
    for rows, columns in format.plane_shapes:
        planes.append(data[start : start + rows * columns].reshape(rows, columns))
        start += rows * columns
    return tuple(planes)


def _interleaved(data: Samples, format: VideoFormat) -> Frame:
    """Unpack a semi-planar frame, such as NV12: luma, then U and V by turns."""
    luma_samples = format.width * format.height
    chroma = data[luma_samples:].reshape(*format.plane_shapes[1], 2)
    luma = data[:luma_samples].reshape(format.height, format.width)
    return luma, chroma[..., 0].copy(), chroma[..., 1].copy()


_Unpacker: TypeAlias = Callable[[Samples, VideoFormat], Frame]


def _swapped(unpack: _Unpacker) -> _Unpacker:
    """Return an unpacker for the same layout with V before U."""

    def unpack_swapped(data: Samples, format: VideoFormat) -> Frame:
        y, v, u = unpack(data, format)
        return y, u, v

    return unpack_swapped


def _packed(y: int, u: int, v: int) -> _Unpacker:
    """Return an unpacker for packed 4:2:2, given the offsets of Y, U and V in a pixel pair."""

    def unpack_packed(data: Samples, format: VideoFormat) -> Frame:
        rows = data.reshape(format.height, -1)
        return rows[:, y::2][:, : format.width].copy(), rows[:, u::4].copy(), rows[:, v::4].copy()

    return unpack_packed


# These are the offsets of the first Y, the U and the V in the four bytes of a pixel pair.
_PACKED_OFFSETS = {"yuyv": (0, 1, 3), "yvyu": (0, 3, 1), "uyvy": (1, 0, 2)}
_LAYOUTS: dict[str, _Unpacker] = {
    "planar": _planar,
    "planar-vu": _swapped(_planar),
    "interleaved": _interleaved,
    "interleaved-vu": _swapped(_interleaved),
    **{name: _packed(*offsets) for name, offsets in _PACKED_OFFSETS.items()},
}
