"""Real recordings: their timing, damage, tracks and sound."""

import re
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from clips import ffmpeg, load, raw_bytes
from mctfcodec import info
from mctfcodec.video.containers.frame_facts import FactsReader
from mctfcodec.video.containers.timing import Pacer, Timing
from real_files import made

PACKET = 188


def pattern(size="176x144", seconds=0.4, fps=25):
    return f"testsrc2=s={size}:r={fps}:d={seconds}"


@pytest.mark.parametrize("suffix", ["gif", "webp", "png", "mp4", "mkv"])
@pytest.mark.parametrize("durations", [(100, 100, 100, 2000), (2000, 100, 100, 100)])
def test_a_held_frame_keeps_its_time(cli, notices, suffix, durations):
    first, *rest = (Image.new("RGB", (64, 48), c) for c in ("red", "lime", "blue", "yellow"))
    name = f"hold.{suffix if suffix in ('webp', 'png') else 'gif'}"
    first.save(name, save_all=True, append_images=rest, duration=list(durations))
    if suffix in ("mp4", "mkv"):
        ffmpeg("-i", name, "-fps_mode", "passthrough", "-bf", 0, name := f"hold.{suffix}")
    format, frames = load(name)
    assert (len(frames), format.fps) == (23, 10)
    assert "0 frames were dropped and 19 repeated" in notices.text


def test_frames_lost_to_a_burst_are_counted_in_a_warning(cli):
    select = "-vf select='lt(n,210)*not(mod(n,6))+gte(n,210)*lt(n,220)' -fps_mode vfr -bf 0"
    made("burst.mp4", pattern(seconds=4, fps=60), select)
    told = cli("encode burst.mp4 --lossless --preset fast -o a.mctf").err
    kept = len({raw_bytes([frame]) for frame in load("burst.mp4")[1]})
    assert re.search(rf"warning: .* {45 - kept} frames were dropped", told) and 36 <= kept < 45


def test_the_frame_that_ends_a_burst_is_the_one_that_is_held():
    pacer, times = Pacer(Timing(Fraction(10), 11, True, True)), [0, 1, 2, 3, 4, 100]
    paced = list(pacer.paced((Fraction(time, 100), time) for time in times))
    assert paced == [0, 1, *[4] * 8, 100] and (pacer.dropped, pacer.repeated) == (2, 7)


@pytest.mark.parametrize("damage", ["stopped", "lost", "noise"])
def test_a_damaged_recording_is_read_the_same_on_every_run(cli, notices, damage):
    data = Path(made("g.ts", pattern(seconds=1.6), "-c:v libx264 -g 10")).read_bytes()
    Path("a.ts").write_bytes(
        {
            "stopped": data[: 150 * PACKET],
            "lost": data[: 100 * PACKET] + data[101 * PACKET :],
            "noise": data[: 100 * PACKET + 20] + bytes(range(150)) + data[100 * PACKET + 170 :],
        }[damage]
    )
    runs = {raw_bytes(load("a.ts")[1]) for _ in range(6)}
    assert len(runs) == 1 and "a.ts is damaged or cut short" in notices.text
    assert len(runs.pop()) // (176 * 144 * 3 // 2) >= (15 if damage == "stopped" else 40)


@pytest.mark.parametrize("offset", [0, 0.4, 100])
def test_joined_recordings_are_read_whole(cli, offset):
    made("a.ts", pattern(), "-c:v libx264")
    made("b.ts", pattern(), f"-c:v libx264 -output_ts_offset {offset}")
    Path("joined.ts").write_bytes(Path("a.ts").read_bytes() + Path("b.ts").read_bytes())
    assert 19 <= len(load("joined.ts")[1]) <= 22


def test_a_cut_fragmented_mp4_is_read_with_a_warning(cli, notices):
    made("a.mp4", pattern(seconds=1.6), "-g 10 -movflags frag_keyframe+empty_moov")
    data = Path("a.mp4").read_bytes()
    Path("a.mp4").write_bytes(data[: len(data) * 2 // 3])
    assert 20 <= len(load("a.mp4")[1]) < 40 and "damaged or cut short" in notices.text


@pytest.mark.parametrize(("size", "pixels"), [("352x198", "yuv420p"), ("88x72", "yuv444p")])
def test_a_change_midway_is_named_and_cannot_be_lossless(cli, size, pixels):
    made("a.ts", pattern("88x72"), "-c:v libx264")
    made("b.ts", pattern(size), f"-c:v libx264 -pix_fmt {pixels}")
    Path("list.txt").write_text("file a.ts\nfile b.ts\n")
    ffmpeg("-f", "concat", "-i", "list.txt", "-c", "copy", "change.mkv")
    change = f"changes from 88x72 yuv420p.* to {size} {pixels}.* at frame 10"
    assert re.search(f"warning: .*{change}", cli("encode change.mkv -o a.mctf").err)
    assert re.search(change, cli("encode change.mkv --lossless -o b.mctf", status=1).err)
    cli("encode change.mkv --lossless --frames 10 -o b.mctf")
    assert raw_bytes(load("change.mkv", skip=10, lossless=True)[1]) == raw_bytes(load("b.ts")[1])


def test_the_default_track_is_taken_unless_another_is_asked_for(cli):
    both = f"-f lavfi -i {pattern()} -map 0 -map 1 -disposition:v:0 0 -disposition:v:1 default"
    made("two.mkv", "color=red:s=64x48:d=0.4", both)
    assert "2 video tracks: taking track 1" in cli("encode two.mkv -o a.mctf").err
    cli("encode two.mkv --track 0 -o b.mctf")
    assert (info("a.mctf").format.width, info("b.mctf").format.width) == (176, 64)
    assert "0 to 1" in cli("encode two.mkv --track 2 -o c.mctf", status=2).err


def test_alpha_in_webm_gets_its_notice(cli):
    made("a.webm", f"{pattern('64x48')},format=yuva420p", "-c:v libvpx-vp9")
    assert "alpha channel" in cli("encode a.webm -o a.mctf").err


@pytest.mark.parametrize("suffix", ["mkv", "mp4", "webm", "avi"])
@pytest.mark.parametrize(
    ("encode", "decode", "start", "seconds"),
    [
        ("", "", 0, 2),
        ("", "--skip 8 --frames 16", 0.5, 1),
        ("", "--reduce-fps 1 --skip 6", 0.75, 1.25),
        ("--skip 4", "--audio-start 0.25 --skip 4", 0.5, 1.5),
    ],
)
def test_sound_stays_in_step(cli, suffix, encode, decode, start, seconds):
    beep = "aevalsrc='sin(3000*t)*between(t,1,1.2)':d=2:s=8000"
    made("a.mkv", pattern("32x32", 2, 16), f"-f lavfi -i {beep} -c:a flac")
    told = cli(f"encode a.mkv {encode} -o a.mctf").err
    assert "decode --audio FILE" + " --audio-start 0.250" * bool(encode) in told
    cli(f"decode a.mctf {decode} --audio a.mkv -o out.{suffix}")
    sound = np.frombuffer(
        ffmpeg("-i", f"out.{suffix}", "-ar", 8000, "-f", "s16le", "-").stdout, "i2"
    )
    assert np.argmax(sound > 8000) / 8000 == pytest.approx(1 - start, abs=0.01)
    assert len(sound) / 8000 == pytest.approx(seconds, abs=0.13)


def test_sound_is_timed_from_the_first_picture(cli):
    beep = "aevalsrc='sin(3000*t)*between(t,1,1.2)':d=2:s=8000"
    late = "-vf trim=start=0.5 -fps_mode passthrough"
    made("a.mkv", pattern("32x32", 2, 16), f"-f lavfi -i {beep} {late} -c:a flac")
    cli("encode a.mkv -o a.mctf")
    cli("decode a.mctf --audio a.mkv -o out.mkv")
    sound = np.frombuffer(ffmpeg("-i", "out.mkv", "-f", "s16le", "-").stdout, "i2")
    assert np.argmax(sound > 8000) / 8000 == pytest.approx(0.5, abs=0.01)


def test_a_bare_stream_whose_field_rate_is_a_usual_one_keeps_its_frames(cli):
    made("a.264", "testsrc2=s=64x48:r=25/2", "-frames:v 5 -c:v libx264")
    format, frames = load("a.264")
    assert (format.fps, len(frames)) == (Fraction(25, 2), 5)


def test_sound_needs_a_container_and_a_file_that_has_some(cli):
    cli("encode", made("a.mkv", pattern("32x32")), "-o", "a.mctf")
    assert "only a container" in cli("decode a.mctf --audio a.mkv -o b.y4m", status=2).err
    assert "has no audio" in cli("decode a.mctf --audio a.mkv -o b.mkv", status=1).err
    assert not Path("b.mkv").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
def test_an_old_ffmpeg_is_refused_by_its_version(cli, monkeypatch, tmp_path):
    made("a.mkv", pattern("32x32"))
    old = tmp_path / "old"
    old.write_text("#!/bin/sh\necho ffmpeg version 4.2.2\necho libavfilter 7. 57.100\n")
    old.chmod(0o755)
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(old))
    assert "ffmpeg 4.2.2 is older than 5.1" in cli("encode a.mkv -o a.mctf", status=1).err


def test_a_frame_is_found_in_a_log_whose_lines_run_together():
    frame = "n:   1 pts:      2 pts_time:0.08 fmt:yuv420p cl:left sar:1/1 s:64x48 i:P iskey:0 "
    lines = [
        "[Parsed_showinfo_0 @ 0x1] [info] config in time_base: 1/25, frame_rate: 25/1",
        f"[info]   Stream #0:0: Video: rawvideo{frame}",
        "[Parsed_showinfo_0 @ 0x1] [info] color_range:tv, 25 fps",
        "[Parsed_showinfo_0 @ 0x1] [info]  color_space:bt709 color_primaries:unknown",
    ]
    (facts,) = FactsReader().read(lines)
    assert (facts.shape, facts.seconds) == ("64x48 yuv420p tv bt709", Fraction(2, 25))
