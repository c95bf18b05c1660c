"""Writes MP4, MKV, MOV and the like through ffmpeg."""

import logging
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from mctfcodec.output import File, closed_pipe_as_such, output_path
from mctfcodec.video.containers.audio import sound_arguments
from mctfcodec.video.containers.audio_tracks import Sound
from mctfcodec.video.containers.ffmpeg import file_url, filters_version, run_ffmpeg, start_ffmpeg
from mctfcodec.video.containers.kinds import CONTAINERS, FFV1, H264, H265, Codec, stored_as
from mctfcodec.video.pixels import tags
from mctfcodec.video.pixels.choosing import tell_what_is_untagged
from mctfcodec.video.pixels.colour import converted
from mctfcodec.video.pixels.pixel_formats import PixelFormat, pix_fmt_name
from mctfcodec.video.uncompressed.raw import write_raw
from mctfcodec.video_format import Frame, Video, VideoFormat

log = logging.getLogger("mctfcodec")

_FFMPEG_7_1 = 10, 4  # libavfilter's version
_FASTEST = 1000  # fps, in the containers below
_SHARED_TIMES = "frames share their times, and other programs may drop some"
_WHEN_TOO_FAST = {
    "matroska": _SHARED_TIMES,
    "webm": _SHARED_TIMES,
    "avi": "it is marked as 600 fps",
}
# Each of HDR10's fields has an option for ffmpeg's input, one for x264 and one for x265.
_HDR_OPTIONS = {
    "mastering_display": ("-mastering_display", "mastering-display", "master-display"),
    "light_levels": ("-content_light", "cll", "max-cll"),
}


def write_container(
    video: Video,
    target: str,
    inputs: Iterable[File],
    pixels: PixelFormat | None,
    sound: Sound | None,
) -> None:
    """Write the clip into the container that `target`'s suffix names, with its tags and audio."""
    kind = CONTAINERS[PurePath(target).suffix.lower()]
    codec, format = stored_as(kind, video.format, pixels)
    if video.format.matrix != format.matrix == video.format.shown_matrix:
        log.info("the clip names no matrix: tagging %s as BT.709, as its size suggests", target)
    video, holds = converted(video, format), kind.holds
    if codec != FFV1:
        log.info(
            "%s is coded again, as %s in %s; .mkv and .y4m keep the exact samples",
            *(target, codec.name, pix_fmt_name(format)),
        )
    unpadded = video
    if codec in (H264, H265):
        video = _padded(video, target)
    hdr = _hdr_of(format)
    if hdr and b"-mastering_display" not in run_ffmpeg(["-h", "full"], f"cannot write {target}")[0]:
        hdr = {}
        if codec not in (H264, H265):
            log.info("this ffmpeg is too old to write HDR10 metadata into %s", target)
    if codec == H265 or (kind.muxer in ("avi", "nut") and filters_version() < _FFMPEG_7_1):
        holds = holds.replace("field", "")
    tell_what_is_untagged(format, target, holds)
    if format.fps > _FASTEST and kind.muxer in _WHEN_TOO_FAST:
        log.warning(
            "%s cannot time more than %d fps, so %s; .nut, .mp4 and .y4m keep the rate",
            *(target, _FASTEST, _WHEN_TOO_FAST[kind.muxer]),
        )

    sources = [*inputs, *([PurePath(sound.path)] if sound else [])]
    with output_path(target, sources) as path, ExitStack() as stack:
        second_input, sound_output = (
            stack.enter_context(sound_arguments(sound, unpadded, kind.audio)) if sound else ([], [])
        )
        arguments = [
            *(word for name, text in hdr.items() for word in (_HDR_OPTIONS[name][0], text)),
            *[*_input_arguments(video.format), *second_input, "-map", "0:v", *sound_output],
            *[*_tagging_arguments(format), *_codec_arguments(codec, format, kind.muxer)],
            *["-f", kind.muxer, file_url(path)],
        ]
        with start_ffmpeg(arguments, f"cannot write {target}") as ffmpeg:
            with suppress(BrokenPipeError), closed_pipe_as_such():  # finish() says why it exited.
                write_raw(video, ffmpeg.stdin)
            ffmpeg.finish()


def _padded(video: Video, target: str) -> Video:
    """Return the clip, padded by repeating its edge to whole chroma samples in each field."""
    own, (across, down) = video.format, video.format.plane_shifts[-1]
    width, height = -(-own.width & -1 << across), -(-own.height & -1 << down + own.is_interlaced)
    if (width, height) == (own.width, own.height):
        return video
    log.info("%s needs even sides: repeating the edge, to make it %dx%d", target, width, height)
    format = replace(own, width=width, height=height)

    def pad(frame: Frame) -> Frame:
        return tuple(
            np.pad(plane, ((0, rows - plane.shape[0]), (0, columns - plane.shape[1])), "edge")
            for plane, (rows, columns) in zip(frame, format.plane_shapes, strict=True)
        )

    return Video(format, map(pad, video), video.length)


def _hdr_of(format: VideoFormat) -> dict[str, str]:
    """Return the format's HDR10 fields as text, by field name."""
    fields = {name: getattr(format, name) for name in _HDR_OPTIONS}
    return {name: tags.numbers_text(name, numbers) for name, numbers in fields.items() if numbers}


def _input_arguments(format: VideoFormat) -> list[str]:
    """Return the arguments that make ffmpeg read what `write_raw` writes, from standard input."""
    return [
        *["-f", "rawvideo", "-pixel_format", pix_fmt_name(format)],
        *["-video_size", f"{format.width}x{format.height}", "-framerate", str(format.fps)],
        *_range_arguments(format),
        *["-i", "pipe:"],
    ]


def _range_arguments(format: VideoFormat) -> list[str]:
    """Return the arguments that declare full range, if the format has it.

    Unless both its input and its output have them, ffmpeg converts full range to limited.
    """
    return ["-color_range", "pc"] if format.color_range == "full" else []


def _tagging_arguments(format: VideoFormat) -> list[str]:
    """Return the arguments that tag the output's colours, field order, siting and aspect."""
    values: dict[str, tuple[dict[str, Any], object]] = {
        "colorspace": (tags.MATRICES, format.matrix),
        "color_primaries": (tags.PRIMARIES, format.primaries),
        "color_trc": (tags.TRANSFERS, format.transfer),
        "range": (tags.RANGES, format.color_range),
        "field_mode": ({"prog": "p", "tff": "t", "bff": "b", "auto": "?"}, format.interlace),
    }
    names, more = {option: tags.name_of(*each) for option, each in values.items()}, []
    siting = tags.name_of(tags.SITINGS, format.siting) if format.chroma == "420" else None
    if filters_version() >= _FFMPEG_7_1:
        names["chroma_location"] = siting
    elif siting:
        more += ["-chroma_sample_location", siting]
    filters = "setparams=" + ":".join(f"{option}={name}" for option, name in names.items() if name)
    if format.aspect:
        filters += f",setsar={format.aspect}:max=65535"
    return ["-vf", filters, *more, *_range_arguments(format)]


def _codec_arguments(codec: Codec, format: VideoFormat, muxer: str) -> list[str]:
    """Return the encoder's arguments, with those that interlacing and HDR10 need."""
    arguments, hdr = codec.arguments.split(), _hdr_of(format)
    if codec == H264:
        arguments += ["-flags", "+ildct+ilme"] if format.is_interlaced else []
        options = [f"{_HDR_OPTIONS[name][1]}={text}" for name, text in hdr.items()]
        arguments += ["-x264-params", ":".join(options)] if options else []
    if codec == H265:
        options = [f"{_HDR_OPTIONS[name][2]}={text}" for name, text in hdr.items()]
        arguments += ["-x265-params", ":".join(["log-level=error", *options])]
        arguments += ["-tag:v", "hvc1"] if muxer != "mpegts" else []  # which QuickTime insists on
    return arguments
