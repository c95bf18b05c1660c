"""Reads MP4, MKV, MOV and whatever else ffmpeg decodes."""

import logging
import os
import re
import tempfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, islice

from mctfcodec.errors import DataError, UsageError
from mctfcodec.output import temporary_room
from mctfcodec.video.containers.alpha import has_transparency
from mctfcodec.video.containers.aspect_changes import aspect_changes
from mctfcodec.video.containers.decoding import decoded_frames
from mctfcodec.video.containers.frame_facts import FrameFacts
from mctfcodec.video.containers.probe import Probe, default_of, probe
from mctfcodec.video.containers.timing import Pacer, Timing, timing
from mctfcodec.video.peekable import Peekable
from mctfcodec.video.pixels.choosing import as_requested
from mctfcodec.video.pixels.pixel_formats import PixelFormat, Samples, pix_fmt_name, unpack_frame
from mctfcodec.video.request import Request
from mctfcodec.video_format import Frame, Video, VideoFormat

log = logging.getLogger("mctfcodec")

_LONGEST = 2**31  # seconds; ffmpeg refuses a duration that overflows its clock
_INEXACT = re.compile(r"bayer|xyz|410p|440p|f16|f32|32[lb]e|96[lb]e|128[lb]e")
_SIDE_DATA = {
    "HDR10+ metadata": "HDR10+",
    "Dolby Vision metadata": "Dolby Vision",
    "closed captions": "closed captions",
    "an ICC profile": "ICC profile",
}


@dataclass
class ContainerVideo(Video):
    """A `ContainerVideo` is a clip whose length is certain only once it has been decoded."""

    likely_length: int | None = None


@contextmanager
def open_container(source: Peekable, request: Request) -> Iterator[Video]:
    """Open a container's video track as a clip with a constant frame rate."""
    name = source.name
    with ExitStack() as stack:
        path = stack.enter_context(_as_file(source))
        found = probe(path, request.track, f"cannot read {name}")
        format = _format_of(found, name)
        pace = timing(path, found, format.fps, request.stop)
        seconds = min(float(request.stop / pace.fps), _LONGEST) if request.stop else None
        found = replace(found, aspects=aspect_changes(path, found, seconds))
        wanted = stack.enter_context(closing(_wanted(path, name, found, pace, request)))
        first = next(wanted)  # Read it now, so that bad input fails early.
        if (first[0].shape, first[0].labels) != (found.first_frame.shape, found.first_frame.labels):
            # The format changed among the skipped frames.
            wanted.close()
            found = replace(found, first_frame=first[0])
            format = _format_of(found, name)
            wanted = stack.enter_context(closing(_wanted(path, name, found, pace, request)))
            first = next(wanted)
        request.check_size(name, format.width, format.height)
        _tell_what_is_taken(name, found, request)
        if request.is_for_encoding:
            _tell_what_is_left_out(name, found, request, pace.fps)
            if has_transparency(path, found, seconds):
                log.info("%s has an alpha channel, which is not kept", name)

        format = replace(format, fps=request.fps_for(name, pace.fps))
        frames = _unpacked(chain([first], wanted), name, format, request)
        likely = max(pace.length - request.skip, 1) if pace.length else None
        if request.frames:
            likely = min(likely or request.frames, request.frames)
        yield as_requested(ContainerVideo(format, frames, likely_length=likely), name, request)


@contextmanager
def _as_file(source: Peekable) -> Iterator[str]:
    """Yield a path to the source's bytes. A pipe is copied to disk, as containers need seeking."""
    if source.path and source.size is not None and not source.path.startswith("/dev/"):
        yield source.path
        return
    with tempfile.TemporaryDirectory(prefix="mctfcodec-") as folder:
        path = os.path.join(folder, "input")
        with temporary_room(), open(path, "wb") as file:
            while len(data := source.read(1 << 20)):
                file.write(data.data)
        yield path


def _format_of(found: Probe, name: str) -> VideoFormat:
    try:
        return found.first_frame.format(found.chosen.siting)
    except UsageError as error:
        raise DataError(f"cannot read {name}: {error}") from None


def _wanted(
    path: str, name: str, found: Probe, pace: Timing, request: Request
) -> Generator[tuple[FrameFacts, Samples], None, None]:
    """Yield the requested frames at a constant rate, then log how many were dropped or repeated."""
    pacer, count = Pacer[tuple[FrameFacts, Samples]](pace), 0
    skipped = 0, 0
    with closing(decoded_frames(path, name, found, _format_of(found, name))) as decoded:
        paced = pacer.paced((frame[0].seconds, frame) for frame in decoded)
        for count, frame in enumerate(islice(paced, request.stop), start=1):
            if count <= request.skip:
                skipped = pacer.dropped, pacer.repeated
            else:
                yield frame
    if count <= request.skip:
        raise request.nothing_left(name, count)
    dropped, repeated = max(pacer.dropped - skipped[0], 0), pacer.repeated - skipped[1]
    if pace.varies or repeated:
        log.log(
            logging.WARNING if dropped and request.lossless else logging.INFO,
            "%s has a variable frame rate: at %s fps, %d frames were dropped and %d repeated",
            *(name, pace.fps, dropped, repeated),
        )


def _unpacked(
    frames: Iterator[tuple[FrameFacts, Samples]], name: str, format: VideoFormat, request: Request
) -> Iterator[Frame]:
    """Yield each frame's planes. Warn of a change of format, or refuse one that must be exact."""
    pixels, shapes = PixelFormat(format.chroma, format.depth), list[str]()
    labels: dict[str, list[str]] = {}
    for number, (facts, data) in enumerate(frames, start=request.skip):
        for tag, value in facts.labels.items():
            if value not in (seen := labels.setdefault(tag, [value])):
                seen.append(value)
                log.warning(
                    "%s changes its %s from %s to %s at frame %d: all is tagged as the first%s",
                    *(name, tag, seen[0], value, number, _skip_advice(request, number)),
                )
        if shapes and facts.shape not in shapes:
            change = f"{name} changes from {shapes[0]} to {facts.shape} at frame {number}"
            if request.lossless:
                raise DataError(
                    f"{change}, which cannot be lossless: encode each part, with "
                    f"--frames {number - request.skip} and --skip {number}"
                )
            log.warning("%s: all is scaled to the first%s", change, _skip_advice(request, number))
        if facts.shape not in shapes:
            shapes.append(facts.shape)
        yield unpack_frame(data, format, pixels, f"frame {number} of {name}")


def _skip_advice(request: Request, frame: int) -> str:
    return request.advice(f"; --skip {frame} starts there")


def _tell_what_is_taken(name: str, found: Probe, request: Request) -> None:
    """Log a choice among video tracks, and a conversion that changes their samples."""
    videos, pixels = found.videos, found.first_frame.values["fmt"]
    if len(videos) > 1:
        log.info(
            "%s has %d video tracks: taking track %d, and no other%s",
            *(name, len(videos), videos.index(found.chosen)),
            request.advice(" (choose with --track)"),
        )
    if _INEXACT.search(pixels):
        level = logging.WARNING if request.lossless else logging.INFO
        nearest = pix_fmt_name(found.first_frame.format())
        log.log(level, "%s is %s: converting it to %s, which is not exact", name, pixels, nearest)


def _tell_what_is_left_out(name: str, found: Probe, request: Request, fps: Fraction) -> None:
    """Log what the file holds that the stream will not: other tracks and side data."""
    kinds, side_data = {t.kind for t in found.tracks}, " ".join(found.first_frame.side_data)
    if "Audio" in kinds and request.fps not in (None, fps):
        log.info(
            "%s has audio, which is not kept, and which --fps would put out of step: "
            "decode --audio does not speed it up or slow it down",
            name,
        )
    elif "Audio" in kinds:
        later = f" --audio-start {float(request.skip / fps):.3f}" if request.skip else ""
        if found.chosen != default_of(found.videos):
            later += f" --video-track {found.videos.index(found.chosen)}"
        log.info("%s has audio, which is not kept: decode --audio FILE%s adds it", name, later)
    if "Subtitle" in kinds:
        log.info("%s has subtitles, which are not kept", name)
    if extras := [what for what, sign in _SIDE_DATA.items() if sign.lower() in side_data.lower()]:
        log.info("%s has %s, which the stream does not keep", name, " and ".join(extras))
