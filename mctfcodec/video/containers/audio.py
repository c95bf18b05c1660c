"""Adds another file's audio to a container that is being written."""

from typing import NamedTuple

from mctfcodec.errors import DataError
from mctfcodec.video.containers.ffmpeg import input_arguments
from mctfcodec.video.containers.probe import look_into
from mctfcodec.video_format import Video


class Sound(NamedTuple):
    """A `Sound` names the file to take audio from, and the time at which to start."""

    path: str
    start: float  # seconds from that file's first frame, or from its beginning if it has none


def sound_arguments(sound: Sound, video: Video, codec: str) -> tuple[list[str], list[str]]:
    """Return ffmpeg's arguments for the audio: those of a second input, and those of the output."""
    tracks, first_frame, trouble = look_into(sound.path, "0:V:0")
    if not (sounds := [track for track in tracks if track.kind == "Audio"]):
        raise DataError(f"cannot read {sound.path}: {'it has no audio' if tracks else trouble}")
    chosen = next((track for track in sounds if "(default)" in track.text), sounds[0])
    start = sound.start + float(first_frame.seconds or 0 if first_frame else 0)
    # Silence fills whatever time the sound lacks, so that it stays in step and ends with the clip.
    filters = f"aresample=async=1:first_pts=0,atrim=start={start:.6f},asetpts=N/SR/TB,apad"
    end = ["-shortest"]
    if video.length:
        filters, end = f"{filters},atrim=duration={float(video.length / video.format.fps):.6f}", []
    output = ["-map", f"1:{chosen.number}", "-af", filters, *codec.split(), *end]
    return input_arguments(sound.path), output
