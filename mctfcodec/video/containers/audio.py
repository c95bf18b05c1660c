"""Another file's sound, for a container that is being written."""

from typing import NamedTuple

from mctfcodec.errors import DataError
from mctfcodec.video.containers.ffmpeg import input_arguments
from mctfcodec.video.containers.probe import look_into
from mctfcodec.video_format import Video


class Sound(NamedTuple):
    path: str
    start: float  # seconds from that file's first picture, or from its beginning if it has none


def sound_arguments(sound: Sound, video: Video, codec: str) -> tuple[list[str], list[str]]:
    """Those of ffmpeg's second input, and those of its output."""
    tracks, picture, trouble = look_into(sound.path, "0:V:0")
    if not (sounds := [track for track in tracks if track.kind == "Audio"]):
        raise DataError(f"cannot read {sound.path}: {'it has no audio' if tracks else trouble}")
    chosen = next((track for track in sounds if "(default)" in track.text), sounds[0])
    start = sound.start + float(picture.seconds or 0 if picture else 0)
    # Silence fills whatever time the sound lacks, so that it stays in step and ends with the clip.
    filters = f"aresample=async=1:first_pts=0,atrim=start={start:.6f},asetpts=N/SR/TB,apad"
    end = ["-shortest"]
    if video.length:
        filters, end = f"{filters},atrim=duration={float(video.length / video.format.fps):.6f}", []
    output = ["-map", f"1:{chosen.number}", "-af", filters, *codec.split(), *end]
    return input_arguments(sound.path), output
