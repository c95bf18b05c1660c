"""Adds another file's audio to a container that is being written.

It takes two runs of ffmpeg. When the channel layout or the sample rate changes, as it does between
a broadcast's programmes, ffmpeg builds its filters anew and they forget what they have counted. So
the first run only copies the wanted stretch to a temporary file, in one layout and with its
timestamps. The run that writes the container then fills the gaps, with filters that last.
"""

import logging
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mctfcodec.video.containers.audio_tracks import Selection, Sound, select_tracks
from mctfcodec.video.containers.ffmpeg import complaint, file_url, input_arguments, start_ffmpeg
from mctfcodec.video.containers.kinds import AudioCodec, audio_codec_for
from mctfcodec.video.containers.probe import Track
from mctfcodec.video_format import Video

log = logging.getLogger("mctfcodec")

# Silence fills any gap of 20 ms or more, which is less than one lost packet of AAC, MP2 or AC-3.
_IN_STEP = "aresample=async=1:min_hard_comp=0.02"
# WavPack is exact for any layout and sample type. Its blocks are short, as a gap in one is lost.
_COPY = "-c:a wavpack -compression_level 0 -frame_size 256 -map_chapters -1 -f nut"
_NOTICED_SILENCE = 0.5  # seconds; the tracks of an ordinary file end a little apart
_CHANGE = re.compile(r"audio parameters changed|frame changed from rate")
# ffmpeg keeps a chapter that only touches the stretch, with no length.
_EMPTY_CHAPTER = re.compile(rb"\[CHAPTER\]\n.*\nSTART=(\d+)\nEND=\1\n(?:(?!\[CHAPTER\]).*\n)*")
_LAYOUT = re.compile(r"\d+ Hz, ([^,]+)")


@contextmanager
def sound_arguments(
    sound: Sound, video: Video, codec: AudioCodec
) -> Iterator[tuple[list[str], list[str]]]:
    """Yield ffmpeg's arguments for the audio: those of a second input, and those of the output."""
    selection = select_tracks(sound, video.format)
    seconds = float(video.length / video.format.fps) if video.length else None
    codec = audio_codec_for(codec, _channels(selection.audio))
    with tempfile.TemporaryDirectory(prefix="mctfcodec-") as folder:
        copy, chapters = Path(folder, "sound.nut"), Path(folder, "chapters.txt")
        end = _copy_stretch(sound, selection, seconds, codec, copy, chapters)
        chapters.write_bytes(_EMPTY_CHAPTER.sub(b"", chapters.read_bytes()))
        if not end:
            log.warning("%s has no sound from %.3f s on: all is silent", sound.path, sound.start)
        elif seconds and seconds - end > _NOTICED_SILENCE:
            log.info("the sound ends %.1f s before the clip: silence fills the rest", seconds - end)
        source = input_arguments(copy) if end else ["-f", "lavfi", "-i", "anullsrc=r=48000"]
        source += ["-f", "ffmetadata", *input_arguments(chapters)]
        filters = f"{_IN_STEP}:first_pts=0,apad"
        filters += f",atrim=duration={seconds:.6f}" if seconds else ""
        output = ["-map", "1:a", "-af", filters, *codec.arguments.split()]
        output += ["-map_chapters", "2"] if seconds else ["-map_chapters", "-1", "-shortest"]
        yield ["-copyts", *source], output


def _copy_stretch(
    sound: Sound,
    selection: Selection,
    seconds: float | None,
    codec: AudioCodec,
    copy: Path,
    chapters: Path,
) -> float:
    """Copy the clip's stretch of the sound and of the chapters, and return when the sound ends.

    Times in the copy count from the clip's first frame. If it holds no sound, the result is 0.
    """
    stretch = ["-ss", f"{selection.origin + sound.start:.6f}"]
    stretch += ["-t", f"{seconds:.6f}"] if seconds else []
    layouts = f",aformat=channel_layouts={codec.layouts}" if codec.layouts else ""
    arguments = [
        *["-max_error_rate", "1", *input_arguments(sound.path)],
        *["-map", f"0:{selection.audio.number}", "-af", _IN_STEP + layouts, *stretch],
        *[*_COPY.split(), file_url(copy)],
        *[*stretch, "-f", "ffmetadata", file_url(chapters)],
        # This lists the packets' times, which tell how far the sound reaches.
        *["-map", f"0:{selection.audio.number}", "-af", "aformat=u8:8000:mono", *stretch],
        *["-f", "framecrc", "-"],
    ]
    if selection.video:
        arguments += ["-map", f"0:{selection.video.number}", "-c", "copy", *stretch]
        arguments += ["-f", "null", "-"]
    with start_ffmpeg(arguments, f"cannot read the sound of {sound.path}", "info") as ffmpeg:
        listing = ffmpeg.stdout.read()
        if ffmpeg.wait():
            ffmpeg.check_room()
        told = ffmpeg.finish()
    _tell_what_differs(sound.path, selection, told, keeps_chapters=bool(seconds))
    last = re.findall(rb"(?m)^0, *-?\d+, *(-?\d+), *(\d+),", listing[-1000:])
    return sum(map(int, last[-1])) / 8000 if last else 0.0


def _channels(track: Track) -> int:
    """Return the number of channels, or 0 for a small layout that has a name, such as stereo."""
    layout = match[1].partition("(")[0] if (match := _LAYOUT.search(track.text)) else ""
    return sum(map(int, re.findall(r"\d+", layout.replace("hexadecagonal", "16"))))


def _tell_what_differs(path: str, selection: Selection, told: str, keeps_chapters: bool) -> None:
    """Log how the copy differs from the file, given ffmpeg's log of making it."""
    opening, _, run = told.partition("[info] Stream mapping")
    own, kept = _LAYOUT.search(selection.audio.text), _LAYOUT.search(run.partition("Output #0")[2])
    if kept and _CHANGE.search(run):
        log.info("the sound of %s changes its format midway: all becomes %s", path, kept[0])
    elif own and kept and own[1] != kept[1] and "channels" not in own[1]:
        log.info("the sound of %s is %s: it becomes %s", path, own[1], kept[1])
    if trouble := complaint(run):
        log.warning("%s is damaged or cut short; ffmpeg says: %s", path, trouble)
    if not keeps_chapters and "Chapter #0" in opening:
        log.info("the chapters of %s are left out, as the clip's length is not yet known", path)
