"""No frame of an edited clip goes wrong, at any rate or in any part of its stream that arrives."""

import io
from dataclasses import replace

import numpy as np
import pytest

from coding import decoded, encoded, extracted, rate_of
from edits import edited_clip
from mctfcodec import VideoFormat, decode, extract
from mctfcodec.measure.synthetic import moving_scene, scaled_down

FORMAT = VideoFormat(176, 144, 30)
MOST_DROP = 3  # in dB
GOOD_ENOUGH = 42  # A flat frame's PSNR swings widely above this, where nobody can see it.


@pytest.fixture(scope="module")
def footage():
    scene = list(scaled_down(moving_scene(), FORMAT))
    return scene, [tuple(plane[::-1, ::-1] for plane in frame) for frame in scene[::-1]]


def clip_for(seed, footage):
    format = replace(FORMAT, depth=(8, 8, 10, 16)[seed // 2 % 4])
    return edited_clip(seed, format, footage), format


def luma_errors(actual, frames, format):
    """[frame, row, column], in 8-bit sample values."""
    pairs = zip(actual, frames, strict=True)
    return np.array([a[0] - b[0].astype(float) for a, b in pairs]) / 2 ** (format.depth - 8)


def assert_no_frame_gets_much_worse(rising, frames, format):
    errors = [np.square(luma_errors(each, frames, format)).mean(axis=(1, 2)) for each in rising]
    psnr = np.minimum(10 * np.log10(255**2 / np.maximum(errors, 1e-9)), GOOD_ENOUGH)
    drops = np.maximum.accumulate(psnr) - psnr
    assert drops.max() <= MOST_DROP, f"step and frame {np.argwhere(drops > MOST_DROP).tolist()}"


@pytest.mark.parametrize("seed", range(12))
def test_more_bytes_never_make_a_frame_much_worse(seed, footage):
    frames, format = clip_for(seed, footage)
    master = encoded(frames, format, tiers=seed % 3 == 0)
    rates = np.geomspace(25e3, min(400e3, rate_of(master, format, frames)), 20)
    assert_no_frame_gets_much_worse([decoded(master, bitrate=r) for r in rates], frames, format)
    # At the top, no part of any frame is wrong either: a caption is at least 24 levels bright.
    assert np.abs(luma_errors(decoded(master), frames, format)).max() < 16


@pytest.fixture(scope="module", params=[2, 6])
def fading(request, footage):
    frames, format = clip_for(request.param, footage)
    return frames, format, encoded(frames, format, "segment.scene_cuts=false", bitrate=200e3)


@pytest.mark.parametrize("order", ["time", "quality"])
def test_nor_does_a_longer_prefix_of_a_file(fading, order):
    frames, format, master = fading
    stream = extracted(master, order=order)
    ends = np.geomspace(len(stream) / 8, len(stream), 40).astype(int)
    assert_no_frame_gets_much_worse([decoded(stream[:end]) for end in ends], frames, format)


def test_nor_does_damage_that_comes_later(fading):
    frames, format, master = fading
    places = range(len(master) // 8, len(master) - 10, 512)
    damaged = (master[:at] + bytes([master[at] ^ 1]) + master[at + 1 :] for at in places)
    assert_no_frame_gets_much_worse([decoded(d, salvage=True) for d in damaged], frames, format)


def test_nor_does_another_layer(fading, tmp_path):
    frames, format, master = fading
    rates = np.geomspace(25e3, 190e3, 12).tolist()
    extract(io.BytesIO(master), tmp_path / "a.mctf", layers=rates)
    files = [tmp_path / f"a.{layer}.mctf" for layer in range(len(rates))]
    rising = [list(decode(files[: layer + 1])) for layer in range(len(rates))]
    assert_no_frame_gets_much_worse(rising, frames, format)
