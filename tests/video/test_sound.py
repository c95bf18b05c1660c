"""The sound that `decode --audio` puts back: its time, its layout, its tracks and its chapters."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from clips import ffmpeg, load
from mctfcodec import UsageError, Video, write_video
from real_files import made

pytestmark = pytest.mark.usefixtures("cli")  # for its scratch folder

FLASH = "color=s=32x32:d=2,geq=lum='if(between(T,1,1.19),235,16)':cb=128:cr=128"
BEEP = "aevalsrc='sin(5500*t)/2*between(t,1,1.2)':s=48000:d=2"


def recording(name, options):
    """Make a file with a flash and a beep, both at one second."""
    return made(name, FLASH, f"-f lavfi -i {BEEP} {options}")


def with_sound(source, output="out.mkv", audio=None, frames=None, track=None, **options):
    format, taken = load(source, frames=frames, track=track)
    write_video(Video(format, iter(taken), len(taken)), output, audio=audio or source, **options)
    return output


def onsets(is_on, rate):
    """Return when each burst starts, in seconds."""
    on = np.flatnonzero(is_on) / rate
    return list(on[np.diff(on, prepend=-1) > 0.1])


def flashes(name):
    format, frames = load(name)
    return onsets([frame[0].mean() > 128 for frame in frames], float(format.fps))


def samples(name):
    raw = ffmpeg("-i", name, "-ac", 1, "-ar", 8000, "-f", "s16le", "-").stdout
    return np.frombuffer(raw, "i2")


def beeps(name):
    return onsets(samples(name) > 2000, 8000)


def described(name):
    return ffmpeg("-i", name, "-f", "null", "-").stderr.decode().partition("Stream mapping")[0]


@pytest.mark.parametrize(
    ("name", "options", "time"),
    [
        ("a.ts", "-vf trim=start=0.6 -fps_mode passthrough -c:v libx264 -c:a aac", 0.4),
        ("a.ts", "-af atrim=start=0.6 -c:v libx264 -c:a aac", 1),
        ("a.mpg", "-af atrim=start=0.6 -c:v mpeg2video -c:a mp2", 1),
    ],
)
def test_tracks_that_start_apart_stay_in_step(name, options, time):
    out = with_sound(recording(name, options))
    assert flashes(out) == [pytest.approx(time)] and beeps(out) == [pytest.approx(time, abs=0.015)]


@pytest.mark.parametrize(("cut", "times"), [("mid-GOP", [0.2]), ("joined", [1, 3])])
def test_a_cut_or_joined_recording_stays_in_step(cut, times):
    data = Path(recording("a.ts", "-c:v libx264 -g 20 -sc_threshold 0 -c:a aac")).read_bytes()
    Path("b.ts").write_bytes(data * 2 if cut == "joined" else data[12 * 188 :])
    out = with_sound("b.ts")
    assert flashes(out) == pytest.approx(times) and beeps(out) == pytest.approx(times, abs=0.015)


def test_a_gap_in_the_sound_is_filled():
    gap = "-af aselect='not(between(t,0.5,0.56))' -c:a pcm_s16le"
    assert beeps(with_sound(recording("a.mkv", gap))) == [pytest.approx(1, abs=0.005)]


@pytest.mark.parametrize(
    ("change", "start"), [("-ac 6", 0), ("-ac 6", 0.9), ("-ac 2 -ar 32000", 0.3)]
)
def test_a_change_of_layout_or_rate_adds_no_silence(notices, change, start):
    recording("a.mkv", "-c:a pcm_s16le")
    for part in "-t 0.8 -ac 2 1.ts", f"-ss 0.8 {change} 2.ts":
        ffmpeg("-i", "a.mkv", "-c:v", "mpeg2video", "-c:a", "ac3", *part.split())
    Path("list.txt").write_text("file 1.ts\nfile 2.ts\n")
    ffmpeg("-f", "concat", "-i", "list.txt", "-c", "copy", "change.ts")
    out = with_sound("a.mkv", audio="change.ts", audio_start=start)
    assert beeps(out) == [pytest.approx(1 - start, abs=0.02)] and len(samples(out)) == 16000
    assert "changes its format midway" in notices.text


@pytest.mark.parametrize(
    ("own", "suffix", "kept"),
    [
        ("5.1(side)", "webm", "5.1"),
        ("5.1(side)", "mkv", "5.1(side)"),
        ("mono", "mp4", "mono"),
        ("hexadecagonal", "webm", "7.1"),
        ("hexadecagonal", "mkv", "9.1.6"),  # ffmpeg's guess at 16 channels
    ],
)
def test_every_layout_finds_a_place(notices, own, suffix, kept):
    recording("a.mov", f"-af pan={own}|FC=c0 -c:a pcm_s16le")
    out = with_sound("a.mov", f"out.{suffix}", frames=5)
    assert f" Hz, {kept}," in described(out)
    assert (f"is {own}: it becomes {kept}" in notices.text) == (suffix == "webm")


def test_lossless_sound_keeps_its_samples():
    recording("a.mkv", "-c:a pcm_s24le")
    ours, theirs = (
        ffmpeg("-i", n, "-f", "s24le", "-").stdout for n in (with_sound("a.mkv"), "a.mkv")
    )
    assert ours == theirs


@pytest.mark.parametrize(
    ("start", "kept"), [(0.2, [(0, 0.3, "a"), (0.3, 0.8, "b")]), (0.5, [(0, 0.8, "b")])]
)
def test_chapters_are_cut_with_the_clip(start, kept):
    spans = (0, 500, "a"), (500, 1300, "b"), (1300, 2000, "c")
    chapter = "[CHAPTER]\nTIMEBASE=1/1000\nSTART={}\nEND={}\ntitle={}\n"
    Path("list.txt").write_text(";FFMETADATA1\n" + "".join(chapter.format(*s) for s in spans))
    recording("a.mkv", "-i list.txt -c:a flac")
    told = described(with_sound("a.mkv", "out.mp4", frames=20, audio_start=start))
    found = re.findall(r"start ([\d.]+), end ([\d.]+)\s+Metadata:\s+title +: (\w)", told)
    assert [(float(a), float(b), title) for a, b, title in found] == kept
    assert "Duration: 00:00:00.80" in told


def test_an_audio_track_can_be_chosen(cli):
    second = "-filter_complex [1]asplit[a][b];[b]adelay=500[c] -map 0 -map [a] -map [c]"
    cli("encode", recording("a.mkv", f"{second} -c:a flac"), "-o", "a.mctf")
    told = cli("decode a.mctf --audio a.mkv -o 0.mkv").err
    assert "2 audio tracks: taking track 0" in told and "--audio-track" in told
    cli("decode a.mctf --audio a.mkv --audio-track 1 -o 1.mkv")
    assert [*beeps("0.mkv"), *beeps("1.mkv")] == pytest.approx([1, 1.5], abs=0.005)
    assert "0 to 1" in cli("decode a.mctf --audio a.mkv --audio-track 2 -o 2.mkv", status=2).err
    assert "needs --audio" in cli("decode a.mctf --audio-track 0 -o 2.mkv", status=2).err


@pytest.mark.parametrize(
    ("second", "default", "named"), [("null", 1, None), ("scale=48:48", 0, None), ("null", 0, 1)]
)
def test_the_sound_is_timed_by_the_track_that_was_coded(notices, second, default, named):
    graph = f"[0]split[a][b];[b]trim=start=0.6,{second}[c] -map [a] -map [c] -map 1"
    marks = f"-disposition:v:{1 - default} 0 -disposition:v:{default} default"
    recording("a.mkv", f"-filter_complex {graph} {marks} -fps_mode passthrough -c:a flac")
    out = with_sound("a.mkv", track=1, video_track=named)
    assert [*flashes(out), *beeps(out)] == pytest.approx([0.4, 0.4], abs=0.005)
    assert ("--video-track 1 adds it" in notices.text) == (default == 0)


def test_the_sound_is_that_of_the_pictures_programme():
    graph = "[1]asplit[a][b];[a]adelay=500[c] -map 0 -map 0 -map [c] -map [b]"
    recording("a.ts", f"-filter_complex {graph} -program st=0:st=2 -program st=1:st=3")
    assert beeps(with_sound("a.ts", track=1, video_track=1)) == [pytest.approx(1, abs=0.015)]


@pytest.mark.parametrize(
    ("start", "told"), [(0, None), (1.5, "ends 1.5 s before the clip"), (9, "no sound from 9.000")]
)
def test_silence_in_place_of_sound_is_named(notices, start, told):
    out = with_sound(recording("a.mkv", "-c:a flac"), audio_start=start)
    assert told in notices.text if told else "silen" not in notices.text
    assert len(samples(out)) == 16000


@pytest.mark.parametrize(("fps", "is_changed"), [("25", False), ("24", True), ("50", True)])
def test_a_change_of_speed_is_named_at_both_ends(cli, fps, is_changed):
    told = cli("encode", recording("a.mkv", "-c:a flac"), *f"--fps {fps} -o a.mctf".split()).err
    assert ("out of step" in told, "adds it" in told) == (is_changed, not is_changed)
    assert ("out of step" in cli("decode a.mctf --audio a.mkv -o b.mkv").err) == is_changed


def test_a_lower_frame_rate_is_no_change_of_speed(notices):
    format, frames = load(recording("a.mkv", "-c:a flac"))
    write_video(Video(replace(format, fps=format.fps / 4), frames[::4]), "b.mkv", audio="a.mkv")
    assert "out of step" not in notices.text


def test_sound_from_a_url_is_refused():
    with pytest.raises(UsageError, match=r"download s3://bucket/a\.mkv first"):
        with_sound(made("a.mkv", FLASH), audio="s3://bucket/a.mkv?token=secret")
