"""Borders and graphics: when the encoder finds them, and what comes back."""

import numpy as np
import pytest

from clips import assert_same_frames, luma_psnr, moving_clip
from coding import as_graphic, decoded, encoded, extracted, framed, parsed, rate_of
from mctfcodec import DataError, VideoFormat
from mctfcodec.pipeline.distortion import distortion_model
from mctfcodec.pipeline.settings import Settings
from mctfcodec.spatial.borders import Bar, Borders

FORMAT = VideoFormat(96, 80)
FRAMES = moving_clip(FORMAT, 9)
BARS = (10, 12, 6, 0)


def settings_of(stream):
    header, segments = parsed(stream)
    return [Settings.from_numbers(segment.settings, header.format) for segment in segments]


def lines_of(stream):
    return [tuple(bar.lines for bar in each.borders) for each in settings_of(stream)]


def test_footage_is_not_graphic_and_has_no_borders():
    (settings,) = settings_of(encoded(FRAMES, FORMAT))
    assert not settings.graphic and not settings.borders


@pytest.mark.parametrize("blend", [0, 0.25])
def test_bars_come_back_flat_and_cost_nothing(blend):
    frames = framed(FRAMES, FORMAT, BARS, blend)
    cropped, plain = (encoded(frames, FORMAT, f"segment.borders={on}") for on in ("true", "false"))
    assert lines_of(cropped) == [BARS] and lines_of(plain) == [(0, 0, 0, 0)]
    rate = rate_of(cropped, FORMAT, frames) / 5
    better, worse = (decoded(stream, bitrate=rate) for stream in (cropped, plain))
    assert all((luma[:9] == 16).all() and (luma[:, :5] == 16).all() for luma, *_ in better)
    assert luma_psnr(better, frames) > luma_psnr(worse, frames) + 0.5


@pytest.mark.parametrize("blend", [0, 0.3])
@pytest.mark.parametrize("chroma", ["420", "411", "mono"])
def test_lossless_stays_exact_with_bars(chroma, blend):
    format = VideoFormat(64, 48, chroma=chroma, depth=10)
    frames = framed(moving_clip(format, 3), format, (8, 6, 4, 8), blend)
    stream = encoded(frames, format, lossless=True)
    assert blend or lines_of(stream) == [(8, 6, 4, 8)]
    assert_same_frames(decoded(stream), frames)


def test_a_bar_may_end_inside_a_chroma_line_unless_that_spoils_its_colour():
    frames = framed(FRAMES, FORMAT, (9, 9, 0, 0), blend=0.25)
    assert lines_of(encoded(frames, FORMAT)) == [(9, 9, 0, 0)]
    for _, blue, _ in frames:
        blue[4] = 220
    assert lines_of(encoded(frames, FORMAT)) == [(8, 9, 0, 0)]


def test_a_subtitle_in_one_frames_bar_is_kept():
    frames = framed(FRAMES, FORMAT, (12, 12, 0, 0))
    frames[3][0][-8:-4, 30:60] = 235
    stream = encoded(frames, FORMAT, "segment.scene_cuts=false")
    assert lines_of(stream)[0][0] == 12
    assert decoded(stream)[3][0][-8:-4, 30:60].min() > 220


@pytest.mark.parametrize("tiers", [False, True])
def test_bars_shrink_with_the_picture(tiers):
    stream = encoded(framed(FRAMES, FORMAT, (16, 16, 0, 0)), FORMAT, tiers=tiers)
    for luma, *_ in decoded(extracted(stream, reduce=1)):
        assert luma.shape == (40, 48)
        assert abs(luma[np.r_[:6, 34:40]].astype(int) - 16).max() <= 2 and luma[9:31].mean() > 60


def test_flat_fills_are_coded_as_graphics_and_gain_by_it():
    frames = as_graphic(moving_clip(FORMAT, 9, speed=(2, 0)), FORMAT)
    sharp, smooth = (encoded(frames, FORMAT, f"segment.graphics={on}") for on in ("true", "false"))
    assert [settings_of(stream)[0].graphic for stream in (sharp, smooth)] == [True, False]
    rate = rate_of(sharp, FORMAT, frames) / 2
    better, worse = (luma_psnr(decoded(each, bitrate=rate), frames) for each in (sharp, smooth))
    assert better > worse + 1


def test_settings_survive_as_numbers():
    borders = Borders(bottom=Bar(7, (16, 128, 127), (20, -3, 0)), right=Bar(1, (0, 0, 0)))
    for settings in Settings(), Settings(-6), Settings(2, True), Settings(0, False, borders):
        assert Settings.from_numbers(settings.numbers(), FORMAT) == settings
    assert Settings().numbers() == ()


def test_borders_that_meet_are_refused():
    numbers = Settings(borders=Borders(top=Bar(40), bottom=Bar(40))).numbers()
    with pytest.raises(DataError, match="leave no picture"):
        Settings.from_numbers(numbers, FORMAT)


def test_graphics_whose_errors_cancel_know_their_psnr(monkeypatch):
    """Rows of glyphs come and go, so a residual is often the negative of its reference."""
    monkeypatch.setattr("mctfcodec.pipeline.distortion.probes._SAMPLES", 0)
    format, random = VideoFormat(128, 128, chroma="mono"), np.random.default_rng(0)
    ink = random.integers(20, 200, (64, 64)) * (random.random((64, 64)) < 0.3)
    page, starts = np.kron(ink, np.ones((2, 2), int)), random.integers(16, size=16).repeat(8)
    frames = [(np.uint8(20 + page * ((t - starts) % 16 < 8)[:, None]),) for t in range(33)]
    stream = encoded(frames, format, "segment.scene_cuts=false", tiers=False)
    assert settings_of(stream)[0].graphic
    misses = [luma_psnr(decoded(stream, psnr=psnr), frames) - psnr for psnr in range(30, 44, 2)]
    assert abs(np.mean(misses)) < 0.5 and max(map(abs, misses)) < 0.7


@pytest.mark.parametrize(
    ("rows", "columns", "plane", "change"),
    [(2, 2, 0, 110), (1, 1, 0, 200), (4, 12, 0, 7), (1, 1, 1, 40)],
)
@pytest.mark.parametrize("options", [{}, {"bitrate": 3e6}])
def test_a_brief_mark_in_a_bar_is_kept(rows, columns, plane, change, options):
    format = VideoFormat(320, 240)
    frames = framed(moving_clip(format, 8), format, (32, 32, 0, 0))
    place = np.s_[-4 - rows : -4, 100 : 100 + columns]
    frames[2][plane][place] += np.uint8(change)
    stream = encoded(frames, format, **options)
    assert lines_of(stream)[0][0] == 32
    kept = decoded(stream)[2][plane][place]
    assert np.abs(kept - frames[2][plane][place].astype(int)).mean() < change / 3


@pytest.mark.parametrize("level", [16, 235])
@pytest.mark.parametrize("flat", [[8], [2, 8], range(1, 16)])
def test_flat_frames_do_not_make_footage_graphic(level, flat):
    frames = moving_clip(FORMAT, 17)
    for at in flat:
        frames[at] = tuple(np.full_like(p, 128 if n else level) for n, p in enumerate(frames[at]))
    (settings,) = settings_of(encoded(frames, FORMAT, "segment.scene_cuts=false"))
    assert not settings.graphic


def test_nor_does_a_title_that_is_held_for_longer_than_the_footage():
    title = [tuple(plane // 160 * 100 for plane in FRAMES[0])] * 60
    alone, joined = (
        settings_of(encoded(clip, FORMAT, "segment.scene_cuts=false"))[0].graphic
        for clip in (title, title + FRAMES)
    )
    assert alone and not joined


def test_one_soft_frame_does_not_make_a_screen_footage():
    frames = as_graphic(moving_clip(FORMAT, 9, speed=(2, 0)), FORMAT)
    frames[4] = tuple(plane // 8 for plane in FRAMES[4])
    assert settings_of(encoded(frames, FORMAT, "segment.scene_cuts=false"))[0].graphic


def test_grainy_footage_on_which_haar_nearly_wins_is_not_graphic():
    random = np.random.default_rng(0)
    grainy = [
        tuple(
            np.uint8(np.clip(plane + random.normal(0, 14, plane.shape), 0, 255)) for plane in frame
        )
        for frame in FRAMES
    ]
    assert not settings_of(encoded(grainy, FORMAT))[0].graphic


def test_restoration_is_tried_on_a_frame_like_the_others(monkeypatch):
    tried, trial = [], distortion_model.try_restoration
    monkeypatch.setattr(
        distortion_model, "try_restoration", lambda *a: tried.append(a[1]) or trial(*a)
    )
    frames = [*FRAMES[:4], tuple(np.full_like(plane, 128) for plane in FRAMES[4]), *FRAMES[5:]]
    encoded(frames, FORMAT, "segment.scene_cuts=false", tiers=False)
    assert [luma.std() > 10 for luma, *_ in tried] == [True]
