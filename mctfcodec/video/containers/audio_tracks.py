"""Chooses the audio track to take from a file, and finds when its first picture is shown."""

import logging
import re
from fractions import Fraction
from typing import NamedTuple

from mctfcodec.errors import DataError, UsageError
from mctfcodec.stream.model import MAX_LAYERS
from mctfcodec.urls import is_url, without_secrets
from mctfcodec.video.containers.probe import Probe, Track, default_of, look_into, track_at
from mctfcodec.video.containers.timing import timing
from mctfcodec.video_format import VideoFormat

log = logging.getLogger("mctfcodec")


class Sound(NamedTuple):
    """A `Sound` names the file to take audio from, the time at which to start, and the tracks."""

    path: str
    start: float  # seconds from that file's first frame, or from its beginning if it has none
    audio_track: int | None = None  # among the audio tracks
    video_track: int | None = None  # among the video tracks: the one that was coded


class Selection(NamedTuple):
    """A `Selection` holds the chosen tracks, and the first picture's time when both are read.

    In MPEG's containers, ffmpeg counts time from the earliest of the tracks that it reads. So
    `origin` is only true in a run that reads these two, and no other.
    """

    audio: Track
    video: Track | None
    origin: float


def select_tracks(sound: Sound, format: VideoFormat) -> Selection:
    """Choose the sound for a clip of this format, with a notice of the tracks that are left."""
    if is_url(sound.path):
        shown = without_secrets(sound.path)
        raise UsageError(f"the sound cannot come from a URL: download {shown} first")
    tracks, _, trouble = look_into(sound.path, "0:V:0")
    if not (sounds := [track for track in tracks if track.kind == "Audio"]):
        raise DataError(f"cannot read {sound.path}: {'it has no audio' if tracks else trouble}")
    video = _coded_track(sound, [track for track in tracks if track.is_moving], format)
    if sound.audio_track is not None:
        audio = track_at(sounds, sound.audio_track, "audio")
    else:
        own = [track for track in sounds if video and track.programmes & video.programmes]
        audio = default_of(own or sounds)
        if len(sounds) > 1:
            log.info(
                "%s has %d audio tracks: taking track %d, and no other (choose with --audio-track)",
                *(sound.path, len(sounds), sounds.index(audio)),
            )
    frame = look_into(sound.path, f"0:{video.number}", audio)[1] if video else None
    if video and frame:
        _warn_of_another_speed(sound.path, Probe(tracks, video, frame), format.fps)
    return Selection(audio, video, float(frame.seconds or 0) if frame else 0.0)


def _warn_of_another_speed(path: str, found: Probe, fps: Fraction) -> None:
    """Warn if no cut of the file's video has the clip's frame rate, as after `encode --fps`."""
    uncut = {fps * radix**levels for radix in (2, 3) for levels in range(MAX_LAYERS + 1)}
    if (nominal := found.first_frame.nominal_fps) in uncut:
        return
    if (own := timing(path, found, nominal, None).fps) not in uncut:
        log.warning(
            "%s has %.5g fps and the clip %.5g: the sound keeps its own speed, "
            "so it is out of step if encode --fps changed the clip's",
            *(path, own, fps),
        )


def _coded_track(sound: Sound, videos: list[Track], format: VideoFormat) -> Track | None:
    """Return the video track that the clip came from. A stream does not record which it was."""
    if sound.video_track is not None:
        return track_at(videos, sound.video_track, "video")
    if len(videos) < 2:
        return videos[0] if videos else None
    chosen = default_of(videos)
    if not _may_give(chosen, format):
        chosen = next((track for track in videos if _may_give(track, format)), chosen)
    log.info(
        "%s has %d video tracks: timing the sound by track %d (choose with --video-track)",
        *(sound.path, len(videos), videos.index(chosen)),
    )
    return chosen


def _may_give(track: Track, format: VideoFormat) -> bool:
    """Return whether a cut of this track can have the format's size, upright or rotated."""
    size = re.search(r", (\d+)x(\d+)", track.text)
    sides = sorted(map(int, size.groups())) if size else []
    wanted = sorted([format.width, format.height])
    return any([-(-side >> times) for side in sides] == wanted for times in range(MAX_LAYERS + 1))
