"""Fetches the bytes of a file at a URL: each once, in few requests, into a sparse file."""

import time
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import ExitStack
from importlib.util import find_spec
from itertools import pairwise

from mctfcodec.errors import UsageError
from mctfcodec.stream.remote.retries import Retries, timeout_setting
from mctfcodec.stream.remote.transport import (
    POLL_SECONDS,
    Attempt,
    Dropped,
    StoreTransport,
    Transport,
    failure,
)
from mctfcodec.stream.syntax.byte_ranges import Abandoned, ByteRanges, Outage
from mctfcodec.stream.syntax.header import MAX_HEADER_BYTES
from mctfcodec.stream.temporary import temporary_file
from mctfcodec.urls import without_secrets

# To save requests, up to this many times the useful bytes may be fetched. That is just under the
# 1.25 that docs/streaming.md promises.
_ALLOWANCE = 1.22
_SILENCE = "the server sends nothing"

Span = tuple[int, int]


class RemoteRanges(ByteRanges):
    """A `RemoteRanges` reads a URL by offset, and caches what it gets in a temporary file."""

    is_remote = True

    def __init__(self, url: str, cleanup: ExitStack) -> None:
        super().__init__(cleanup.enter_context(temporary_file()), cleanup)
        self.name, self._url = without_secrets(url), url
        self._edges: list[int] = []  # where the runs of bytes that are here start and stop
        self._retries, self._cause = Retries(timeout_setting()), _SILENCE
        self._last_news = 0.0  # when a try began, or last brought new bytes
        self._transport = _transport_for(url)
        cleanup.callback(self._transport.close)
        self._fetch(0, MAX_HEADER_BYTES)

    def read(self, offset: int, size: int) -> bytes:
        if lacking := self._lacking(offset, offset + self.held(offset, size)):
            start, stop = lacking[0][0], lacking[-1][1]
            self._fetch(start, max(stop, self._lacking(start, start + self.read_ahead)[0][1]))
        return super().read(offset, size)

    def expect(self, extents: Sequence[tuple[int, int]], useful: int = 0) -> None:
        """Fetch these extents now, with the gaps between them that the allowance covers."""
        spans = [span for offset, size in extents for span in self._lacking(offset, offset + size)]
        spare = _ALLOWANCE * useful - sum(size for _, size in extents)
        for start, stop in _bridged(spans, max(spare, 0)):
            self._fetch(start, stop)

    def check_unchanged(self) -> None:
        try:
            self._transport.check_unchanged()
        except Dropped as dropped:
            raise failure(self._url, str(dropped)) from None

    def _fetch(self, start: int, stop: int) -> None:
        """Fetch a range, in as many tries as `Retries` allows, each from where the last stopped."""
        while not self._size or (lacking := self._lacking(start, stop)):
            if self._retries.is_exhausted(time.monotonic()):
                self._retries.start_afresh()
                why = f"{self._cause} (retries stop after {self._retries.limit:g} s)"
                raise failure(self._url, why, Outage)
            began = self._last_news = time.monotonic()
            try:
                self._wait_for_the_next_try()
                self._try(lacking[0][0] if self._size else start, stop)
            finally:
                self._size, now = self._transport.size, time.monotonic()
                self.may_have_changed = self._transport.may_have_changed
                self.seconds += now - began
                self._retries.waste(now - self._last_news)

    def _wait_for_the_next_try(self) -> None:
        while not self.is_unwanted():
            if (wait := self._retries.next_try - time.monotonic()) <= 0:
                return
            time.sleep(min(wait, POLL_SECONDS))
        raise Abandoned

    def _try(self, start: int, stop: int) -> None:
        """Make one request. If it brings nothing new, put the next one off."""
        before, wait = self._edges.copy(), 0.0
        attempt = Attempt(self._keep, self.is_unwanted, self._retries.timeout)
        try:
            self._transport.fetch(start, stop, attempt)
            cause = "the server sends too little"
        except Dropped as dropped:
            cause, wait = str(dropped), dropped.wait
        if wait or self._edges == before:
            self._cause = cause
            self._retries.put_off(time.monotonic(), wait)

    def _keep(self, offset: int, data: bytes) -> None:
        """Cache some bytes, and merge them into the runs that are here."""
        self._file.seek(offset)
        self.fetched += self._file.write(data)
        stop = offset + len(data)
        first, last = bisect_left(self._edges, offset), bisect_right(self._edges, stop)
        edges = [offset] * (1 - first % 2) + [stop] * (1 - last % 2)
        if self._edges[first:last] != edges:
            self._edges[first:last] = edges
            self._last_news, self._cause = time.monotonic(), _SILENCE
            self._retries.start_afresh()

    def _lacking(self, start: int, stop: int) -> list[Span]:
        """Return the spans of a range that have not been fetched yet."""
        if start >= (stop := min(stop, self._size)):
            return []
        first, last = bisect_right(self._edges, start), bisect_left(self._edges, stop)
        return list(pairwise([start, *self._edges[first:last], stop]))[first % 2 :: 2]


def _bridged(spans: list[Span], spare: float) -> list[Span]:
    """Join the spans across the smallest gaps, adding at most `spare` bytes."""
    kept = set()
    for size, index in sorted((b[0] - a[1], at) for at, (a, b) in enumerate(pairwise(spans))):
        if (spare := spare - size) < 0:
            kept.add(index)
    starts = [span[0] for index, span in enumerate(spans) if not index or index - 1 in kept]
    stops = [
        span[1] for index, span in enumerate(spans) if index in kept or index == len(spans) - 1
    ]
    return list(zip(starts, stops, strict=True))


def _transport_for(url: str) -> Transport:
    """Return the transport for a URL's scheme, if the packages that it needs are installed."""
    is_web = url.lower().startswith(("http://", "https://"))
    if not find_spec("fsspec") or (is_web and not find_spec("aiohttp")):
        raise UsageError("a URL needs the remote extra: pip install '.[remote]', in a clone")
    if not is_web:
        return StoreTransport(url)
    from mctfcodec.stream.remote.web import WebTransport

    return WebTransport(url)
