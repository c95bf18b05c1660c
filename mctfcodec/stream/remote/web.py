"""Fetches byte ranges over HTTP.

It uses fsspec's session directly, because fsspec's own reads hide the status and the ETag.
"""

import logging
import re
import string
import time
from collections.abc import Callable, Coroutine
from email.utils import mktime_tz, parsedate_tz
from typing import Any, TypeVar
from urllib.parse import quote

import aiohttp
import fsspec
from fsspec.asyn import sync
from yarl import URL

from mctfcodec.stream.remote.transport import (
    Attempt,
    Dropped,
    cause_of,
    changed,
    failure,
    while_wanted,
)
from mctfcodec.urls import without_secrets

T = TypeVar("T")

log = logging.getLogger("mctfcodec")

_CHUNK_BYTES = 1 << 20
_LARGEST_FILE = 1 << 44
_TRANSIENT_STATUSES = 408, 429, 500, 502, 503, 504
_REFUSALS = {
    401: "it needs a login",
    403: "access is denied",
    404: "there is no such file",
    407: "the proxy needs a login",
}


class _Request(aiohttp.ClientRequest):
    """A `_Request` escapes only what a URL cannot hold, such as a space in a redirect."""

    def __init__(self, method: str, url: URL, **options: Any) -> None:
        escaped = quote(str(url), string.punctuation, errors="surrogateescape")
        super().__init__(method, URL(escaped, encoded=True), **options)


class WebTransport:
    """A `WebTransport` makes HTTP range requests, and notices if the file changes meanwhile."""

    def __init__(self, url: str) -> None:
        self.size, self.may_have_changed, self._url = 0, False, url
        self._tag: str | None = None  # the first ETag or date
        self._location: URL | None = None  # where the URL last redirected to
        self._has_answered = self._ignores_ranges = False
        # A signed URL must go out as it is, and so must one that a redirect gives.
        is_encoded = bool(re.fullmatch(r"[!-~]*", url))
        self._web = web = fsspec.filesystem("http", skip_instance_cache=True, encoded=is_encoded)
        # fsspec's settings may hold credentials, which only a real redirect keeps from other hosts.
        self._keeps_location = not (web.kwargs or web.client_kwargs)
        ours = {"requote_redirect_url": False, "request_class": _Request, "trust_env": True}
        web.client_kwargs = ours | web.client_kwargs
        self._session = self._run(web.set_session)

    def fetch(self, start: int, stop: int, attempt: Attempt) -> None:
        try:
            self._run(while_wanted, self._receive(start, stop, attempt), attempt)
        except Dropped:
            self._location = None  # The URL may lead to another server by now.
            raise

    def check_unchanged(self) -> None:
        """Blame a failed checksum on a change of the file, if its tag has changed."""
        if self.may_have_changed:
            raise changed(self._url, ", or its servers hold copies that differ or are damaged")

    def close(self) -> None:
        self._run(self._session.close)

    async def _receive(self, start: int, stop: int, attempt: Attempt) -> None:
        """Request a range, and keep its bytes as they come.

        One coroutine does both, because aiohttp discards what is unread when a connection drops.
        """
        async with await self._request(start, stop, attempt.timeout) as response:
            offset = self._offset_of(response)
            while data := await response.content.read(_CHUNK_BYTES):
                attempt.keep(offset, data)
                offset += len(data)
                if offset >= stop and response.status == 206 and not response.content.at_eof():
                    break
        if response.status == 200:
            self._check_size(offset)
        elif not self.size:
            self.size = await self._find_size(offset, attempt.timeout)

    async def _find_size(self, least: int, timeout: float) -> int:
        """Find the size of a file whose ranges do not state it, by asking for bytes past its end.

        The first refusal should state the size. If none does, this is a binary search.
        """
        most = _LARGEST_FILE
        while least < most:
            middle = (least + most) // 2
            async with await self._request(middle, middle + 1, timeout) as response:
                if response.status != 416:
                    self._offset_of(response)
                    least = middle + 1
                elif size := re.fullmatch(r"bytes \*/(\d{1,18})", _content_range(response)):
                    return int(size[1])
                else:
                    most = middle
        return least

    async def _request(self, start: int, stop: int, timeout: float) -> aiohttp.ClientResponse:
        """Request a range from where the URL last led, or from the URL itself if that fails."""
        options = dict(self._web.kwargs)
        headers = {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"}
        options["headers"] = options.get("headers", {}) | headers
        options["timeout"] = aiohttp.ClientTimeout(connect=timeout, sock_read=timeout)
        if self._location:
            response = await self._session.get(self._location, **options)
            if response.ok or response.status in (416, *_TRANSIENT_STATUSES):
                return response
            response.close()  # A signature may have expired.
        response = await self._session.get(url := self._web.encode_url(self._url), **options)
        self._location = response.url if response.history and self._keeps_location else None
        if self._location and self._location.origin() == url.origin():
            self._location = self._location.with_user(url.user).with_password(url.password)
        return response

    def _offset_of(self, response: aiohttp.ClientResponse) -> int:
        """Check a response's status and validators, and return the offset of its first byte."""
        self._check_status(response)
        self._has_answered = True
        offset, size = 0, response.content_length
        if response.status == 206:
            place = re.fullmatch(r"bytes (\d{1,18})-\d+/(\d{1,18}|\*)", _content_range(response))
            if not place:
                raise failure(self._url, "the server does not say which bytes it sends")
            offset, size = int(place[1]), None if place[2] == "*" else int(place[2])
        elif not self._ignores_ranges:
            self._ignores_ranges = True
            log.info("the server ignores ranges: fetching all of %s", without_secrets(self._url))
        if size is not None:
            self._check_size(size)
        # Two servers may tag equal files differently, so the stream's checksums have the last word.
        if tag := response.headers.get("ETag") or response.headers.get("Last-Modified"):
            self._tag = self._tag or tag
            self.may_have_changed |= tag != self._tag
        return offset

    def _check_status(self, response: aiohttp.ClientResponse) -> None:
        status = response.status
        if status in _TRANSIENT_STATUSES:
            wait = _seconds_until(response.headers.get("Retry-After", ""))
            asks = f" and asks for a wait of {wait:.0f} s" if wait else ""
            raise Dropped(f"the server answers {status}{asks}", wait)
        if status in (404, 410, 416) and self._has_answered:
            raise changed(self._url)
        if status == 416:
            raise failure(self._url, "the file is empty")
        if status not in (200, 206):
            meaning = _REFUSALS.get(status, "the server refuses")
            raise failure(self._url, f"{meaning} (HTTP {status})")

    def _check_size(self, size: int) -> None:
        if self.size not in (0, size):
            raise changed(self._url)
        if not size:
            raise failure(self._url, "the file is empty")
        self.size = size

    def _run(self, job: Callable[..., Coroutine[Any, Any, T]], *arguments: Any) -> T:
        """Run a coroutine on fsspec's event loop, and turn aiohttp's errors into ours."""
        try:
            return sync(self._web.loop, job, *arguments)
        except TimeoutError:
            raise Dropped("the server sends nothing") from None
        except aiohttp.ClientConnectorError as error:
            whom = " to the proxy" * isinstance(error, aiohttp.ClientProxyConnectionError)
            why = f"cannot connect{whom}: {cause_of(error.os_error, self._url)}"
            # A server that has never answered is more likely mistyped than down.
            raise (Dropped(why) if self._has_answered else failure(self._url, why)) from None
        except (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError):
            raise Dropped("the connection was dropped") from None
        except aiohttp.ClientHttpProxyError as error:
            why = f"the proxy answers {error.status}"
            is_transient = error.status in _TRANSIENT_STATUSES
            raise (Dropped(why) if is_transient else failure(self._url, why)) from None
        except aiohttp.TooManyRedirects:
            raise failure(self._url, "the server redirects without end") from None
        except aiohttp.ClientError:
            raise failure(self._url, "the URL or the server's answer is not valid HTTP") from None
        except ValueError:
            raise failure(self._url, "it is not a valid URL") from None


def _content_range(response: aiohttp.ClientResponse) -> str:
    return response.headers.get("Content-Range", "").lower()


def _seconds_until(retry_after: str) -> float:
    """Return the wait that a Retry-After header asks for, in seconds or by a date, or else 0."""
    if re.fullmatch(r"[0-9]{1,18}", retry_after):
        return int(retry_after)
    try:
        date = parsedate_tz(retry_after)
        return max(mktime_tz(date) - time.time(), 0) if date else 0
    except (ValueError, OverflowError):
        return 0
