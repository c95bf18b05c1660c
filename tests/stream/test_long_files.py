"""Planning a cut of a long file takes few passes, and says how far it has come."""

import logging

import pytest

from mctfcodec import api
from mctfcodec.stream.cutting.plan import Plan
from stream.streams import as_files, extracted, make_segments, rate_of, stored


@pytest.fixture(scope="module")
def long():
    return stored(make_segments((64,) * 17, scale=30))


@pytest.fixture
def reports(caplog):
    caplog.set_level(logging.DEBUG, "mctfcodec.progress")
    return caplog


def test_every_pass_reports_its_progress(long, reports):
    extracted(long, bitrate=rate_of(long) / 2)
    for what in "reading tables", "planning, pass 1", "planning, pass 2", "writing":
        assert f"{what}: 512/1088 frames" in reports.messages
        assert f"{what}: 1024/1088 frames" in reports.messages
    api.info(as_files(long), verify=True)
    assert "verifying: 1024/1088 frames" in reports.messages


def test_a_short_clip_reports_nothing(master, reports):
    extracted(master, bitrate=30_000)
    assert not reports.messages


def test_sparing_the_search_without_an_index_changes_no_byte(long, reports, monkeypatch):
    def cuts_and_passes():
        reports.clear()
        cuts = [extracted(long, bitrate=top * part) for part in (0.03, 0.2, 0.5, 0.9)]
        return cuts, sum(message.startswith("planning") for message in reports.messages)

    top = rate_of(long)
    cuts, passes = cuts_and_passes()
    monkeypatch.setattr(Plan, "_is_surely_indexed", lambda *_: False)
    same, more = cuts_and_passes()
    assert cuts == same and passes < more
