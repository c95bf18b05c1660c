"""Writing a clip in the kind of file that the output's name asks for."""

import logging
import os
from collections.abc import Iterable
from pathlib import PurePath

from mctfcodec.errors import UsageError
from mctfcodec.format import Video
from mctfcodec.output import File, open_output
from mctfcodec.video.containers.muxing import CONTAINERS, write_container
from mctfcodec.video.images.image_file import PICTURE_SUFFIXES
from mctfcodec.video.images.sequence import write_pictures
from mctfcodec.video.pixels.colour import format_for_rgb, frame_from_picture, picture_from_frame
from mctfcodec.video.pixels.pixel_formats import PixelFormat, is_rgb
from mctfcodec.video.uncompressed.raw import write_raw
from mctfcodec.video.uncompressed.y4m import write_y4m

log = logging.getLogger("mctfcodec")


def write_video(video: Video, target: File, *, inputs: Iterable[File] = ()) -> None:
    """Write every frame of `video`, but never over one of `inputs`.

    The suffix chooses: .yuv, .y4m, a container, or pictures for a folder or a pattern such as
    frames/%04d.png. Pipes, open files and names with no suffix get Y4M.
    """
    name = os.fspath(target) if isinstance(target, str | os.PathLike) else "-"
    suffix = PurePath(name).suffix.lower()
    if not name:
        raise UsageError("the output has no name")
    if suffix in PICTURE_SUFFIXES or os.path.isdir(name) or not os.path.basename(name):
        write_pictures(video, name, inputs)
    elif suffix in CONTAINERS:
        write_container(video, name, inputs)
    elif suffix in (".yuv", ".raw"):
        with open_output(target, inputs) as file:
            write_raw(video, file)
    elif suffix in (".y4m", "") or (os.path.exists(name) and not os.path.isfile(name)):
        with open_output(target, inputs) as file:
            write_y4m(_as_ycbcr(video) if is_rgb(video.format) else video, file)
    else:
        known = ", ".join([".y4m", ".yuv", *CONTAINERS, *PICTURE_SUFFIXES])
        raise UsageError(f"cannot write video to a {suffix} file; there are {known}")


def _as_ycbcr(video: Video) -> Video:
    log.info("Y4M has no RGB: converting to YCbCr; .mkv, .yuv and pictures keep the exact samples")
    depth = video.format.depth
    format = format_for_rgb(video.format, PixelFormat("444", depth))
    pictures = (picture_from_frame(frame, video.format, depth) for frame in video)
    return Video(format, (frame_from_picture(picture, depth, format) for picture in pictures))
