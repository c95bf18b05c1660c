"""Reads and writes raw YUV. It has no header, so the caller or the file's name gives its format."""

import logging
from dataclasses import replace
from typing import BinaryIO

from mctfcodec.errors import DataError, UsageError
from mctfcodec.video.peekable import Peekable
from mctfcodec.video.pixels.pixel_formats import PixelFormat, pack_frame, pix_fmt_name, write_frame
from mctfcodec.video.request import DEFAULT_FPS, Request
from mctfcodec.video.uncompressed.framing import (
    equal_chunks,
    frames_in_order,
    video_at_offsets,
    warn_of_leftover,
)
from mctfcodec.video.uncompressed.name_hints import COMMON_SIZES, hints_in_name
from mctfcodec.video_format import Video, VideoFormat

log = logging.getLogger("mctfcodec")


def read_raw(source: Peekable, request: Request) -> Video:
    """Open raw YUV. A partial last frame is an error, unless a number of frames was asked for."""
    format, pixels = _describe(source, request)
    frame_bytes = pixels.frame_bytes(format)

    def on_leftover(leftover: int) -> None:
        if request.frames is None:
            raise DataError(
                f"{source.name} is no whole number of {format.width}x{format.height} "
                f"{pix_fmt_name(format)} frames ({leftover} bytes remain): are --size and "
                "--pix-fmt right? --frames N reads on regardless"
            )
        warn_of_leftover(source.name, leftover)

    if source.size is None:
        chunks = equal_chunks(source, frame_bytes, on_leftover)
        return Video(format, frames_in_order(source.name, chunks, format, pixels, request))
    count, leftover = divmod(source.size, frame_bytes)
    if leftover and (request.stop is None or request.stop > count):
        on_leftover(leftover)
    offsets = range(0, count * frame_bytes, frame_bytes)
    return video_at_offsets(source, offsets, format, pixels, request)


def write_raw(video: Video, file: BinaryIO, pixels: PixelFormat | None = None) -> None:
    """Write the frames in the layout `pixels`, or else as little-endian planes."""
    for frame in video:
        if pixels is None or pixels.is_plain:
            write_frame(file, frame, video.format)
        else:
            file.write(pack_frame(frame, video.format, pixels))


def _describe(source: Peekable, request: Request) -> tuple[VideoFormat, PixelFormat]:
    """Return the format and layout: from the request, else the file's name, else defaults."""
    hints = hints_in_name(source.path or "")
    size = request.size or hints.size
    pixels = request.pixels or hints.pixels or PixelFormat()
    if size is None:
        raise UsageError(f"{source.name} is raw video: give --size WxH{_fitting(source, pixels)}")
    fps = None if request.is_fallback and hints.fps else request.fps
    format = VideoFormat(*size, fps or hints.fps or DEFAULT_FPS, pixels.chroma, pixels.depth)
    if pixels.full_range:
        format = replace(format, color_range="full", matrix=0 if pixels.rgb else format.matrix)

    layout = "" if pixels.layout == "planar" else f" ({pixels.layout})"
    from_name = [
        text
        for given, hinted, text in (
            (request.size, hints.size, f"{format.width}x{format.height}"),
            (fps, hints.fps, f"{format.fps} fps"),
            (request.pixels, hints.pixels, pix_fmt_name(format) + layout),
        )
        if hinted and not given
    ]
    if from_name:
        log.info("taking %s from the name of %s", ", ".join(from_name), source.name)
    if not hints.fps:
        request.fps_for(source.name, None)
    return format, pixels


def _fitting(source: Peekable, pixels: PixelFormat) -> str:
    """Return a clause for an error message, listing the common sizes that fit the file's length."""
    if source.size is None:
        return ""
    formats = (
        VideoFormat(*size, chroma=pixels.chroma, depth=pixels.depth) for size in COMMON_SIZES
    )
    sizes = [f"{f.width}x{f.height}" for f in formats if source.size % pixels.frame_bytes(f) == 0]
    return f"; its length fits {', '.join(sizes) or 'none of the common sizes'}"
