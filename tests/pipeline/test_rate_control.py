"""What shots are coded for, and what happens when the forecast is wrong."""

import pytest

from clips import luma_psnr, moving_clip, noise_clip
from coding import decoded, encoded, parsed, rate_of
from mctfcodec import VideoFormat, load_config
from mctfcodec.pipeline import analysis
from mctfcodec.pipeline.encoder import encode_shots
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.rate import rate_control
from mctfcodec.sample_range import SampleRange

FORMAT = VideoFormat(96, 64)
BITRATE = 150_000
EASY, HARD = moving_clip(FORMAT, 24), noise_clip(FORMAT, 4)


def targets_of(*clips, settings=(), one_slope=True):
    job = EncodeJob(FORMAT, load_config(settings=settings), BITRATE)
    return [
        target
        for _, (target,) in rate_control.assign_slopes(
            [Shot(0, c, SampleRange(8)) for c in clips], job, 1, one_slope
        )
    ]


def test_a_hard_shot_is_coded_as_deep_as_an_easy_one_after_it_allows():
    (alone,), (hard, easy) = targets_of(HARD), targets_of(HARD, EASY)
    assert hard.motion == easy.motion < alone.motion / 1.5
    assert easy.lowest == targets_of(EASY)[0].lowest < hard.lowest < alone.lowest / 1.5


def test_shots_that_are_cut_on_their_own_aim_on_their_own():
    assert targets_of(HARD, EASY, one_slope=False) == targets_of(HARD) + targets_of(EASY)


def test_earlier_groups_sway_a_later_one_only_so_far():
    _, swayed = targets_of(HARD, EASY, settings=["segment.frames=4"])
    assert swayed.motion == pytest.approx(4 * targets_of(EASY)[0].motion)


@pytest.mark.parametrize("settings", ["", "temporal.update=mean"])
def test_a_shot_that_falls_short_is_coded_deeper_with_the_same_motion(settings, monkeypatch):
    job, shot = (
        EncodeJob(FORMAT, load_config(settings=settings.split())),
        Shot(0, EASY[:9], SampleRange(8)),
    )
    (direct,) = encode_shots([(shot, (rate_control.SlopeTargets(400.0, 100.0),))], job, 1)
    size = sum(len(c.data) for p in direct[0].pictures for c in (p.motion, *p.texture))
    searches, estimate = [], analysis.find_motion
    monkeypatch.setattr(analysis, "find_motion", lambda *a: searches.append(1) or estimate(*a))
    done = []
    (again,) = encode_shots(
        [(shot, (rate_control.SlopeTargets(400.0, 6400.0, size),))], job, 1, done.append
    )
    assert again == direct
    assert len(searches) == 8 and done == list(range(1, 10))


def test_a_forecast_that_is_far_out_still_fills_the_bitrate(monkeypatch):
    good = encoded(EASY, FORMAT, bitrate=BITRATE)
    monkeypatch.setattr(rate_control, "_SAFETY", 1 / 200)
    stream = encoded(EASY, FORMAT, bitrate=BITRATE)
    assert 0.99 * BITRATE < rate_of(stream, FORMAT, EASY) <= BITRATE
    assert abs(parsed(stream)[1][0].cutoff - parsed(good)[1][0].cutoff) < 8
    assert luma_psnr(decoded(stream), EASY) > luma_psnr(decoded(good), EASY) - 0.3
