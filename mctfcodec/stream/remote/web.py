"""Fetches byte ranges over HTTP.

It uses fsspec's session directly, because fsspec's own reads hide the status and the ETag.
"""

import logging
import os
import re
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

import aiohttp
import fsspec
from fsspec.asyn import sync

from mctfcodec.errors import UsageError
from mctfcodec.stream.remote.transport import Dropped, Keep, cause_of, changed, failure
from mctfcodec.urls import without_secrets

T = TypeVar("T")

log = logging.getLogger("mctfcodec")

_TIMEOUT = "MCTFCODEC_TIMEOUT", "20"  # seconds without a byte
_CHUNK_BYTES = 1 << 20
_TRANSIENT_STATUSES = 408, 429, 500, 502, 503, 504


class WebTransport:
    """A `WebTransport` makes HTTP range requests, and notices if the file changes meanwhile."""

    def __init__(self, url: str) -> None:
        self.size, self._url, self._timeout = 0, url, _timeout()
        self._validators: dict[str, object] = {}  # these change if the file does
        self._ignores_ranges = False
        # A signed URL must go out as it is.
        is_encoded = bool(re.fullmatch(r"[!-~]*", url))
        self._web = fsspec.filesystem("http", skip_instance_cache=True, encoded=is_encoded)
        self._session = self._run(self._web.set_session)

    def fetch(self, start: int, stop: int, keep: Keep) -> None:
        self._run(self._receive, start, stop, keep)

    def check_unchanged(self) -> None:
        """Do nothing: every response has been checked already."""

    def close(self) -> None:
        self._run(self._session.close)

    async def _receive(self, start: int, stop: int, keep: Keep) -> None:
        """Request a range, and pass its bytes to `keep` as they come.

        One coroutine does both, because aiohttp discards what is unread when a connection drops.
        """
        async with await self._request(start, stop) as response:
            offset = self._offset_of(response)
            while data := await response.content.read(_CHUNK_BYTES):
                keep(offset, data)
                offset += len(data)
                if offset >= stop and response.status == 206 and not response.content.at_eof():
                    break
            if response.status == 200:
                self.size = offset

    async def _request(self, start: int, stop: int) -> aiohttp.ClientResponse:
        options = dict(self._web.kwargs)
        headers = {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"}
        options["headers"] = options.get("headers", {}) | headers
        options["timeout"] = aiohttp.ClientTimeout(connect=self._timeout, sock_read=self._timeout)
        return await self._session.get(self._web.encode_url(self._url), **options)

    def _offset_of(self, response: aiohttp.ClientResponse) -> int:
        """Check a response's status and validators, and return the offset of its first byte."""
        status, headers = response.status, response.headers
        if status in _TRANSIENT_STATUSES:
            raise Dropped(f"the server answers {status}")
        if status == 416 or (status in (404, 410) and self._validators):
            raise (
                changed(self._url) if self._validators else failure(self._url, "the file is empty")
            )
        if status not in (200, 206):
            meaning = {
                401: "it needs a login",
                403: "access is denied",
                404: "there is no such file",
            }
            raise failure(self._url, f"{meaning.get(status, 'the server refuses')} (HTTP {status})")
        offset, size = 0, response.content_length
        if status == 206:
            place = re.fullmatch(
                r"bytes (\d{1,18})-\d+/(\d{1,18})", headers.get("Content-Range", "")
            )
            if not place:
                raise failure(self._url, "the server does not say which bytes it sends")
            offset, size = int(place[1]), int(place[2])
        validators = {"size": size, "tag": headers.get("ETag") or headers.get("Last-Modified")}
        if any(
            self._validators.setdefault(name, own) != own for name, own in validators.items() if own
        ):
            raise changed(self._url)
        self.size = size or self.size
        if status == 200 and not self._ignores_ranges:
            self._ignores_ranges = True
            log.info("the server ignores ranges: fetching all of %s", without_secrets(self._url))
        return offset

    def _run(self, job: Callable[..., Coroutine[Any, Any, T]], *arguments: Any) -> T:
        """Run a coroutine on fsspec's event loop, and turn aiohttp's errors into ours."""
        try:
            return sync(self._web.loop, job, *arguments)
        except TimeoutError:
            raise failure(self._url, f"the server sent nothing for {self._timeout:g} s") from None
        except aiohttp.ClientConnectorError as error:
            why = cause_of(error.os_error, self._url)
            if self._validators:
                raise Dropped(why) from None
            raise failure(self._url, f"cannot connect: {why}") from None
        except (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError):
            raise Dropped("the connection was dropped") from None
        except aiohttp.TooManyRedirects:
            raise failure(self._url, "the server redirects without end") from None
        except aiohttp.ClientError:
            raise failure(self._url, "the URL or the server's answer is not valid HTTP") from None
        except ValueError:
            raise failure(self._url, "it is not a valid URL") from None


def _timeout() -> float:
    """Return how many seconds a server may stay silent."""
    text = os.environ.get(*_TIMEOUT)
    if not re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?", text) or not float(text):
        raise UsageError(f"{_TIMEOUT[0]} must be a number of seconds, not {text!r}")
    return float(text)
