"""Writes a clip as numbered images."""

import logging
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from mctfcodec.errors import UsageError
from mctfcodec.output import (
    File,
    refuse_input_as_output,
    refuse_url_as_output,
    room_for,
    temporary_room,
)
from mctfcodec.video.images.image_file import DEEP_SUFFIXES, write_still
from mctfcodec.video.images.sequence import COUNTER
from mctfcodec.video.pixels.choosing import sampled_as, tell_what_is_untagged
from mctfcodec.video.pixels.colour import as_picture, converted, picture_from_frame
from mctfcodec.video.pixels.pixel_formats import PixelFormat
from mctfcodec.video_format import Video

log = logging.getLogger("mctfcodec")

_NAME_IN_FOLDER = "%06d.png"


def write_pictures(
    video: Video, target: str, inputs: Iterable[File], pixels: PixelFormat | None
) -> None:
    """Write images numbered from 1 into a folder, or by a pattern such as frames/%04d.png."""
    refuse_url_as_output(target)
    pattern = Path(target)
    if pattern.is_dir() or not os.path.basename(target):
        pattern /= _NAME_IN_FOLDER
    if pixels and not pixels.rgb and pixels.chroma != "mono":
        raise UsageError("pictures are RGB or grey: choose gbrp, gbrp16le, gray or gray16le")
    wanted = sampled_as(video.format, pixels) if pixels else video.format
    depth = 16 if wanted.depth > 8 and pattern.suffix.lower() in DEEP_SUFFIXES else 8
    video = converted(video, as_picture(wanted, depth))
    tell_what_is_untagged(video.format, target, "matrix range siting")
    if depth < wanted.depth:
        log.info("%s pictures hold 8 bits; PNG and TIFF keep more", pattern.suffix)
    inputs = list(inputs)

    def name_of(number: int) -> str:
        return COUNTER.sub(lambda counter: counter[0] % number, pattern.name, count=1)

    pattern.parent.mkdir(parents=True, exist_ok=True)
    # No image gets its final name until all have been written.
    with temporary_room(), tempfile.TemporaryDirectory(".part", ".", pattern.parent) as drafts:
        count = 0
        for count, frame in enumerate(video, start=1):
            if count > 1 and name_of(count) == name_of(1):
                raise UsageError(
                    f"{target} names one picture, but there are more frames: "
                    f"use a pattern such as {pattern.stem}%04d{pattern.suffix}"
                )
            refuse_input_as_output(pattern.with_name(name_of(count)), inputs)
            picture = picture_from_frame(frame, video.format, depth)
            with room_for(str(pattern.with_name(name_of(count)))):
                write_still(Path(drafts, name_of(count)), picture)
        for number in range(1, count + 1):
            os.replace(Path(drafts, name_of(number)), pattern.with_name(name_of(number)))
    if name_of(count + 1) != name_of(1) and pattern.with_name(name_of(count + 1)).exists():
        log.warning("older pictures remain in %s, from %s on", pattern.parent, name_of(count + 1))
