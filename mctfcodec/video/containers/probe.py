"""Finds out what a container holds from ffmpeg's log, as imageio-ffmpeg ships no ffprobe."""

import re
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from mctfcodec.errors import DataError, UsageError
from mctfcodec.video.containers.ffmpeg import complaint, input_arguments, start_ffmpeg
from mctfcodec.video.containers.frame_facts import SHOW, FactsReader, FrameFacts

_TRACK = re.compile(r"\[info\] +Stream #0:(\d+)\S*: (\w+): (.*)")
_PROGRAMME = re.compile(r"\[info\] +(?:Program (\d+)|No Program)")
_ALPHA_MODE = re.compile(r"(?i)\[info\] +alpha_mode *: 1")


class Track(NamedTuple):
    """A `Track` is one stream of a container, as ffmpeg lists it."""

    number: int  # among all the file's tracks, of any kind
    kind: str  # Video, Audio, Subtitle and so on
    text: str  # ffmpeg's description
    hides_alpha: bool = False  # WebM keeps alpha in side data, which the decoder ignores.
    programmes: frozenset[str] = frozenset()  # those of a transport stream that it belongs to

    @property
    def is_moving(self) -> bool:
        """Return whether this is video, and neither cover art nor thumbnails."""
        return self.kind == "Video" and not re.search(r"\((attached pic|timed thumb)", self.text)

    @property
    def is_default(self) -> bool:
        return "(default)" in self.text

    @property
    def stated_fps(self) -> Fraction | None:
        """Return the mean frame rate that the container states, to two decimals."""
        match = re.search(r", ([0-9.]+)(k?) fps", self.text)
        return Fraction(match[1]) * (1000 if match[2] else 1) if match else None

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
    aspects: dict[int, str] = field(default_factory=dict)  # where the sample aspect changes

    @property
    def videos(self) -> list[Track]:
        return [track for track in self.tracks if track.is_moving]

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
    chosen = default_of(videos) if wanted is None else track_at(videos, wanted, "video")
    if chosen != videos[0]:
        _, frame, trouble = look_into(path, f"0:{chosen.number}")
    if frame is None:
        raise DataError(f"{failure}: {trouble}")
    return Probe(tracks, chosen, frame)


def default_of(tracks: list[Track]) -> Track:
    """Return the track that is marked as the default, or else the first."""
    return next((track for track in tracks if track.is_default), tracks[0])


def track_at(tracks: list[Track], index: int, kind: str) -> Track:
    """Return the track that a user has asked for by its index among those of its `kind`."""
    if not 0 <= index < len(tracks):
        known = f"the {kind} tracks are 0 to {len(tracks) - 1}" if tracks else f"it has no {kind}"
        raise UsageError(f"there is no track {index}: {known}")
    return tracks[index]


def look_into(
    path: str, selection: str, beside: Track | None = None
) -> tuple[list[Track], FrameFacts | None, str]:
    """Return the file's tracks, the selected track's first frame, and why there may be no frame.

    The frame's time is the one that it has in a run that also reads the audio track `beside`.
    """
    sound = ["-map", f"0:{beside.number}", "-c:a", "copy"] if beside else []
    show_one = ["-map", selection, *sound, "-vf", SHOW, "-frames:v", "1", "-f", "null", "-"]
    with start_ffmpeg([*input_arguments(path), *show_one], "cannot run ffmpeg", "verbose") as run:
        run.wait()
        lines = run.new_lines()
        if not (frames := list(FactsReader().read(lines))):
            run.check_room()
    trouble = complaint("\n".join(lines)) or "ffmpeg finds no frames in it"
    return _tracks(lines), frames[0] if frames else None, trouble


def _tracks(lines: list[str]) -> list[Track]:
    """Parse the input's tracks from ffmpeg's log."""
    # Tracks are kept by number, as a transport stream lists one again for each of its programmes.
    tracks: dict[int, Track] = {}
    programme = frozenset[str]()
    for line in lines:
        if line.startswith(("[info] Stream mapping", "[info] Output #")):
            break
        if match := _PROGRAMME.match(line):
            programme = frozenset(filter(None, [match[1]]))
        elif match := _TRACK.match(line):
            latest = Track(int(match[1]), match[2], match[3])
            programmes = tracks.get(latest.number, latest).programmes | programme
            latest = tracks[latest.number] = latest._replace(programmes=programmes)
        elif tracks and _ALPHA_MODE.match(line):
            tracks[latest.number] = latest._replace(hides_alpha=True)
    return sorted(tracks.values())
