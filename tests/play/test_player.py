"""The player, under SDL's dummy driver. It waits for what it expects, and times nothing."""

import sys
import time
from dataclasses import replace

import numpy as np
import pygame
import pytest

from clips import moving_clip, noise_clip, save
from coding import encoded
from mctfcodec import VideoFormat, decode
from mctfcodec.play import decode_ahead
from mctfcodec.play.screen_colour import screen_pixels
from mctfcodec.play.segment_store import Request
from mctfcodec.play.session import open_player
from mctfcodec.video.pixels.colour import picture_from_frame
from web import served

FORMAT = VideoFormat(256, 144, 50)
FRAMES = [
    tuple(plane ^ (noise >> 4) for plane, noise in zip(*pair, strict=True))
    for pair in zip(moving_clip(FORMAT, 100), noise_clip(FORMAT, 100), strict=True)
]


@pytest.fixture(scope="module")
def data():
    return encoded(FRAMES, FORMAT, "segment.frames=25 motion.effort=0", tiers=True)


@pytest.fixture
def master(data, tmp_path, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    (tmp_path / "a.mctf").write_bytes(data)
    return str(tmp_path / "a.mctf")


def channels(pixels):
    return np.stack([pixels >> 16, pixels >> 8, pixels], axis=-1) & 255


def press(*names):
    for name in names:
        pygame.event.post(pygame.event.Event(pygame.KEYDOWN, key=pygame.key.key_code(name)))


def until(player, condition):
    deadline = time.monotonic() + 120
    while player.turn() and not (player.display_frame and condition(player.display_frame)):
        assert time.monotonic() < deadline
        time.sleep(0.001)
    assert condition(player.display_frame)


def display_frames_of(player):
    seen = []
    while player.turn():
        if player.display_frame and (not seen or player.display_frame is not seen[-1]):
            seen.append(player.display_frame)
        time.sleep(0.001)
    return seen


def test_every_frame_is_shown_as_decoded_and_none_early(master):
    with open_player([master], Request()) as player:
        player.adapts, start = False, time.monotonic()
        display_frames = display_frames_of(player)
        assert time.monotonic() - start > 99 / 50
    assert [display_frame.frame for display_frame in display_frames] == list(range(100))
    for display_frame, frame in zip(display_frames, decode(master), strict=True):
        np.testing.assert_array_equal(display_frame.pixels, screen_pixels(frame, FORMAT))


def test_the_command_plays_a_rung_to_its_end(cli, master):
    told = cli("play a.mctf --reduce 1 --reduce-fps 1 --bitrate 200k --skip 40").err
    assert "played 10 frames" in told and "128x72, 25 fps" in told and " dB" in told


def test_pause_steps_and_seeks(master):
    with open_player([master], Request(bitrate=1e6), skip=30) as player:
        press(".")
        until(player, lambda display_frame: display_frame.frame == 30)
        for key, frame in (".", 31), (",", 30), (",", 29), ("right", 99), ("left", 0):
            press(key)
            until(player, lambda display_frame, frame=frame: display_frame.frame == frame)
        assert "paused" in player.status(player.display_frame)
        press("space")
        until(player, lambda display_frame: display_frame.frame > 3)
        press("q")
        assert not player.turn()


def test_keys_change_the_rung_and_the_overlay_tells_it(master):
    with open_player([master], Request(bitrate=2e6), loop=True) as player:
        until(player, lambda display_frame: True)
        psnr = player.display_frame.rendition.psnr
        press("down", "down")
        until(player, lambda display_frame: display_frame.rendition.bitrate < 1e6)
        assert player.display_frame.rendition.psnr < psnr
        press("-", "[")
        until(player, lambda display_frame: "128x72   25 fps" in player.status(display_frame))
        press("a")
        until(player, lambda display_frame: "256x144   50 fps" in player.status(display_frame))


def test_the_source_takes_the_left_half_of_a_resized_window(master, tmp_path):
    white = [tuple(np.full_like(p, v) for p, v in zip(FRAMES[0], (235, 128, 128), strict=True))]
    source = str(save(tmp_path / "white.mkv", FORMAT, white * 3))
    with open_player([master], Request(bitrate=1e6), against=source) as player:
        screen = pygame.display.set_mode((256, 200), pygame.RESIZABLE)
        press(".", "o")
        until(player, lambda display_frame: True)
        shown = pygame.surfarray.array3d(screen).swapaxes(0, 1)
        assert not shown[:28].any() and (shown[28:130, :128] == 255).all()
        assert (shown[28:130, 130:] == channels(player.display_frame.pixels)[:102, 130:]).all()


def test_it_takes_as_much_as_the_link_delivers(master, data):
    rates = []
    for speed in 20_000, 200_000:
        with served(data, speed=speed) as site, open_player([site.url], Request()) as player:
            player.adapts = False
            display_frames = display_frames_of(player)
        assert [display_frame.frame for display_frame in display_frames] == list(range(100))
        rates.append(
            np.mean([display_frame.rendition.bitrate / 8 for display_frame in display_frames[50:]])
        )
        assert site.sent < len(data) / 2 or speed > 20_000
    assert 2 * rates[0] < rates[1] and rates[0] < 2 * 20_000


def test_a_slow_machine_gets_a_smaller_size(master, monkeypatch, notices):
    def slowly(frame, format):
        time.sleep(0.06 * (format.width == FORMAT.width))
        return screen_pixels(frame, format)

    monkeypatch.setattr(decode_ahead, "screen_pixels", slowly)
    with open_player([master], Request(), threads=1) as player:
        until(player, lambda display_frame: display_frame.pixels.shape == (72, 128))
    assert "cannot keep up" in notices.text


def test_a_failure_of_the_link_ends_it_in_one_line(cli, master, data):
    with served(data, fault=lambda n: 403 if n > 4 else None, speed=50_000) as site:
        assert cli(f"play {site.url}", status=1).err.count("\n") == 1


@pytest.mark.parametrize(
    "tags",
    [
        {},
        {"matrix": 1, "color_range": "full"},
        {"matrix": 0},
        {"matrix": 9, "depth": 10},
        {"chroma": "mono"},
    ],
)
def test_the_colours_are_those_of_a_decoded_picture(tags):
    format = replace(VideoFormat(33, 17, chroma="444"), **tags)
    (frame,) = noise_clip(format, 1)
    expected = np.atleast_3d(picture_from_frame(frame, format, 8)).astype(int)
    assert np.abs(channels(screen_pixels(frame, format)) - expected).max() <= 1


def test_hdr_is_mapped_into_the_screens_range():
    format = VideoFormat(3, 1, chroma="444", depth=10, matrix=9, primaries=9, transfer=16)
    luma, grey = np.array([[64, 573, 723]], np.uint16), np.full((1, 3), 512, np.uint16)
    black, white, peak = channels(screen_pixels((luma, grey, grey), format))[0]  # 0, 203, 1000 nits
    assert black.max() == 0 and 180 < white.min() <= white.max() < 200 and peak.min() > 250


def test_with_no_display_or_no_extra_it_says_what_to_do(cli, master, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "none-such")
    assert "| mpv -" in cli("play a.mctf", status=1).err
    for name in "session", "player", "window":
        monkeypatch.delitem(sys.modules, f"mctfcodec.play.{name}")
    monkeypatch.setitem(sys.modules, "pygame", None)
    assert "[play]" in cli("play a.mctf", status=2).err
