"""Fetches the bytes of a file at a URL: each once, in few requests, into a sparse file."""

import tempfile
import time
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import ExitStack
from importlib.util import find_spec
from itertools import pairwise

from mctfcodec.errors import UsageError
from mctfcodec.stream.remote.transport import Dropped, StoreTransport, Transport, failure
from mctfcodec.stream.syntax.byte_ranges import ByteRanges
from mctfcodec.stream.syntax.header import MAX_HEADER_BYTES
from mctfcodec.urls import without_secrets

_ATTEMPTS, _FIRST_PAUSE = 6, 0.05  # for one range; the pause, in seconds, doubles
_READ_AHEAD = 2048  # bytes
# To save requests, up to this many times the useful bytes may be fetched. That is just under the
# 1.25 that docs/usage.md promises.
_ALLOWANCE = 1.22

Span = tuple[int, int]


class RemoteRanges(ByteRanges):
    """A `RemoteRanges` reads a URL by offset, and caches what it gets in a temporary file."""

    is_remote = True

    def __init__(self, url: str, cleanup: ExitStack) -> None:
        super().__init__(cleanup.enter_context(tempfile.TemporaryFile()), cleanup)  # noqa: SIM115
        self.name, self._url = without_secrets(url), url
        self._edges: list[int] = []  # where the runs of bytes that are here start and stop
        self._transport = _transport_for(url)
        cleanup.callback(self._transport.close)
        self._fetch(0, MAX_HEADER_BYTES)

    def read(self, offset: int, size: int) -> bytes:
        if lacking := self._lacking(offset, offset + self.held(offset, size)):
            start, stop = lacking[0][0], lacking[-1][1]
            self._fetch(start, max(stop, self._lacking(start, start + _READ_AHEAD)[0][1]))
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
        """Fetch a range, and resume it after a growing pause if the connection drops."""
        began = time.monotonic()
        for attempt in range(_ATTEMPTS):
            time.sleep(_FIRST_PAUSE * (2**attempt - 1))
            try:
                self._transport.fetch(start, stop, self._keep)
                cause, is_done = "the server sends too little", True
            except Dropped as dropped:
                cause, is_done = str(dropped), False
            self._size = self._transport.size
            if lacking := self._lacking(start, stop):
                start = lacking[0][0]
            elif is_done or self._size:
                self.seconds += time.monotonic() - began
                return
        raise failure(self._url, f"{cause}, in {_ATTEMPTS} tries")

    def _keep(self, offset: int, data: bytes) -> None:
        """Cache some bytes, and merge them into the runs that are here."""
        self._file.seek(offset)
        self.fetched += self._file.write(data)
        stop = offset + len(data)
        first, last = bisect_left(self._edges, offset), bisect_right(self._edges, stop)
        self._edges[first:last] = [offset] * (1 - first % 2) + [stop] * (1 - last % 2)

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
        try:
            return StoreTransport(url)
        except Dropped as dropped:
            raise failure(url, str(dropped)) from None
    from mctfcodec.stream.remote.web import WebTransport

    return WebTransport(url)
