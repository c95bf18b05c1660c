"""Clips through the encoder and the decoder."""

import numpy as np
import pytest

from clips import assert_same_frames, luma_psnr, moving_clip, noise_clip, sample_type
from coding import decoded, encoded, faded, parsed, rate_of
from mctfcodec import Video, VideoFormat
from mctfcodec.pipeline.picture_coder import PictureCoder
from mctfcodec.video_format import CHROMA_SHIFTS

TINY = VideoFormat(18, 10)


def checkerboards(format, sides):
    """Of full scale, in every plane. Each frame is the negative of the last, but for its side."""
    return [
        tuple(
            ((np.indices(shape) // side).sum(axis=0) + time).astype(sample_type(format)) % 2 * peak
            for shape in format.plane_shapes
        )
        for peak in [2**format.depth - 1]
        for time, side in enumerate(sides)
    ]


def extremes(format):
    return checkerboards(format, [1, 1, 1, 2, 2, 8, 8, 99, 99]) + noise_clip(format, 3)


def worst_psnr(actual, expected, depth):
    """Of any plane of any frame."""
    planes = [zip(*pair, strict=True) for pair in zip(actual, expected, strict=True)]
    return min(luma_psnr([[a]], [[b]], depth) for frame in planes for a, b in frame)


@pytest.mark.parametrize("depth", [8, 10, 12, 16])
@pytest.mark.parametrize("chroma", CHROMA_SHIFTS)
def test_extremes_are_exact_if_lossless_and_do_not_overflow_if_lossy(chroma, depth):
    format = VideoFormat(35, 19, chroma=chroma, depth=depth)
    frames, settings = extremes(format), "segment.scene_cuts=false"
    assert_same_frames(decoded(encoded(frames, format, settings, lossless=True)), frames)
    assert worst_psnr(decoded(encoded(frames, format, settings)), frames, depth) > 36


@pytest.mark.parametrize("depth", [10, 16])
def test_extremes_survive_six_spatial_levels(depth):
    format = VideoFormat(512, 512, chroma="mono", depth=depth)
    frames = checkerboards(format, [64, 64, 512])
    stream = encoded(frames, format, "segment.scene_cuts=false motion.effort=0")
    assert worst_psnr(decoded(stream), frames, depth) > 40


@pytest.mark.parametrize("depth", [8, 10, 12, 16])
def test_a_lossless_stream_cuts_down_to_lossy_rates(depth):
    format = VideoFormat(48, 32, depth=depth)
    frames = moving_clip(format, 8)
    stream = encoded(frames, format, lossless=True)
    rates = [fraction * rate_of(stream, format, frames) for fraction in (0.05, 0.15, 0.5)]
    low, middle, high = (luma_psnr(decoded(stream, bitrate=r), frames, depth) for r in rates)
    assert 25 < low < middle - 3 < high - 6


@pytest.mark.parametrize("count", [*range(1, 19), 33])
def test_any_number_of_frames_comes_back(count):
    frames = moving_clip(TINY, count)
    assert_same_frames(decoded(encoded(frames, TINY, lossless=True)), frames)


@pytest.mark.parametrize("size", [(1, 1), (1, 70), (70, 1), (2, 3), (65, 9), (63, 66)])
def test_any_size_comes_back(size):
    format = VideoFormat(*size)
    frames = moving_clip(format, 3)
    assert_same_frames(decoded(encoded(frames, format, lossless=True)), frames)
    assert luma_psnr(decoded(encoded(frames, format)), frames) > 38


@pytest.mark.parametrize("segment", [1, 3, 7, 17])
def test_each_cut_shows_the_right_frames_wherever_segments_start(segment):
    """Each frame is flat, with its number for a brightness."""
    frames = [tuple(np.full(s, 20 + 10 * n, "u1") for s in TINY.plane_shapes) for n in range(21)]
    settings = f"segment.frames={segment} temporal.update=none spatial.layers=4"
    stream = encoded(frames, TINY, settings, lossless=True)
    for reduce, reduce_fps in np.ndindex(5, 5):
        coarse = np.s_[:: 1 << reduce, :: 1 << reduce]
        expected = [[plane[coarse] for plane in frame] for frame in frames[:: 1 << reduce_fps]]
        assert_same_frames(decoded(stream, reduce=reduce, reduce_fps=reduce_fps), expected)


@pytest.mark.parametrize("lossless", [False, True])
def test_half_size_is_where_a_scaler_puts_it_and_as_bright(lossless):
    format = VideoFormat(96, 64)
    frames = moving_clip(format, 8)
    small = decoded(encoded(frames, format, lossless=lossless), reduce=1)
    scaled = [(luma.reshape(32, 2, 48, 2).mean(axis=(1, 3)),) for luma, *_ in frames]
    on_even_samples = [(luma[::2, ::2],) for luma, *_ in frames]
    assert luma_psnr(small, scaled) > max(34, luma_psnr(small, on_even_samples) + 2)
    assert np.mean([f[0] for f in small]) == pytest.approx(np.mean(scaled), abs=0.25)


@pytest.mark.parametrize("options", [{}, {"bitrate": 60_000}, {"lossless": True}])
def test_neither_threads_nor_a_spool_change_a_byte_or_a_sample(options):
    format = VideoFormat(80, 48)
    frames = moving_clip(format, 13) + moving_clip(format, 6, seed=1, speed=(-4, 2))
    stream = encoded(iter(frames), format, threads=1, **options)
    from_a_file = Video(format, iter(frames), len(frames), reread=frames.__getitem__)
    assert encoded(from_a_file, format, threads=2, **options) == stream
    assert encoded(frames, format, threads=5, **options) == stream
    assert_same_frames(decoded(stream, threads=5), decoded(stream, threads=1))


def test_following_motion_pays():
    format = VideoFormat(96, 64)
    frames = moving_clip(format, 16)
    assert len(encoded(frames, format)) < len(encoded(frames, format, "temporal.levels=0")) / 2


@pytest.mark.parametrize(
    "settings", ["motion.search=exhaustive", "motion.effort=0", "motion.effort=4"]
)
def test_the_decoder_need_not_know_how_motion_was_searched(settings):
    format = VideoFormat(48, 32)
    frames = moving_clip(format, 5)
    assert_same_frames(decoded(encoded(frames, format, settings, lossless=True)), frames)


def test_a_fade_is_followed_by_the_lighting():
    format = VideoFormat(96, 64)
    frames = faded(moving_clip(format, 8, speed=(0, 0)), format)
    assert_same_frames(decoded(encoded(frames, format, lossless=True)), frames)
    _, (segment,) = parsed(encoded(frames, format, "segment.scene_cuts=false"))
    low_pass, *residuals = (sum(len(c.data) for c in p.texture) for p in segment.pictures)
    assert sum(residuals) < low_pass / 2


def test_detail_outlasts_a_cut_in_frames_that_need_no_motion():
    format, still = VideoFormat(64, 64, chroma="mono"), moving_clip(VideoFormat(64, 64), 1)[0][0]
    frames = [(still.copy(),) for _ in range(4)]
    frames[1][0][20:40:2, 20:40:2] += 30
    stream = encoded(frames, format)
    cut = decoded(stream, bitrate=rate_of(stream, format, frames) / 2)
    assert (cut[1][0].astype(int) - cut[0][0])[20:40:2, 20:40:2].mean() > 20


def test_seeking_gives_the_same_samples_from_fewer_pictures(monkeypatch):
    stream = encoded(moving_clip(TINY, 80), TINY, "segment.frames=64 segment.scene_cuts=false")
    whole, pictures, decode = decoded(stream), [], PictureCoder.decode
    monkeypatch.setattr(PictureCoder, "decode", lambda *a: pictures.append(a) or decode(*a))
    for skip, count in (0, 1), (37, 2), (63, 2), (79, 5):
        pictures.clear()
        assert_same_frames(decoded(stream, skip=skip, frames=count), whole[skip : skip + count])
        assert 0 < len(pictures) < 32
