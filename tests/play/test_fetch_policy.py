"""The choice of what to fetch, on simulated links and a simulated clock."""

import random
from itertools import accumulate

import pytest

from play.simulation import Viewing

SHOT_SECONDS = pytest.mark.parametrize("shot_seconds", [0.5, 2, 17])


@SHOT_SECONDS
@pytest.mark.parametrize("rate", [3e5, 1e6, 2e7])
@pytest.mark.parametrize("link", [{}, {"burst": 1}, {"latency": 0.3}])
def test_a_steady_link_starts_at_once_and_never_stalls(shot_seconds, rate, link):
    viewing = Viewing(lambda now: rate, shot_seconds, **link).watch(100)
    assert viewing.starts[0] < 1 and not viewing.stalled
    assert viewing.fetches[0] <= 10_000
    largest = accumulate(viewing.fetches, max)
    assert all(new <= 4 * old for old, new in zip(largest, viewing.fetches[1:], strict=False))
    if "latency" not in link:
        assert viewing.mean_rate(60, 100) > 0.65 * rate


@SHOT_SECONDS
@pytest.mark.parametrize("when", [1, 3, 10, 40])
@pytest.mark.parametrize("low", [1e5, 5e5])
def test_a_fall_is_followed_without_a_stall(shot_seconds, when, low):
    viewing = Viewing(lambda now: 5e6 if now < when else low, shot_seconds).watch(160)
    assert viewing.stalled < (0.5 if shot_seconds < 1 else 0.01)
    assert 0.6 * low < viewing.mean_rate(120, 160) < 1.1 * low


@SHOT_SECONDS
def test_a_seek_just_after_a_fall_is_quick(shot_seconds):
    viewing = Viewing(lambda now: 5e6 if now < 20 else 5e5, shot_seconds, seeks={20.1: 290})
    assert viewing.watch(60).starts[1] < 1 and viewing.stalled < 0.5


@SHOT_SECONDS
def test_a_rise_is_followed(shot_seconds):
    viewing = Viewing(lambda now: 2e5 if now < 30 else 5e6, shot_seconds).watch(120)
    assert viewing.mean_rate(80, 120) > 3e6 and not viewing.stalled


@SHOT_SECONDS
@pytest.mark.parametrize(("when", "seconds"), [(20, 10), (33, 10), (60, 15)])
def test_the_buffer_outlasts_an_outage(shot_seconds, when, seconds):
    viewing = Viewing(lambda now: 0 if when < now < when + seconds else 1e6, shot_seconds)
    assert not viewing.watch(160).stalled and viewing.mean_rate(120, 160) > 6e5


@SHOT_SECONDS
def test_playing_resumes_after_an_outage_that_empties_the_buffer(shot_seconds):
    viewing = Viewing(lambda now: 0 if 3 < now < 28 else 1e6, shot_seconds).watch(100)
    assert viewing.stalled and sum(29 <= now < 99 for now, _ in viewing.played) > 69 * 50
    assert viewing.mean_rate(70, 100) > 5e5


@pytest.mark.parametrize("shot_seconds", [2, 17])
@pytest.mark.parametrize("seed", range(5))
def test_a_link_that_comes_in_bursts_never_stalls(shot_seconds, seed):
    rates = random.Random(seed).choices([1e5, 3e5, 1e6, 3e6], k=200)
    viewing = Viewing(lambda now: rates[int(now / 2)], shot_seconds).watch(120)
    assert not viewing.stalled and viewing.mean_rate(60, 120) > 3e5


@pytest.mark.parametrize("shot_seconds", [2, 17])
def test_a_requested_rate_starts_quickly_and_is_reached_but_not_passed(shot_seconds):
    viewing = Viewing(lambda now: 1e6, shot_seconds, bitrate=8e5, seeks={130: 500}).watch(135)
    assert max(viewing.starts) < 1 and not viewing.stalled
    assert max(rate for _, rate in viewing.played) == pytest.approx(8e5)
