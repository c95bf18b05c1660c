"""Writes a clip in the kind of file that the output's name asks for."""

import logging
import math
import os
from collections.abc import Iterable
from numbers import Real
from pathlib import PurePath

from mctfcodec.errors import UsageError
from mctfcodec.output import File, open_output
from mctfcodec.usage_checks import check_counts
from mctfcodec.video.containers.kinds import CONTAINERS
from mctfcodec.video.images.image_file import PICTURE_SUFFIXES
from mctfcodec.video.images.numbering import write_pictures
from mctfcodec.video.in_memory import checked_video
from mctfcodec.video.pixels.choosing import as_assumed, sampled_as, tell_what_is_untagged
from mctfcodec.video.pixels.colour import converted
from mctfcodec.video.pixels.pixel_formats import (
    PixelFormat,
    Samples,
    is_rgb,
    parse_pix_fmt,
    pix_fmt_name,
)
from mctfcodec.video.uncompressed.raw import write_raw
from mctfcodec.video.uncompressed.y4m import is_known_to_ffmpeg, write_y4m
from mctfcodec.video_format import Video, VideoFormat

log = logging.getLogger("mctfcodec")


def write_video(
    video: Video | Samples,
    target: File,
    *,
    inputs: Iterable[File] = (),
    pix_fmt: str | None = None,
    audio: str | os.PathLike[str] | None = None,
    audio_start: float = 0.0,
    audio_track: int | None = None,
    video_track: int | None = None,
) -> None:
    """Write every frame of a Video or of an array of images, but never over its files or `inputs`.

    The suffix chooses: .yuv, .y4m, a container, or pictures for a folder or a pattern such as
    frames/%04d.png. Pipes, open files and names with no suffix get Y4M. `pix_fmt` converts the
    samples. A container gets the sound of the file `audio`, from `audio_start` seconds on.
    `audio_track` chooses among that file's sounds, and `video_track` is the one that was coded.
    """
    video = checked_video(video, None, exact=True)
    check_counts(0, audio_track=audio_track, video_track=video_track)
    if not isinstance(audio, str | os.PathLike | None):
        raise UsageError(f"audio must be a path, not {type(audio).__name__}")
    inputs = [*inputs, *video.inputs]
    name = os.fspath(target) if isinstance(target, str | os.PathLike) else "-"
    suffix, pixels = PurePath(name).suffix.lower(), parse_pix_fmt(pix_fmt) if pix_fmt else None
    is_folder = os.path.isdir(name) or not os.path.basename(name)
    is_raw = suffix in (".yuv", ".raw") and not is_folder
    if not name:
        raise UsageError("the output has no name")
    if audio is not None and (is_folder or suffix not in CONTAINERS):
        raise UsageError(f"only a container can hold audio: {', '.join(CONTAINERS)}")
    if not isinstance(audio_start, Real) or not 0 <= float(audio_start) < math.inf:
        raise UsageError(f"the audio cannot start at {audio_start!r:.60} s")
    if pixels and not pixels.is_plain and not is_raw:
        raise UsageError(f"only raw .yuv can be laid out as {pix_fmt}: choose a planar format")

    if suffix in PICTURE_SUFFIXES or is_folder:
        write_pictures(video, name, inputs, pixels)
    elif suffix in CONTAINERS:
        from mctfcodec.video.containers.audio_tracks import Sound
        from mctfcodec.video.containers.muxing import write_container

        tracks = audio_track, video_track
        sound = None if audio is None else Sound(os.fspath(audio), audio_start, *tracks)
        write_container(video, name, inputs, pixels, sound)
    elif is_raw:
        format = as_assumed(_sampled(video.format, pixels), holds_range=False)
        tell_what_is_untagged(format, name, "siting")
        with open_output(target, inputs) as file:
            write_raw(converted(video, format), file, pixels)
    elif suffix in (".y4m", "") or (os.path.exists(name) and not os.path.isfile(name)):
        format = _for_y4m(_sampled(video.format, pixels), "Y4M" if name == "-" else name)
        with open_output(target, inputs) as file:
            write_y4m(converted(video, format), file)
    else:
        known = ", ".join([".y4m", ".yuv", *CONTAINERS, *PICTURE_SUFFIXES])
        raise UsageError(f"cannot write video to a {suffix} file; there are {known}")


def _sampled(format: VideoFormat, pixels: PixelFormat | None) -> VideoFormat:
    return sampled_as(format, pixels) if pixels else format


def _for_y4m(format: VideoFormat, name: str) -> VideoFormat:
    """Return the nearest format that Y4M can hold, and log what is lost."""
    if is_rgb(format):
        log.info("Y4M has no RGB: converting to YCbCr; .mkv, .yuv and pictures keep the samples")
        format = sampled_as(format, PixelFormat("444", format.depth))
    if not is_known_to_ffmpeg(format):
        log.warning(
            "ffmpeg misreads Y4M in %s as 8 bits: choose another format for it with --pix-fmt",
            pix_fmt_name(format),
        )
    format = as_assumed(format, holds_range=True)
    tell_what_is_untagged(format, name, "range field aspect" + " siting" * (format.depth == 8))
    return format
