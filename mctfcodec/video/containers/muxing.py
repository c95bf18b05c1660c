"""Writing MP4, MKV, MOV and the like through ffmpeg."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

from mctfcodec.errors import UsageError
from mctfcodec.format import Video, VideoFormat
from mctfcodec.output import File, output_path
from mctfcodec.video.containers.ffmpeg import file_url, start_ffmpeg
from mctfcodec.video.containers.probe import (
    FFMPEG_DEPTHS,
    MATRICES,
    PRIMARIES,
    RANGES,
    SITINGS,
    TRANSFERS,
)
from mctfcodec.video.pixels.pixel_formats import is_rgb, pix_fmt_name
from mctfcodec.video.uncompressed.raw import write_raw

log = logging.getLogger("mctfcodec")


class Codec(NamedTuple):
    name: str
    arguments: str
    lossless: bool = False


_FFV1 = Codec("FFV1", "-c:v ffv1", lossless=True)
_H264 = Codec("H.264", "-c:v libx264 -crf 12 -preset fast")
_VP9 = Codec("VP9", "-c:v libvpx-vp9 -crf 12 -b:v 0 -cpu-used 4 -row-mt 1")

# By suffix: ffmpeg's muxer, and the codec. Lossless wherever players can be expected to cope.
CONTAINERS = {
    ".mkv": ("matroska", _FFV1),
    ".avi": ("avi", _FFV1),
    ".nut": ("nut", _FFV1),
    ".mp4": ("mp4", _H264),
    ".m4v": ("mp4", _H264),
    ".mov": ("mov", _H264),
    ".ts": ("mpegts", _H264),
    ".webm": ("webm", _VP9),
}


def write_container(video: Video, target: str, inputs: Iterable[File] = ()) -> None:
    muxer, codec = CONTAINERS[PurePath(target).suffix.lower()]
    format = video.format
    if format.depth not in FFMPEG_DEPTHS or (format.chroma == "411" and format.depth > 8):
        raise UsageError(f"ffmpeg has no {pix_fmt_name(format)}: write .y4m or .yuv instead")
    stored = format if codec.lossless else _playable(format)
    if not codec.lossless:
        log.info(
            "%s is coded again, as %s in %s; .mkv and .y4m keep the exact samples",
            target,
            codec.name,
            pix_fmt_name(stored),
        )
    with output_path(target, inputs) as path:
        arguments = [
            *_input_arguments(format),
            *["-vf", ",".join(_filters(format, stored)), *codec.arguments.split()],
            *_range_arguments(stored),
            *["-f", muxer, file_url(path)],
        ]
        with start_ffmpeg(arguments, f"cannot write {target}") as ffmpeg:
            with suppress(BrokenPipeError):  # finish() says why ffmpeg has gone
                write_raw(video, ffmpeg.stdin)
            ffmpeg.finish()


def _input_arguments(format: VideoFormat) -> list[str]:
    """Tell ffmpeg to expect what `write_raw` writes, on its standard input."""
    return [
        *["-f", "rawvideo", "-pixel_format", pix_fmt_name(format)],
        *["-video_size", f"{format.width}x{format.height}", "-framerate", str(format.fps)],
        *_range_arguments(format),
        *["-i", "pipe:"],
    ]


def _range_arguments(format: VideoFormat) -> list[str]:
    """Unless both ends are told, ffmpeg squeezes full range into limited on the way."""
    return ["-color_range", "pc"] if format.color_range == "full" else []


def _playable(format: VideoFormat) -> VideoFormat:
    """The nearest format that H.264 and VP9 both take."""
    chroma = {"411": "422", "mono": "420"}.get(format.chroma, format.chroma)
    if format.width % 2 or (format.height % 2 and chroma == "420"):
        chroma = "444"
    return replace(
        format,
        chroma=chroma,
        depth=8 if format.depth == 8 else 10,
        matrix=MATRICES["bt709"] if is_rgb(format) else format.matrix,
        color_range=format.color_range or ("full" if format.chroma == "mono" else None),
    )


def _filters(format: VideoFormat, stored: VideoFormat) -> list[str]:
    filters = [_tagging(format)]
    if pix_fmt_name(stored) != pix_fmt_name(format):
        range_ = "pc" if stored.color_range == "full" else "tv"
        matrix = ":out_color_matrix=bt709" if is_rgb(format) else ""
        filters += [f"scale=in_range={range_}:out_range={range_}{matrix}"]
        filters += [f"format={pix_fmt_name(stored)}", _tagging(stored)]
    if format.aspect:
        filters.append(f"setsar={format.aspect}:max=65535")
    return filters


def _tagging(format: VideoFormat) -> str:
    tags: dict[str, tuple[dict[str, int] | dict[str, str], object]] = {
        "colorspace": (MATRICES, format.matrix),
        "color_primaries": (PRIMARIES, format.primaries),
        "color_trc": (TRANSFERS, format.transfer),
        "range": (RANGES, format.color_range),
        "chroma_location": (SITINGS, format.siting if format.chroma == "420" else None),
        "field_mode": ({"prog": "p", "tff": "t", "bff": "b", "auto": "?"}, format.interlace),
    }
    return "setparams=" + ":".join(
        f"{option}={name}"
        for option, (names, wanted) in tags.items()
        for name, value in names.items()
        if value == wanted
    )
