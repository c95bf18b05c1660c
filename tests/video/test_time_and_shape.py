"""A container's duration, aspect and alpha, where its header alone would mislead."""

import re
from fractions import Fraction
from pathlib import Path

import pytest
from PIL import Image

from clips import assert_same_frames, ffmpeg, load, noise_clip, save
from mctfcodec import VideoFormat
from real_files import made

pytestmark = pytest.mark.usefixtures("cli")  # for its scratch folder


def telecined(data):
    """Return an MPEG-2 video stream of film with the flags of 3:2 pulldown."""
    data, count = bytearray(data), 0
    for found in re.finditer(b"\0\0\1[\xb3\xb5]", bytes(data)):
        at = found.end()
        if data[at - 1] == 0xB3:
            data[at + 3] = data[at + 3] & 0xF0 | 4  # 29.97 fps
        elif data[at] >> 4 == 1:
            data[at + 1] &= ~8  # not a progressive sequence
        elif data[at] >> 4 == 8:
            data[at + 3] = data[at + 3] & 0x7D | (0x82, 0, 2, 0x80)[count % 4]
            count += 1
    return data


@pytest.mark.parametrize("b_frames", [0, 2])
def test_soft_telecine_keeps_its_duration(notices, b_frames):
    film = made("a.m2v", "testsrc2=s=64x48:r=24000/1001", f"-frames:v 48 -bf {b_frames}")
    format, frames = load(film)
    assert (format.fps, len(frames), notices.text) == (Fraction(24000, 1001), 48, "")
    Path("soft.m2v").write_bytes(telecined(Path(film).read_bytes()))
    format, frames = load("soft.m2v")
    assert (format.fps, len(frames)) == (Fraction(30000, 1001), 60)
    assert "0 frames were dropped and 12 repeated" in notices.text
    assert_same_frames(load("soft.m2v", skip=10, frames=5)[1], frames[10:15])


@pytest.mark.parametrize("milliseconds", [1000, 2500, 40])
def test_a_single_frame_keeps_its_duration(milliseconds):
    Image.new("RGB", (16, 16), "red").save("a.gif", duration=milliseconds)
    format, frames = load("a.gif")
    assert len(frames) / format.fps == Fraction(milliseconds, 1000)


@pytest.mark.parametrize("name", ["a.gif", "a.png", "%d.png", "%d.tif"])
@pytest.mark.parametrize("alpha", [0, 255])
def test_only_alpha_that_hides_something_gets_a_notice(notices, name, alpha):
    first, last = (Image.new("RGBA", (16, 16), colour) for colour in ("red", "blue"))
    last.putpixel((3, 3), (0, 255, 0, alpha))
    if "%" in name:
        first.save(name % 1)
        last.save(name % 2)
    else:
        last.save(name, save_all=True, append_images=[first], duration=100)
    load(name)
    assert ("alpha channel" in notices.text) == (alpha == 0)


def joined(name, codec, change):
    """Make a file whose second ten frames went through the filter `change`."""
    source, suffix = "testsrc2=s=64x48:d=0.4,setparams=range=tv", Path(name).suffix
    suffix = ".ts" if suffix == ".mkv" else suffix
    for number, graph in enumerate([f"{source}:color_trc=bt709", f"{source},{change}"]):
        made(f"{number}{suffix}", graph, f"-c:v {codec} -bf 0")
    Path("list.txt").write_text(f"file 0{suffix}\nfile 1{suffix}\n")
    ffmpeg("-f", "concat", "-i", "list.txt", "-c", "copy", f"file:{name}")
    return name


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mpg", "mpeg2video"), ("it's [a],b;c=.ts", "libx264"), ("a.mkv", "libx265")],
)
def test_a_change_of_aspect_is_named_and_can_be_skipped_to(notices, name, codec):
    joined(name, codec, "setsar=4/3,setparams=color_trc=bt709")
    assert load(name, skip=10, frames=2)[0].aspect == Fraction(4, 3) and not notices.text
    assert load(name, lossless=True)[0].aspect == 1
    assert re.search("WARNING.*sample aspect from 1:1 to 4:3 at frame 10", notices.text)


def test_a_change_of_transfer_is_named_and_can_be_skipped_to(notices):
    joined("a.ts", "libx264", "setparams=color_trc=arib-std-b67")
    assert (load("a.ts", skip=10)[0].transfer, load("a.ts")[0].transfer) == (18, 1)
    assert notices.text.count("transfer from bt709 to arib-std-b67 at frame 10") == 1


@pytest.mark.parametrize(
    ("name", "fps", "read"),
    [("a.mkv", 2000, 2000), ("a.mkv", 1200, 1200), ("a.avi", 2000, 600), ("a.mkv", 1000, 1000)],
)
def test_a_rate_too_fast_for_the_container_is_named_and_loses_no_frame(notices, name, fps, read):
    frames = noise_clip(format := VideoFormat(16, 16, fps), 60)
    back, again = load(save(name, format, frames))
    assert_same_frames(again, frames)
    assert back.fps == read and ("cannot time more than 1000" in notices.text) == (fps > 1000)
