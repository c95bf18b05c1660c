"""Streams at a URL: the same results as from a file, for little more than the cut's own bytes."""

import asyncio
import io
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import fsspec
import pytest
from fsspec.asyn import AsyncFileSystem

from mctfcodec import DataError, extract, info
from mctfcodec.stream.cutting.rung import Rung, plan_for
from mctfcodec.stream.opening.layers import open_stream
from mctfcodec.stream.operations import count_frames, select
from mctfcodec.stream.remote.fetching import RemoteRanges
from mctfcodec.stream.remote.retries import Retries
from mctfcodec.stream.syntax.byte_ranges import Abandoned
from mctfcodec.urls import scrubbed
from stream.streams import HEADER, extracted, make_segments, make_shots, stored, stored_tiers
from web import served

SEGMENTS = 8
LENGTHS = (32,) * SEGMENTS
SLACK, TO_OPEN = 64_000, 4


@pytest.fixture(scope="module")
def streams():
    segments = make_segments(LENGTHS, scale=20)
    single = stored(segments)
    rate = info(io.BytesIO(single)).bitrate
    return {
        "master": stored_tiers(make_shots(LENGTHS, scale=20)),
        "single": single,
        "bitrate": stored(segments, bitrate=rate / 2),
        "cut": extracted(single, bitrate=rate / 2),
        "quality": extracted(single, order="quality"),
        "format 1": stored(segments, replace(HEADER, version=1)),
    }


def fetched(url, **options):
    extract(url, output := io.BytesIO(), **options)
    return output.getvalue()


def parts_at(url, shown=range(1000), salvage=False):
    """What `decode` reads."""
    with ExitStack() as cleanup:
        stream = cleanup.enter_context(open_stream([url], salvage))
        plan = plan_for(stream, Rung(), cleanup)
        assert count_frames(plan, shown)
        yield from select(plan, shown)


def options_for(data, fraction, **more):
    return {"bitrate": fraction and fraction * info(io.BytesIO(data)).bitrate, **more}


@pytest.mark.parametrize("kind", ["master", "single", "bitrate", "cut", "quality"])
@pytest.mark.parametrize("fraction", [0.02, 0.1, 0.4, None])
def test_a_cut_by_rate_takes_a_request_a_segment(streams, kind, fraction):
    options = options_for(streams[kind], fraction)
    with served(streams[kind]) as site:
        cut = fetched(site.url, **options)
    assert cut == extracted(streams[kind], **options)
    assert site.sent <= 1.25 * len(cut) + SLACK
    assert len(site.paths) <= TO_OPEN + SEGMENTS * (3 if kind == "quality" else 1)


@pytest.mark.parametrize("kind", ["master", "single", "format 1"])
@pytest.mark.parametrize("cut", [{"reduce": 1}, {"reduce_fps": 1}, {"reduce_fps": 2}, {}])
@pytest.mark.parametrize("fraction", [0.1, None])
def test_other_cuts_fetch_little_more_than_they_keep(streams, kind, cut, fraction):
    options = options_for(streams[kind], fraction, **cut)
    with served(streams[kind]) as site:
        result = fetched(site.url, **options)
    assert result == extracted(streams[kind], **options)
    is_low_band = kind == "single" and "reduce" in cut  # what it drops lies in gaps under a block
    assert site.sent <= (1.5 if is_low_band else 1.25) * len(result) + SLACK


@pytest.mark.parametrize("kind", ["master", "single", "bitrate", "cut"])
def test_skipping_fetches_nothing_of_what_it_passes(streams, kind):
    with open_stream([io.BytesIO(streams[kind])]) as stream:
        extents = [entry.records[0].extents[0] for entry in stream.entries()]
    with served(streams[kind]) as site:
        assert len(list(parts_at(site.url, range(5 * 32 + 8, 6 * 32)))) == 1
    assert not [r for r in site.ranges[1:] if r[0] < sum(extents[4])] and site.sent > extents[5][1]


def test_info_needs_only_the_ends_of_a_master(streams):
    with served(streams["master"]) as site:
        assert info(site.url) == info(io.BytesIO(streams["master"]))
        assert len(site.paths) == 2
        assert info(site.url, verify=True).size == len(streams["master"])


@pytest.mark.parametrize("fault", ["drop", 503])
@pytest.mark.parametrize("has_ranges", [True, False])
def test_a_passing_failure_is_got_past(streams, notices, fault, has_ranges):
    data, options = streams["master"], options_for(streams["master"], 0.1)
    with served(data, fault=lambda n: fault if n % 2 else None, has_ranges=has_ranges) as site:
        cut = fetched(site.url, **options)
    assert cut == extracted(data, **options)
    assert notices.text.count("ignores ranges") == (not has_ranges)
    with served(data) as sound:
        fetched(sound.url, **options)
    assert site.sent == sound.sent or not has_ranges  # no byte is fetched twice


@pytest.mark.parametrize(
    ("fault", "cause", "requests"),
    [
        (404, "there is no such file", 1),
        (403, "access is denied", 1),
        (500, "the server answers 500 (retries stop after 0.45 s)", None),
        ("drop", "the connection was dropped (retries stop after 0.45 s)", None),
        ("stall", "the server sends nothing (retries stop after 0.45 s)", None),
        ((429, {"Retry-After": 90}), "the server answers 429 and asks for a wait of 90 s", 1),
        ((503, {"Retry-After": "Fri, 31 Dec 2999 23:59:59 GMT"}), "the server answers 503 and", 1),
    ],
)
def test_a_failure_is_one_line_without_secrets(cli, streams, monkeypatch, fault, cause, requests):
    # An answer that breaks off sends half of its bytes, which here is none.
    monkeypatch.setenv("MCTFCODEC_TIMEOUT", "0.3")
    with served(streams["master"], fault=lambda n: fault, most=1) as site:
        url = site.url.replace("//", "//someone:hunter2@") + "?signature=s3cret"
        told = cli(f"extract {url} --bitrate 100k -o a.mctf", status=1).err
    assert told.startswith(f"mctfcodec: error: cannot read {site.url}: {cause}")
    assert told.count("\n") == 1 and not Path("a.mctf").exists()
    assert set(site.paths) == {"/a.mctf?signature=s3cret"}
    assert len(site.paths) == requests if requests else len(site.paths) > 1


@pytest.mark.parametrize("kind", ["master", "format 1"])
@pytest.mark.parametrize("has_etags", [True, False])
def test_a_file_that_changes_midway_is_not_taken_for_damage(streams, kind, has_etags):
    def replace_it(number):
        if number == 5:
            site.data = streams[kind][::-1] + b"longer" * (not has_etags)

    with (
        served(streams[kind], fault=replace_it, has_etags=has_etags) as site,
        pytest.raises(DataError, match="changed while it was being read"),
    ):
        list(parts_at(site.url, salvage=True))


def test_retries_are_bounded_by_the_time_without_progress():
    retries, now, tries = Retries(20), 0.0, 0
    while not retries.is_exhausted(now):
        retries.waste(retries.next_try - now)
        now, tries = retries.next_try, tries + 1
        retries.put_off(now)
    assert 28 <= now <= 30 and 10 < tries < 40
    retries.start_afresh()
    retries.waste(retries.timeout)
    assert not retries.is_exhausted(now) and retries.timeout == 10


@pytest.mark.parametrize(
    "quirk",
    [
        {"most": 5000},
        {"states_size": "in refusals"},
        {"states_size": None},
        {"states_size": None, "most": 3000},
        {"servers": 2},
        {"fault": lambda n: 503 if 2 < n < 6 else None},
        {"fault": lambda n: "stall" if n == 3 else None},
        {"fault": lambda n: (503, {"Retry-After": "soon"}) if n == 2 else None},
    ],
)
@pytest.mark.parametrize("kind", ["master", "format 1"])
def test_a_lawful_or_ailing_server_gives_the_same_cut(streams, monkeypatch, kind, quirk):
    monkeypatch.setenv("MCTFCODEC_TIMEOUT", "0.3" if "fault" in quirk else "20")
    options = options_for(streams[kind], 0.05)
    with served(streams[kind], **quirk) as site:
        assert fetched(site.url, **options) == extracted(streams[kind], **options)


def test_a_server_that_asks_for_a_wait_is_left_alone(streams):
    times = []

    def busy(number):
        times.append(time.monotonic())
        return (429, {"Retry-After": 1}) if number == 1 else None

    with served(streams["master"], fault=busy) as site:
        info(site.url)
    assert times[1] - times[0] >= 1


@pytest.mark.parametrize(
    ("location", "sent"),
    [("/a.mctf?key=a%2Fb%3Ac%7E", "/a.mctf?key=a%2Fb%3Ac%7E"), ("/a b/a.mctf", "/a%20b/a.mctf")],
)
def test_a_redirect_is_followed_as_it_is_and_again_only_when_it_expires(streams, location, sent):
    data, options = streams["master"], options_for(streams["master"], 0.1)
    with served(data, location=location, fault=lambda n: 403 if n == 5 else None) as site:
        url = site.url.replace("a.mctf", "moved").replace("//", "//me:word@")
        assert fetched(url, **options) == extracted(data, **options)
    assert site.paths[:8] == ["/moved", *[sent] * 4, "/moved", sent, sent]
    assert site.paths.count("/moved") == 2
    assert all("Authorization" in headers for headers in site.headers)


def test_a_login_does_not_follow_a_redirect_to_another_server(streams):
    with served(streams["master"]) as other, served(b"", location=other.url) as site:
        info(site.url.replace("a.mctf", "moved").replace("//", "//me:word@"))
    assert len(site.paths) == 1 < len(other.paths)
    assert not any("Authorization" in headers for headers in other.headers)


def test_the_proxy_and_the_netrc_file_are_used(streams, monkeypatch, tmp_path):
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login me password word\n")
    with served(b"") as site, served(streams["master"]) as proxy, monkeypatch.context() as patch:
        patch.setenv("NETRC", str(tmp_path / "netrc"))
        patch.setenv("http_proxy", proxy.url.removesuffix("/a.mctf"))
        patch.setenv("no_proxy", "")
        info(site.url)
    assert set(proxy.paths) == {site.url} and not site.paths
    assert proxy.headers[0]["Authorization"] == "Basic bWU6d29yZA=="


def test_an_abandoned_fetch_keeps_what_came(streams):
    data = streams["master"]
    with served(data, fault=lambda n: "stall" if n == 2 else None) as site, ExitStack() as cleanup:
        source = RemoteRanges(site.url, cleanup)
        source.is_unwanted = lambda: source.fetched >= 4096 + 20_000
        with pytest.raises(Abandoned):
            source.read(10_000, 40_000)
        assert source.read(10_000, 20_000) == data[10_000:30_000]
        source.is_unwanted = lambda: False
        assert source.read(10_000, 40_000) == data[10_000:50_000]
    assert site.ranges[1:] == [(10_000, 30_000), (30_000, 50_000)]


def test_a_fetched_part_is_verified(streams):
    data = bytearray(streams["single"])
    data[5000] ^= 1
    with served(bytes(data)) as site, pytest.raises(DataError, match="fails its checksum"):
        fetched(site.url, **options_for(streams["single"], 0.4))


def test_other_stores_work_through_fsspec(streams):
    store, options = fsspec.filesystem("memory"), options_for(streams["master"], 0.1)
    store.pipe("/a.mctf", streams["master"])
    assert fetched("memory://a.mctf", **options) == extracted(streams["master"], **options)
    with pytest.raises(DataError, match="no such file"):
        info("memory://b.mctf")

    next(video := parts_at("memory://a.mctf"))
    store.pipe("/a.mctf", bytes(len(streams["master"]) + 1))
    with pytest.raises(DataError, match="changed while"):
        list(video)
    store.rm("/a.mctf")


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr("mctfcodec.stream.remote.fetching.find_spec", lambda name: None)
    assert "[remote]" in cli("info memory://a.mctf", status=2).err


def test_secrets_are_kept_out_of_any_message():
    url = "store://me:pa%40ss@host/a?token=abcdef&key=123456"
    told = scrubbed(f"bad {url}: pa@ss, abcdef and 123456 were refused", url)
    assert told == "bad store://host/a: ..., ... and ... were refused"


def test_a_request_to_a_store_is_cancelled_when_it_is_abandoned():
    content, stalled = bytes(range(256)) * 100, []

    class Stalling(AsyncFileSystem):
        """Like S3, it is asynchronous. Its first request for the file's end never returns."""

        async def _info(self, path, **_):
            return {"size": len(content), "type": "file"}

        async def _cat_file(self, path, start=None, end=None, **_):
            if end == len(content) and not stalled:
                stalled.append(asyncio.current_task())
                await asyncio.Event().wait()
            return content[start:end]

    fsspec.register_implementation("stalling", Stalling, clobber=True)
    with ExitStack() as cleanup:
        source = RemoteRanges("stalling://bucket/a.mctf", cleanup)
        source.is_unwanted = lambda: bool(stalled)
        with pytest.raises(Abandoned):
            source.read(20_000, 5600)
        assert stalled[0].cancelled()
        source.is_unwanted = lambda: False
        assert source.read(20_000, 5600) == content[20_000:]
