"""Reading MP4, MKV, MOV and whatever else ffmpeg decodes."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

from mctfcodec.errors import DataError
from mctfcodec.format import Video, VideoFormat
from mctfcodec.video.containers.ffmpeg import complaint, input_arguments, start_ffmpeg
from mctfcodec.video.containers.probe import FIRST_VIDEO, Probe, probe, timing
from mctfcodec.video.peekable import Peekable
from mctfcodec.video.pixels.colour import format_for_rgb
from mctfcodec.video.pixels.pixel_formats import PixelFormat, Samples, is_rgb, pix_fmt_name
from mctfcodec.video.request import Request
from mctfcodec.video.uncompressed.framing import frames_in_order

log = logging.getLogger("mctfcodec")


@dataclass
class ContainerVideo(Video):
    """A clip whose length is only certain once it has been decoded."""

    likely_length: int | None = None


@contextmanager
def open_container(source: Peekable, request: Request) -> Iterator[Video]:
    failure = f"cannot read {source.name}"
    with ExitStack() as stack:
        path = stack.enter_context(_as_file(source))
        found = probe(path, failure)
        request.check_size(source.name, found.format.width, found.format.height)
        format = _coded_format(found, request)
        packets = timing(path, format.fps, request.stop, f"{source.name} is damaged or cut short")
        filters = [_conversion(found, format)]
        if packets.constant_fps:
            log.info(
                "%s has a variable frame rate: repeating or dropping frames to make it %s fps",
                source.name,
                packets.constant_fps,
            )
            filters.insert(0, f"fps={packets.constant_fps}")
        format = replace(format, fps=request.fps or packets.constant_fps or format.fps)
        _tell_what_is_lost(source.name, found, format)

        # Raw planes and not Y4M, which has no RGB, and in which ffmpeg miscounts the chroma of
        # deep pictures of odd width.
        output = ["-vf", ",".join(filters), "-fps_mode", "passthrough", "-f", "rawvideo", "-"]
        arguments = ["-xerror", *input_arguments(path), *FIRST_VIDEO, *output]
        ffmpeg = stack.enter_context(start_ffmpeg(arguments, failure))

        def chunks() -> Iterator[Samples]:
            pipe = Peekable(ffmpeg.stdout, source.name)
            while len(data := pipe.read(format.frame_bytes)) == format.frame_bytes:
                yield data
            if trouble := complaint(ffmpeg.finish()):
                log.warning("%s is damaged or cut short; ffmpeg says: %s", source.name, trouble)
            if len(data):
                raise DataError(f"{failure}: ffmpeg stopped inside a frame")

        pixels = PixelFormat(format.chroma, format.depth)
        frames = frames_in_order(source.name, chunks(), format, pixels, request)
        likely = None if packets.constant_fps else max(1, packets.packets - request.skip)
        yield ContainerVideo(format, frames, likely_length=likely)


@contextmanager
def _as_file(source: Peekable) -> Iterator[str]:
    """A path to the bytes. Those of a pipe are copied to disk, as containers need seeking."""
    if source.path and source.size is not None and not source.path.startswith("/dev/"):
        yield source.path
        return
    with tempfile.TemporaryDirectory(prefix="mctfcodec-") as folder:
        path = os.path.join(folder, "input")
        with open(path, "wb") as file:
            while len(data := source.read(1 << 20)):
                file.write(data.data)
        yield path


def _coded_format(found: Probe, request: Request) -> VideoFormat:
    format = found.format
    pixels = request.pixels or PixelFormat(
        format.chroma, format.depth, rgb=found.rgb and request.keep_rgb
    )
    becomes_grey = pixels.chroma == "mono" and format.chroma != "mono"
    if found.rgb or pixels.rgb or becomes_grey:  # ffmpeg makes these at full range
        return format_for_rgb(replace(format, matrix=2), pixels)
    return replace(format, chroma=pixels.chroma, depth=pixels.depth)


def _conversion(found: Probe, format: VideoFormat) -> str:
    """Filters that give planar samples. Left alone, ffmpeg would also change their range."""
    in_range, out_range = (
        "pc" if side.color_range == "full" else "tv" for side in (found.format, format)
    )
    matrix = ":out_color_matrix=bt709" if found.rgb and not is_rgb(format) else ""
    size = f"{format.width}:{format.height}"  # holds even if the clip's own changes midway
    return (
        f"scale={size}:in_range={in_range}:out_range={out_range}{matrix},"
        f"format={pix_fmt_name(format)}"
    )


def _tell_what_is_lost(name: str, found: Probe, format: VideoFormat) -> None:
    if found.has_audio:
        log.info("%s has audio, which is not kept", name)
    if found.has_alpha:
        log.info("%s has an alpha channel, which is not kept", name)
    if found.rgb and not is_rgb(format):
        log.info("%s is RGB: converting it to %s", name, pix_fmt_name(format))
