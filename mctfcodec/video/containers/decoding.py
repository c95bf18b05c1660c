"""Decodes a container with ffmpeg, to the same frames on every run even if it is damaged."""

import logging
import re
from collections import deque
from collections.abc import Generator
from itertools import count

from mctfcodec.errors import DataError
from mctfcodec.video.containers.ffmpeg import complaint, input_arguments, start_ffmpeg
from mctfcodec.video.containers.frame_facts import SHOW, FactsReader, FrameFacts
from mctfcodec.video.containers.probe import Probe
from mctfcodec.video.peekable import Peekable
from mctfcodec.video.pixels.pixel_formats import Samples, pix_fmt_name
from mctfcodec.video_format import VideoFormat

log = logging.getLogger("mctfcodec")

Decoded = Generator[tuple[FrameFacts, Samples], None, None]


class _Damage(Exception):
    """ffmpeg reported damage while it was decoding on several threads."""


def decoded_frames(path: str, name: str, found: Probe, format: VideoFormat) -> Decoded:
    """Yield each frame of the chosen track, as its facts and its raw bytes.

    ffmpeg's error concealment differs from run to run when it uses several threads. So at the first
    sign of damage, decoding starts again on one thread, and skips the frames already given.
    """
    done = 0
    try:
        for frame in _decode(path, name, found, format, careful=False):
            done += 1
            yield frame
    except _Damage:
        for index, frame in enumerate(_decode(path, name, found, format, careful=True)):
            if index >= done:
                yield frame


def _decode(path: str, name: str, found: Probe, format: VideoFormat, careful: bool) -> Decoded:
    """Run ffmpeg once and yield its frames.

    A `careful` run uses one thread and warns of damage. Any other raises `_Damage`.
    """
    # Left alone, ffmpeg would change the range too. The size holds even if the clip's own changes.
    tag = "pc" if format.color_range == "full" else "tv"
    scale = f"scale={format.width}:{format.height}:in_range={tag}:out_range={tag}"
    arguments = [
        *["-threads", "1" if careful else "0", "-max_error_rate", "1"],
        *[*input_arguments(path), *found.selection],
        *["-vf", f"{SHOW},{scale},format={pix_fmt_name(format)}", "-fps_mode", "passthrough"],
        # Y4M would not do: it has no RGB, and ffmpeg miscounts its deep chroma of odd width.
        *["-f", "rawvideo", "-"],
    ]
    with start_ffmpeg(arguments, f"cannot read {name}", "info") as ffmpeg:
        reader, facts, trouble = FactsReader(), deque[FrameFacts](), ""
        pipe, aspect = Peekable(ffmpeg.stdout, name), None
        for index in count():
            data = pipe.read(format.frame_bytes)
            status = ffmpeg.wait() if len(data) < format.frame_bytes else None
            lines = ffmpeg.new_lines()
            facts += reader.read(lines)
            if not trouble and (trouble := complaint("\n".join(filter(_is_of_input, lines)))):
                if not careful:
                    raise _Damage
                log.warning("%s is damaged or cut short; ffmpeg says: %s", name, trouble)
            if status is not None:
                if len(data) or status < 0 or (status and not trouble):
                    why = trouble or f"ffmpeg exited with {status}"
                    raise DataError(f"cannot read {name}: {why}")
                return
            if not facts:
                ffmpeg.check_room()
                raise DataError(f"cannot read {name}: ffmpeg's log has stopped")
            if aspect := found.aspects.get(index, aspect):
                facts[0].values["sar"] = aspect
            yield facts.popleft(), data


def _is_of_input(line: str) -> bool:
    """Return whether a log line is about the input.

    The others come from the output's muxer, which complains of timestamps that it does not use.
    """
    return not re.match(r"\[(rawvideo|out#|vost#)", line)
