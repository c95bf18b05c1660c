"""What a container holds, learnt from ffmpeg alone: imageio-ffmpeg ships no ffprobe."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from mctfcodec.errors import DataError, UsageError
from mctfcodec.video.containers.ffmpeg import complaint, input_arguments, start_ffmpeg
from mctfcodec.video.containers.frame_facts import SHOW, FactsReader, FrameFacts

_TRACK = re.compile(r"\[info\] +Stream #0:(\d+)\S*: (\w+): (.*)")
_ALPHA_MODE = re.compile(r"(?i)\[info\] +alpha_mode *: 1")


class Track(NamedTuple):
    number: int  # among all of the file's
    kind: str  # Video, Audio, Subtitle and so on
    text: str
    hides_alpha: bool = False  # WebM keeps it beside the pictures, where the decoder does not look

    @property
    def is_moving(self) -> bool:
        return self.kind == "Video" and not re.search(r"\((attached pic|timed thumb)", self.text)

    @property
    def siting(self) -> str:
        match = re.search(r"[(, ](left|center|topleft)\)", self.text)
        return match[1] if match else ""


@dataclass(frozen=True)
class Probe:
    tracks: list[Track]
    chosen: Track
    first_frame: FrameFacts  # upright

    @property
    def selection(self) -> list[str]:
        return ["-map", f"0:{self.chosen.number}"]


def probe(path: str, wanted: int | None, failure: str) -> Probe:
    """`wanted` counts the video tracks. Without it, the default one is taken, or else the first."""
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
    """The file's tracks, the first frame of one of them, and why there may be none."""
    show_one = ["-map", selection, "-vf", SHOW, "-frames:v", "1", "-f", "null", "-"]
    with start_ffmpeg([*input_arguments(path), *show_one], "cannot run ffmpeg", "verbose") as run:
        run.wait()
        lines = run.new_lines()
    trouble = complaint("\n".join(lines)) or "ffmpeg finds no frames in it"
    frames = list(FactsReader().read(lines))
    return _tracks(lines), frames[0] if frames else None, trouble


def _tracks(lines: list[str]) -> list[Track]:
    tracks: dict[int, Track] = {}  # a transport stream lists one for each of its programmes
    for line in lines:
        if line.startswith(("[info] Stream mapping", "[info] Output #")):
            break
        if match := _TRACK.match(line):
            latest = tracks[int(match[1])] = Track(int(match[1]), match[2], match[3])
        elif tracks and _ALPHA_MODE.match(line):
            tracks[latest.number] = latest._replace(hides_alpha=True)
    return sorted(tracks.values())
