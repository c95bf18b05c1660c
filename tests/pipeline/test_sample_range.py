"""Deep and faint clips: thresholds follow the range that their samples use."""

import io
from dataclasses import replace

import numpy as np
import pytest

from clips import assert_same_frames, luma_psnr, moving_clip
from coding import as_graphic, decoded, encoded, framed, parsed, rate_of
from mctfcodec import VideoFormat, info
from mctfcodec.measure.synthetic import moving_scene, scaled_down
from mctfcodec.pipeline.settings import Settings

DEEP = VideoFormat(160, 128, chroma="mono", depth=16)


def cells(count=12):
    """A microscope's stack: spots of 150 photons on a background of 100, which drift."""
    (y, x), random = np.indices((DEEP.height, DEEP.width)), np.random.default_rng(1)
    places = random.uniform(0, DEEP.height, (25, 2))

    def light(time):
        spots = (np.exp(-((y - a - time / 2) ** 2 + (x - b) ** 2) / 8) for a, b in places)
        return 100 + 150 * sum(spots)

    return [(random.poisson(light(time)).astype(np.uint16),) for time in range(count)]


def rms_error(actual, frames):
    return np.sqrt(np.mean(np.square(np.subtract(actual, frames, dtype=float))))


def raised(frames, offset):
    return [tuple(plane.astype(np.uint16) + offset for plane in frame) for frame in frames]


@pytest.mark.parametrize("flaw", ["none", "offset", "hot pixel", "dark frame", "bright frame"])
def test_the_default_top_keeps_deep_data_that_uses_little_of_its_range(flaw, notices):
    frames = raised(cells(), 33000 * (flaw in ("offset", "dark frame")))
    for (plane,) in frames if flaw == "hot pixel" else ():
        plane[40, 50] = 65535
    if flaw.endswith("frame"):
        frames[0][0][:] *= 200 * (flaw == "bright frame")
    stream = encoded(frames, DEEP, "segment.scene_cuts=false")
    assert rms_error(decoded(stream), frames) < 2  # The photons' own noise is 10.
    assert not notices.text


def test_a_label_that_sets_the_range_gets_a_warning_that_names_the_way_on(notices):
    frames = cells()
    for (plane,) in frames:
        plane[-8:-4, 10:40] = 65535
    assert rms_error(decoded(encoded(frames, DEEP, "segment.frames=4")), frames) > 8
    assert notices.text.count("--lossless, or a --bitrate") == 1
    notices.clear()
    assert rms_error(decoded(encoded(frames, DEEP, bitrate=2.5e6)), frames) < 2
    assert not notices.text


def test_so_does_a_faint_signal_on_a_still_background(notices):
    ((background,),) = moving_clip(DEEP, 1)
    encoded([(background // 2 + plane,) for (plane,) in cells()], DEEP)
    assert "too faint" in notices.text


@pytest.fixture(scope="module")
def scene():
    format = VideoFormat(176, 144, 30)
    return list(scaled_down(moving_scene()[:9], format)), format


@pytest.mark.parametrize(("depth", "offset"), [(10, 600), (12, 0), (16, 32978)])
def test_a_narrow_range_is_coded_like_the_same_samples_in_8_bits(scene, depth, offset, notices):
    frames, format = scene
    deep_frames, deep_format = raised(frames, offset), replace(format, depth=depth)
    plain, deep = encoded(frames, format), encoded(deep_frames, deep_format)
    assert len(deep) == pytest.approx(len(plain), rel=0.1)
    for cut in {}, {"bitrate": 300e3}:
        expected = luma_psnr(decoded(plain, **cut), frames)
        assert luma_psnr(decoded(deep, **cut), deep_frames) == pytest.approx(expected, abs=0.3)
    psnr = 36 + 20 * np.log10(2 ** (depth - 8))
    found = luma_psnr(decoded(deep, psnr=psnr), deep_frames, depth)
    assert found == pytest.approx(psnr, abs=0.7)
    assert not notices.text


def test_its_scene_cuts_borders_and_graphics_are_found_too():
    format = VideoFormat(96, 80)
    screen = as_graphic(moving_clip(format, 4, speed=(2, 0)), format)
    frames = raised(framed(moving_clip(format, 4, seed=1), format, (8, 8, 0, 0)) + screen, 5000)
    header, segments = parsed(encoded(frames, replace(format, depth=16)))
    settings = [Settings.from_numbers(each.settings, header.format) for each in segments]
    assert [(each.borders.top.lines, each.graphic) for each in settings] == [(8, False), (0, True)]


def test_a_faint_8_bit_clip_keeps_what_varies(scene):
    frames, format = scene
    faint = [tuple(100 + plane // 40 for plane in frame) for frame in frames]
    assert luma_psnr(decoded(encoded(faint, format)), faint) > 58


def test_a_dark_scene_after_a_bright_one_is_not_faint(scene):
    frames, format = scene
    dark = [tuple(plane[::-1] // 8 for plane in frame) for frame in frames]
    _, (bright, after) = parsed(encoded(frames + dark, format, "segment.frames=9"))
    assert bright.cutoff == after.cutoff


def test_a_deep_lossless_stream_knows_its_finest_qualities(notices):
    frames = cells()
    stream = encoded(frames, DEEP, lossless=True)
    assert_same_frames(decoded(stream), frames)
    for psnr in 80, 88:
        assert luma_psnr(decoded(stream, psnr=psnr), frames, 16) == pytest.approx(psnr, abs=1)
    quarter = decoded(stream, bitrate=rate_of(stream, DEEP, frames) / 4)
    expected = info(io.BytesIO(stream)).offers[0].qualities[2].psnr
    assert luma_psnr(quarter, frames, 16) == pytest.approx(expected, abs=1)
    assert "on offer" not in notices.text


def test_a_lossless_stream_does_not_claim_a_limit_to_its_quality(scene, notices):
    frames, format = scene
    assert_same_frames(decoded(encoded(frames, format, lossless=True), psnr=90), frames)
    assert "no quality above 72.2 dB is known" in notices.text
