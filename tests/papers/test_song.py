import io

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from clips import luma_psnr
from mctfcodec import decode, encode
from mctfcodec.config.loading import load_config
from mctfcodec.config.schema import JndConfig
from mctfcodec.measure.transform import examine
from mctfcodec.papers.song import MASK_BITS, jnd_mask, update_limits
from mctfcodec.planes import Canvas
from mctfcodec.video_format import Video, VideoFormat

FORMAT = VideoFormat(48, 32)


def plain_mask(picture, options):
    padded = np.pad(picture, options.window // 2, mode="edge")
    variance = sliding_window_view(padded, (options.window,) * 2).var(axis=(2, 3))
    return 1 - 1 / (1 + options.tuning / variance.max() * variance)


def rising_texture(peak):
    noise = np.random.default_rng(0).uniform(-1, 1, (12, 40))
    return (noise * peak * np.linspace(0, 1, 40) ** 3).astype(np.int32)


@pytest.mark.parametrize("options", [JndConfig(), JndConfig(tuning=1000, window=9)])
def test_equations_4_and_5(options):
    picture = rising_texture(32767).astype(np.int16)
    mask = jnd_mask(picture, options) / (1 << MASK_BITS)
    np.testing.assert_allclose(mask, plain_mask(picture, options), atol=1 / (1 << MASK_BITS))


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("options", [JndConfig(), JndConfig(strength=4.0)])
def test_equation_6(depth, options):
    canvas, picture = Canvas(VideoFormat(40, 12, chroma="mono", depth=depth)), rising_texture(2047)
    unit = 1 << (canvas.bits - 8)
    (limits,) = canvas.cropped(update_limits(canvas, options, (picture << (canvas.bits - 12),)))
    expected = options.strength * unit * plain_mask(picture, options)
    np.testing.assert_allclose(limits, expected, atol=unit / 8)


def test_a_flat_picture_hides_nothing():
    canvas = Canvas(VideoFormat(4, 4, chroma="mono"))
    assert not update_limits(canvas, JndConfig(), (np.full((4, 4), 7),))[0].any()


def specked_clip():
    """A still picture with an edge, and in its middle frame specks that no motion explains."""
    frames = [tuple(np.full(s, 100, np.uint8) for s in FORMAT.plane_shapes) for _ in range(3)]
    for luma, *_ in frames:
        luma[:, 40:] = 250
    frames[1][0][4:28:4, 4:36:4] = 160
    return frames


def configured(name):
    return load_config(config=name, settings=["temporal.levels=1", "motion.search=exhaustive"])


def test_less_ghosting_at_half_frame_rate():
    def half_rate_psnr(name):
        file, frames = io.BytesIO(), specked_clip()
        encode(frames, file, FORMAT, config=configured(name))
        return luma_psnr(list(decode(io.BytesIO(file.getvalue()), reduce_fps=1)), frames[::2])

    assert half_rate_psnr("song-jnd") > half_rate_psnr("song-classical") + 10


def test_the_mismatch_is_real_but_small():
    frames, random = specked_clip(), np.random.default_rng(2)
    for luma, *_ in frames:
        luma -= random.integers(0, 16, luma.shape, np.uint8)
    report = examine(Video(FORMAT, iter(frames)), configured("song-jnd"))
    squared, largest = zip(*report.mismatches, strict=True)
    assert len(squared) == 3 and max(largest) > 0 and max(squared) < 1
