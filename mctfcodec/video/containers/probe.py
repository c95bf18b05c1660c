"""Finds out what a container holds from ffmpeg's log, as imageio-ffmpeg ships no ffprobe."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from mctfcodec.errors import DataError, UsageError
from mctfcodec.video.containers.ffmpeg import complaint, input_arguments, start_ffmpeg
from mctfcodec.video.containers.frame_facts import SHOW, FactsReader, FrameFacts

_TRACK = re.compile(r"\[info\] +Stream #0:(\d+)\S*: (\w+): (.*)")
_ALPHA_MODE = re.compile(r"(?i)\[info\] +alpha_mode *: 1")


class Track(NamedTuple):
    """A `Track` is one stream of a container, as ffmpeg lists it."""

    number: int  # among all the file's tracks, of any kind
    kind: str  # Video, Audio, Subtitle and so on
    text: str  # ffmpeg's description
    hides_alpha: bool = False  # WebM keeps alpha in side data, which the decoder ignores.

    @property
    def is_moving(self) -> bool:
        """Return whether this is video, and neither cover art nor thumbnails."""
        return self.kind == "Video" and not re.search(r"\((attached pic|timed thumb)", self.text)

    @property
    def siting(self) -> str:
        match = re.search(r"[(, ](left|center|topleft)\)", self.text)
        return match[1] if match else ""


@dataclass(frozen=True)
class Probe:
    """A `Probe` holds a container's tracks, the chosen one, and its first frame's facts."""

    tracks: list[Track]
    chosen: Track
    first_frame: FrameFacts  # after any rotation

    @property
    def selection(self) -> list[str]:
        """Return the arguments that make ffmpeg read the chosen track."""
        return ["-map", f"0:{self.chosen.number}"]


def probe(path: str, wanted: int | None, failure: str) -> Probe:
    """List a container's tracks, and choose the video track to read.

    `wanted` is an index among the video tracks. Without it, the default track is taken, or else the
    first. `failure` opens any error's message.
    """
    tracks, frame, trouble = look_into(path, "0:V:0")
    if not (videos := [track for track in tracks if track.is_moving]):
        raise DataError(f"{failure}: {'it holds no video' if tracks else trouble}")
    if wanted is None:
        wanted = next((at for at, track in enumerate(videos) if "(default)" in track.text), 0)
    if not 0 <= wanted < len(videos):
        raise UsageError(f"there is no track {wanted}: the video tracks are 0 to {len(videos) - 1}")
    if wanted:
        _, frame, trouble = look_into(path, f"0:{videos[wanted].number}")
    if frame is None:
        raise DataError(f"{failure}: {trouble}")
    return Probe(tracks, videos[wanted], frame)


def look_into(path: str, selection: str) -> tuple[list[Track], FrameFacts | None, str]:
    """Return the file's tracks, the selected track's first frame, and why there may be no frame."""
    show_one = ["-map", selection, "-vf", SHOW, "-frames:v", "1", "-f", "null", "-"]
    with start_ffmpeg([*input_arguments(path), *show_one], "cannot run ffmpeg", "verbose") as run:
        run.wait()
        lines = run.new_lines()
    trouble = complaint("\n".join(lines)) or "ffmpeg finds no frames in it"
    frames = list(FactsReader().read(lines))
    return _tracks(lines), frames[0] if frames else None, trouble


def _tracks(lines: list[str]) -> list[Track]:
    """Parse the input's tracks from ffmpeg's log."""
    # Tracks are kept by number, as a transport stream lists one again for each of its programmes.
    tracks: dict[int, Track] = {}
    for line in lines:
        if line.startswith(("[info] Stream mapping", "[info] Output #")):
            break
        if match := _TRACK.match(line):
            latest = tracks[int(match[1])] = Track(int(match[1]), match[2], match[3])
        elif tracks and _ALPHA_MODE.match(line):
            tracks[latest.number] = latest._replace(hides_alpha=True)
    return sorted(tracks.values())
