"""Opens the two clips or streams of a comparison. One may have to describe the other."""

import logging
import os
import sys
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from mctfcodec.api import decode
from mctfcodec.errors import UsageError
from mctfcodec.stream.model import Header
from mctfcodec.stream.opening.layers import open_stream
from mctfcodec.stream.syntax.header import MAGIC
from mctfcodec.urls import is_url, without_secrets
from mctfcodec.video.pixels.choosing import sampled_as
from mctfcodec.video.pixels.colour import converted
from mctfcodec.video.pixels.pixel_formats import PixelFormat, parse_pix_fmt, pix_fmt_name
from mctfcodec.video.reading import is_raw_name, likely_length, open_as_requested
from mctfcodec.video.request import DEFAULT_FPS, Request
from mctfcodec.video.uncompressed.name_hints import hints_in_name, parse_size
from mctfcodec.video_format import MAX_RATIO_TERM, Video, frame_rate

log = logging.getLogger("mctfcodec")

_NO_RATE = Fraction(1, MAX_RATIO_TERM)  # A clip that takes this rate has none of its own.
_ALL_FRAMES = sys.maxsize // 2


class Operand(NamedTuple):
    """An `Operand` is one side of a comparison, with what is known of its frames' times."""

    name: str  # for messages
    video: Video
    fps: Fraction | None  # None if nothing gives it
    length: int | None  # a container's may be a little off
    header: Header | None = None  # of a stream


def open_operands(
    names: tuple[str, str],
    size: str | None,
    fps: str | None,
    pix_fmt: str | None,
    frames: int | None,
    stack: ExitStack,
) -> tuple[Operand, Operand]:
    """Open two clips or streams whole. Raw YUV that nothing describes is like the other."""
    if names == ("-", "-"):
        raise UsageError("only one of the two clips can come from standard input")
    request = Request(
        size=None if size is None else parse_size(size),
        fps=_NO_RATE if fps is None else frame_rate(fps),
        pixels=None if pix_fmt is None else parse_pix_fmt(pix_fmt),
        # How many frames the pairs need is not known yet, but any limit excuses a partial last one.
        frames=None if frames is None else _ALL_FRAMES,
        keep_rgb=True,
        is_fallback=True,
        is_for_encoding=False,
    )
    opened: dict[int, Operand] = {}
    for index in sorted((0, 1), key=lambda index: _is_undescribed(names[index])):
        name, other = names[index], opened.get(1 - index)
        if _is_stream(name):
            opened[index] = _open_stream(name, request.pixels, stack)
        elif other and _is_undescribed(name):
            opened[index] = _open_clip(name, _described_by(other, name, request), stack)
        else:
            opened[index] = _open_clip(name, request, stack)
    return opened[0], opened[1]


def _open_clip(name: str, request: Request, stack: ExitStack) -> Operand:
    video = stack.enter_context(open_as_requested(name, request))
    fps = None if video.format.fps == _NO_RATE else video.format.fps
    length = likely_length(video)
    return Operand(
        "standard input" if name == "-" else name,
        replace(video, format=replace(video.format, fps=fps or DEFAULT_FPS)),
        fps,
        None if length == _ALL_FRAMES else length,
    )


def _open_stream(name: str, pixels: PixelFormat | None, stack: ExitStack) -> Operand:
    with open_stream([name]) as stream:
        header = stream.header
    video = decode(name)
    if isinstance(video.frames, Generator):  # Its threads must stop even if frames are left.
        stack.enter_context(closing(video.frames))
    if pixels:
        video = converted(video, sampled_as(video.format, pixels))
    shown = without_secrets(name) if is_url(name) else name
    return Operand(shown, video, video.format.fps, video.length, header)


def _described_by(other: Operand, name: str, request: Request) -> Request:
    """Return the request for raw YUV that takes what it lacks from the other clip.

    Beside a cut of a smaller size, it is either that cut decoded or its source. Its length tells.
    """
    format = other.video.format
    pixels = request.pixels or hints_in_name(name).pixels or parse_pix_fmt(pix_fmt_name(format))
    if not request.size and other.header and other.header.reduce and os.path.isfile(name):
        count, leftover = divmod(os.path.getsize(name), pixels.frame_bytes(other.header.format))
        if not leftover and count >= (other.length or 1):
            format = other.header.format
            log.info("taking %s as %dx%d, the source's size", name, format.width, format.height)
    return replace(request, size=request.size or (format.width, format.height), pixels=pixels)


def _is_stream(name: str) -> bool:
    if not os.path.isfile(name):
        return is_url(name)
    with open(name, "rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _is_undescribed(name: str) -> bool:
    """Return whether this is raw YUV whose name does not give its size."""
    return is_raw_name(name) and not hints_in_name(name).size
