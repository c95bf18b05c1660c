"""Opens a clip of any kind. Its content decides what it is, before its name does."""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import PurePath
from typing import Any

from mctfcodec.errors import DataError, UsageError
from mctfcodec.output import File
from mctfcodec.stream.syntax.header import MAGIC as STREAM_MAGIC
from mctfcodec.urls import is_url
from mctfcodec.usage_checks import check_file, check_integers
from mctfcodec.video.containers.demuxing import ContainerVideo, open_container
from mctfcodec.video.images.image_file import PICTURE_SUFFIXES, is_animated
from mctfcodec.video.images.sequence import is_pattern, list_pictures, read_pictures
from mctfcodec.video.peekable import Peekable, open_peekable
from mctfcodec.video.pixels.choosing import tagged
from mctfcodec.video.pixels.pixel_formats import find_pix_fmt, parse_pix_fmt
from mctfcodec.video.pixels.tags import parse_tags
from mctfcodec.video.request import Request
from mctfcodec.video.uncompressed import y4m
from mctfcodec.video.uncompressed.name_hints import hints_in_name, parse_size
from mctfcodec.video.uncompressed.raw import read_raw
from mctfcodec.video_format import Video, frame_rate

log = logging.getLogger("mctfcodec")

RAW_SUFFIXES = (".yuv", ".raw", ".cif", ".qcif", ".sif")

# Each is long or odd enough that raw samples will not start with it by chance.
_CONTAINER_SIGNATURE = re.compile(
    rb"""(?xs)
      .... (ftyp|moov|mdat|styp) | \0\0\0. (wide|free|skip)  # MP4, MOV
    | \x1a\x45\xdf\xa3                                       # Matroska, WebM
    | RIFF....(AVI|WEBP|WAVE) | OggS\0 | FLV\x01 | DKIF\0 | GIF8[79]a | nut/multimedia
    | \x30\x26\xb2\x75\x8e\x66 | \x06\x0e\x2b\x34\x02\x05    # ASF, MXF
    | (....)? \x47\x40[\0\x11] .{185} (....)? \x47           # MPEG transport stream
    | \0\0\x01[\xba\xb3]                                     # MPEG program and video streams
    | \0\0\0\x01 ([\x27\x67] | \x09.\0\0 | [\x40\x46]\x01)   # H.264, H.265
    | \x89PNG\r\n | \xff\xd8\xff[\xe0\xe1]
    """
)
_ARCHIVE_SIGNATURE = re.compile(
    rb"\x1f\x8b\x08|\xfd7zXZ|PK\x03\x04|7z\xbc\xaf|\x28\xb5\x2f\xfd|BZh.1AY"
)


@contextmanager
def open_video(
    source: File,
    *,
    size: str | tuple[int, int] | None = None,
    fps: Fraction | float | str | None = None,
    pix_fmt: str | None = None,
    skip: int = 0,
    frames: int | None = None,
    keep_rgb: bool = False,
    lossless: bool = False,
    track: int | None = None,
    tags: Mapping[str, Any] | None = None,
) -> Iterator[Video]:
    """Open raw YUV, Y4M, a container, or a folder or pattern of pictures, for one pass.

    `size` and `pix_fmt` describe raw YUV; `pix_fmt` also converts containers and pictures.
    `fps` overrides the clip's own rate. RGB becomes YCbCr unless `keep_rgb` is set.
    `lossless` keeps RGB too, and refuses a clip that changes its size or format. `track` counts a
    container's video tracks from 0. `tags` set the format's `matrix`, `color_range`, `primaries`,
    `transfer`, `siting`, `mastering_display` or `light_levels`.
    """
    check_file("the clip", source, "read")
    check_integers(skip=skip)
    if frames is not None:
        check_integers(frames=frames)
    request = Request(
        size=parse_size(size) if isinstance(size, str) else size,
        fps=None if fps is None else frame_rate(fps),
        pixels=None if pix_fmt is None else parse_pix_fmt(pix_fmt),
        skip=skip,
        frames=frames,
        keep_rgb=keep_rgb or lossless,
        lossless=lossless,
        track=track,
        tags=parse_tags(tags or {}),
    )
    with open_as_requested(source, request) as video:
        yield video


@contextmanager
def open_as_requested(source: File, request: Request) -> Iterator[Video]:
    """Open a clip as `open_video` does, with arguments that are parsed already."""
    with ExitStack() as stack:
        if isinstance(source, str | os.PathLike) and _is_sequence(os.fspath(source)):
            video = read_pictures(os.fspath(source), request, stack)
        else:
            video = _read(stack.enter_context(open_peekable(source)), request, stack)
        if request.track and not isinstance(video, ContainerVideo):
            raise UsageError(f"there is no track {request.track}: only a container has several")
        named = os.fspath(source) if isinstance(source, str | os.PathLike) else None
        video.inputs = (source,) if named is None else tuple(files_of(named))
        yield video


def likely_length(video: Video) -> int | None:
    """Return the number of frames to expect, for a progress bar. Unlike `length`, it may be off."""
    return video.likely_length if isinstance(video, ContainerVideo) else video.length


def files_of(source: str) -> list[File]:
    """Return the files that `open_video(source)` reads, so that none is made the output."""
    return list(list_pictures(source)) if _is_sequence(source) else [source]


def is_raw_name(name: str) -> bool:
    return is_raw_suffix(PurePath(name).suffix.lower())


def is_raw_suffix(suffix: str) -> bool:
    return suffix in RAW_SUFFIXES or find_pix_fmt(suffix[1:]) is not None


def _is_sequence(name: str) -> bool:
    return os.path.isdir(name) or (
        is_pattern(name) and not os.path.exists(name) and not is_url(name)
    )


def _read(source: Peekable, request: Request, stack: ExitStack) -> Video:
    """Choose a reader from the file's first bytes, or failing that its name, and open the clip."""
    suffix = PurePath(source.path or "").suffix.lower()
    if source.first_bytes.startswith(y4m.MAGIC):
        return _tagged(y4m.read_y4m(source, request), request)
    _refuse_what_is_no_clip(source, suffix)
    is_container = _CONTAINER_SIGNATURE.match(source.first_bytes)
    if suffix in PICTURE_SUFFIXES and source.path and source.size and not is_animated(source.path):
        return read_pictures(source.path, request, stack)
    if is_container:
        if is_raw_suffix(suffix):
            log.info("%s is not raw video, despite its name: decoding it with ffmpeg", source.name)
        return stack.enter_context(open_container(source, request))
    if suffix == ".y4m":
        raise DataError(f"{source.name} is not Y4M: it does not start with YUV4MPEG2")
    if is_raw_suffix(suffix) or request.size or source.size is None or not source.path:
        return _tagged(read_raw(source, request), request)
    try:
        return stack.enter_context(open_container(source, request))
    except DataError as error:
        if suffix in ("", ".bin", ".dat") and hints_in_name(source.path).size:
            return _tagged(read_raw(source, request), request)
        raise DataError(f"{error} (if it is raw video, give --size)") from None


def _tagged(video: Video, request: Request) -> Video:
    return replace(video, format=tagged(video.format, request.tags))


def _refuse_what_is_no_clip(source: Peekable, suffix: str) -> None:
    if not source.first_bytes:
        raise DataError(f"{source.name} is empty: it holds no frames")
    if source.first_bytes.startswith(STREAM_MAGIC):
        raise UsageError(f"{source.name} is an mctfcodec stream, not a clip: decode it first")
    if _ARCHIVE_SIGNATURE.match(source.first_bytes) and not is_raw_suffix(suffix):
        raise DataError(f"{source.name} is compressed: unpack it first")
