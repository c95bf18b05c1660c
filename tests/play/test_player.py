"""The player, under SDL's dummy driver. It waits for what it expects, and times nothing."""

import io
import math
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pygame
import pytest

from clips import moving_clip, noise_clip, save
from coding import encoded
from mctfcodec import VideoFormat, decode, extract
from mctfcodec.play import decode_ahead
from mctfcodec.play.load_control import LoadControl
from mctfcodec.play.screen_colour import screen_pixels
from mctfcodec.play.segment_store import Request, SegmentStore
from mctfcodec.play.session import open_player
from mctfcodec.stream.opening.layers import open_stream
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


def click(place):
    width, height = pygame.display.get_window_size()
    for kind in pygame.MOUSEBUTTONDOWN, pygame.MOUSEBUTTONUP:
        position = 8 + round(place * (width - 16)), height - 10
        pygame.event.post(pygame.event.Event(kind, button=1, pos=position))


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
    with open_player([master], Request(), threads=1, loop=True) as player:
        until(player, lambda display_frame: display_frame.pixels.shape == (72, 128))
    assert "cannot keep up" in notices.text


def test_a_slow_machine_loses_rate_first_and_gets_everything_back(master):
    with open_stream([master]) as stream:
        store, requests = SegmentStore(stream), [Request()]
        control = LoadControl(store.header)

        def play(seconds, lost):
            request, shot = requests[-1], store.shot_at(0)
            size = (request.bitrate or math.inf) / 16
            rendition = store.fetch(shot, store.choose(shot, request, size, False), request, size)
            if change := control.after_frame(request, rendition, seconds, lost):
                requests.append(change[0])

        while not requests[-1].reduce:
            play(0.02, 0.2)
        assert requests[1].bitrate and not requests[1].reduce
        down = requests.copy()
        for _ in range(len(down)):
            play(8, 0)
        assert requests == down + down[-2::-1]
        play(0.02, 5)  # One hiccup changes nothing.
        assert requests[-1] == Request()
        # A fall is followed by a rise that fails, after which the next takes longer.
        for seconds, lost in (0.02, 0.2), (8, 0), (0.02, 0.2), (0.02, 0.2), (8, 0):
            play(seconds, lost)
        assert requests[-1] != Request()
        play(8, 0)
        assert requests[-1] == Request()


@pytest.mark.parametrize(("fps", "length", "reduce_fps"), [(5, 16, 4), (Fraction(1, 4), 1, 0)])
def test_frames_that_are_far_apart_all_come(master, fps, length, reduce_fps):
    format = VideoFormat(32, 32, fps)
    settings = f"segment.frames={length} motion.effort=0"
    Path(master).write_bytes(encoded(moving_clip(format, 3 * length), format, settings))
    with open_player([master], Request(reduce_fps=reduce_fps)) as player:
        until(player, lambda display_frame: True)
        press(".", ".")
        until(player, lambda display_frame: display_frame.frame == 2 * length)


def test_the_first_frame_is_quick_even_at_a_high_rate(master, data):
    with served(data) as site, open_player([site.url], Request(bitrate=1e7), skip=50) as player:
        press(".")
        until(player, lambda display_frame: True)
        first = player.display_frame.rendition
        until(player, lambda display_frame: display_frame.rendition.is_best)
        assert first.size < 12_000 < player.display_frame.rendition.size
        assert player.display_frame.frame == 50


def test_up_does_not_pin_a_quick_rendition(master, data):
    with served(data) as site, open_player([site.url], Request()) as player:
        press(".")
        until(player, lambda display_frame: True)
        press("up")
        until(player, lambda display_frame: display_frame.rendition.is_best)


def test_it_plays_through_an_outage_says_when_it_waits_and_seeks_back_to_the_disk(master, data):
    with served(data) as site, open_player([site.url], Request(), skip=25) as player:
        player.adapts = False
        press(".")
        until(
            player, lambda shown: shown.rendition.is_best and player._prefetcher.buffered_until > 99
        )
        site.fault = lambda n: 503
        press("space")
        until(player, lambda display_frame: display_frame.frame > 80)
        press("space")
        click(0.3)
        until(player, lambda display_frame: display_frame.frame < 50)
        assert player.display_frame.rendition.is_best and not player.is_waiting
        click(0)
        until(player, lambda display_frame: player.is_waiting)
        site.fault = lambda n: None
        until(player, lambda display_frame: display_frame.frame == 0)
        assert not player.is_waiting


def test_a_seek_does_not_wait_for_a_fetch_that_hangs(master, data, monkeypatch):
    monkeypatch.setenv("MCTFCODEC_TIMEOUT", "1000")
    with served(data) as site:
        site.fault = lambda n: "stall" if n == 3 else None
        with open_player([site.url], Request()) as player:
            while len(site.paths) < 3:
                time.sleep(0.001)
            press("space", "right")
            until(player, lambda display_frame: display_frame.frame == 99)


def test_the_seek_bar_and_full_screen(master):
    with open_player([master], Request(bitrate=1e6)) as player:
        press(".")
        until(player, lambda display_frame: True)
        click(0.505)
        until(player, lambda display_frame: display_frame.frame == 50)
        width, height = pygame.display.get_window_size()
        left, right = (
            pygame.display.get_surface().get_at((x, height - 10)) for x in (20, width - 20)
        )
        assert left[:3] == (255, 255, 255) != right[:3]
        press("f")
        assert player.turn() and pygame.display.is_fullscreen()
        press("escape")
        assert player.turn() and pygame.display.get_window_size() == (width, height)
        press("escape")
        assert not player.turn()


@pytest.mark.parametrize("kind", ["quality order", "layers", "ends early"])
def test_other_kinds_of_file_play_to_their_end(master, data, tmp_path, kind):
    parts = [data[: len(data) * 7 // 8]]
    if kind == "quality order":
        extract(master, output := io.BytesIO(), order="quality", bitrate=1e6)
        parts = [output.getvalue()]
    elif kind == "layers":
        extract(master, tmp_path / "b.mctf", layers=[2e5, 1e6])
        parts = [path.read_bytes() for path in tmp_path.glob("b*.mctf")]
        assert len(parts) == 2
    with ExitStack() as cleanup:
        urls = [cleanup.enter_context(served(part)).url for part in parts]
        with open_player(urls, Request(), skip=70) as player:
            player.adapts = False
            assert [shown.frame for shown in display_frames_of(player)] == list(range(70, 100))


def test_an_outage_that_outlasts_the_retries_ends_it(cli, master, data, monkeypatch):
    monkeypatch.setenv("MCTFCODEC_TIMEOUT", "0.2")
    monkeypatch.setattr("mctfcodec.play.player._LAST_CHANCE", 0.1)
    with served(data, fault=lambda n: 503 if n > 2 else None) as site:
        assert "the server answers 503" in cli(f"play {site.url}", status=1).err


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
