"""Sequences of still pictures, in a folder or named by a pattern."""

import glob
import logging
import os
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

from mctfcodec.errors import DataError, UsageError
from mctfcodec.format import Frame, Video, VideoFormat
from mctfcodec.output import File, refuse_input_as_output
from mctfcodec.video.images.image_file import (
    DEEP_SUFFIXES,
    PICTURE_SUFFIXES,
    read_still,
    write_still,
)
from mctfcodec.video.pixels.colour import format_for_rgb, frame_from_picture, picture_from_frame
from mctfcodec.video.pixels.pixel_formats import PixelFormat, pix_fmt_name
from mctfcodec.video.request import DEFAULT_FPS, Request

log = logging.getLogger("mctfcodec")

_COUNTER = re.compile(r"%(0[0-9]{1,2})?d")
_NAME_IN_FOLDER = "%06d.png"


def is_pattern(name: str) -> bool:
    """Whether `name` is like frames/%04d.png or frames/*.tif."""
    path = Path(name)
    has_wildcard = bool(_COUNTER.search(path.name)) or "*" in path.name or "?" in path.name
    return has_wildcard and path.suffix.lower() in PICTURE_SUFFIXES


def list_pictures(name: str) -> list[Path]:
    """The pictures in a folder, or those that match a pattern, in numeric order."""
    path = Path(name)
    if path.is_file():
        return [path]
    if path.is_dir():
        paths = [file for file in path.iterdir() if file.suffix.lower() in PICTURE_SUFFIXES]
    elif counter := _COUNTER.search(path.name):
        before, after = path.name[: counter.start()], path.name[counter.end() :]
        numbered = re.compile(f"{re.escape(before)}[0-9]+{re.escape(after)}")
        paths = [file for file in path.parent.glob("*") if numbered.fullmatch(file.name)]
    else:
        paths = [path.parent / file for file in glob.glob(path.name, root_dir=path.parent)]
    return sorted((file for file in paths if not file.name.startswith(".")), key=_numeric_order)


def read_pictures(name: str, request: Request) -> Video:
    paths = list_pictures(name)
    if not paths:
        raise DataError(f"there are no pictures at {name}")
    if len(kinds := {path.suffix.lower() for path in paths}) > 1:
        raise UsageError(
            f"{name} holds several kinds of picture: choose one, as in "
            f"'{os.path.join(name, '*' + min(kinds))}'"
        )
    wanted = paths[request.skip : request.stop]
    if not wanted:
        raise request.nothing_left(name, len(paths))
    first = read_still(wanted[0])
    height, width = first.samples.shape[:2]
    request.check_size(name, width, height)
    is_grey = first.samples.ndim == 2
    pixels = request.pixels or PixelFormat(
        "mono" if is_grey else "444", first.depth, rgb=request.keep_rgb and not is_grey
    )
    format = format_for_rgb(VideoFormat(width, height, request.fps or DEFAULT_FPS), pixels)
    if request.fps is None:
        log.info("%s gives no frame rate: taking %s (set it with --fps)", name, DEFAULT_FPS)
    if first.had_alpha:
        log.info("%s has an alpha channel, which is not kept", name)
    if not is_grey and not pixels.rgb:
        log.info("%s is RGB: converting it to %s", name, pix_fmt_name(format))

    def read(index: int) -> Frame:
        still = read_still(wanted[index])
        if still.samples.shape[:2] != (height, width):
            raise DataError(f"{wanted[index]} is not {width}x{height}, as {wanted[0].name} is")
        gains_colour = is_grey and still.samples.ndim > 2
        if not request.pixels and (still.depth > first.depth or gains_colour):
            raise DataError(
                f"{wanted[index]} has more colour or depth than {wanted[0].name}: "
                "choose a format for all with --pix-fmt"
            )
        return frame_from_picture(still.samples, still.depth, format)

    return Video(format, map(read, range(len(wanted))), len(wanted), read)


def write_pictures(video: Video, target: str, inputs: Iterable[File] = ()) -> None:
    """Write pictures numbered from 1 into a folder, or by a pattern such as frames/%04d.png."""
    pattern = Path(target)
    if pattern.is_dir() or not os.path.basename(target):
        pattern /= _NAME_IN_FOLDER
    depth = 16 if video.format.depth > 8 and pattern.suffix.lower() in DEEP_SUFFIXES else 8
    if depth < video.format.depth:
        log.info("%s pictures hold 8 bits; PNG and TIFF keep more", pattern.suffix)
    inputs = list(inputs)

    def name_of(number: int) -> str:
        return _COUNTER.sub(lambda counter: counter[0] % number, pattern.name, count=1)

    pattern.parent.mkdir(parents=True, exist_ok=True)
    # No picture takes its place until all have been written.
    with tempfile.TemporaryDirectory(prefix=".", suffix=".part", dir=pattern.parent) as drafts:
        count = 0
        for count, frame in enumerate(video, start=1):
            if count > 1 and name_of(count) == name_of(1):
                raise UsageError(
                    f"{target} names one picture, but there are more frames: "
                    f"use a pattern such as {pattern.stem}%04d{pattern.suffix}"
                )
            refuse_input_as_output(pattern.with_name(name_of(count)), inputs)
            write_still(
                Path(drafts, name_of(count)), picture_from_frame(frame, video.format, depth)
            )
        for number in range(1, count + 1):
            os.replace(Path(drafts, name_of(number)), pattern.with_name(name_of(number)))
    if name_of(count + 1) != name_of(1) and pattern.with_name(name_of(count + 1)).exists():
        log.warning("older pictures remain in %s, from %s on", pattern.parent, name_of(count + 1))


def _numeric_order(path: Path) -> list[str | int]:
    parts = re.split(r"([0-9]+)", path.name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
