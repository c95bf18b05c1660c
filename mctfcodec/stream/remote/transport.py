"""Defines how byte ranges are fetched, and does it for every fsspec store except HTTP."""

import asyncio
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol, TypeVar

from mctfcodec.errors import UsageError
from mctfcodec.stream.syntax.byte_ranges import Abandoned, FetchError
from mctfcodec.urls import scrubbed, without_secrets

T = TypeVar("T")

POLL_SECONDS = 0.02  # between asking whether a fetch is still wanted
_MOST_BYTES_AT_ONCE = 64 << 20
_VALIDATOR_FIELDS = "size", "ETag", "etag", "generation", "mtime", "LastModified", "created"


class Attempt(NamedTuple):
    """An `Attempt` says where one try at a range puts its bytes, and when it stops."""

    keep: Callable[[int, bytes], None]  # takes an offset and the bytes there
    is_unwanted: Callable[[], bool]
    timeout: float  # seconds without a byte; a store has its own


class Dropped(Exception):
    """`Dropped` reports a failure that another try may get past. Its text is the cause."""

    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait  # the seconds that the server asks to be left alone


class Transport(Protocol):
    """A `Transport` fetches byte ranges of one remote file."""

    size: int  # 0 until a fetch has found it
    may_have_changed: bool

    def fetch(self, start: int, stop: int, attempt: Attempt) -> None:
        """Try once to fetch a range, and keep what comes, which may be less or more.

        Raise Dropped, Abandoned or FetchError.
        """

    def check_unchanged(self) -> None: ...

    def close(self) -> None: ...


def failure(url: str, why: str, kind: type[FetchError] = FetchError) -> FetchError:
    return kind(f"cannot read {without_secrets(url)}: {why}")


def changed(url: str, otherwise: str = "") -> FetchError:
    return FetchError(f"{without_secrets(url)} changed while it was being read{otherwise}")


def cause_of(error: BaseException, url: str) -> str:
    """Return the first line of an error's text, without the URL's secrets."""
    return scrubbed(str(error).strip().partition("\n")[0], url) or type(error).__name__


async def while_wanted(request: Coroutine[Any, Any, T], attempt: Attempt) -> T:
    """Await a request, but cancel it and raise Abandoned once it is no longer wanted."""
    running = asyncio.ensure_future(request)
    while not (await asyncio.wait([running], timeout=POLL_SECONDS))[0]:
        if attempt.is_unwanted():
            running.cancel()
            await asyncio.gather(running, return_exceptions=True)
            raise Abandoned
    return running.result()


class StoreTransport:
    """A `StoreTransport` fetches through an fsspec file system, such as S3."""

    def __init__(self, url: str) -> None:
        import fsspec

        self.size, self.may_have_changed, self._url = 0, False, url
        self._validators: list[object] = []
        try:
            self._store, self._path = fsspec.core.url_to_fs(url)
        except Exception as error:
            why = cause_of(error, url)
            raise UsageError(f"cannot read {without_secrets(url)}: {why}") from None

    def fetch(self, start: int, stop: int, attempt: Attempt) -> None:
        if not self.size:
            self._open()
        for offset in range(start, min(stop, self.size), _MOST_BYTES_AT_ONCE):
            if attempt.is_unwanted():
                raise Abandoned
            end = min(stop, self.size, offset + _MOST_BYTES_AT_ONCE)
            with self._errors():
                data = self._read(offset, end, attempt)
            if len(data) != end - offset:
                self.check_unchanged()
            attempt.keep(offset, data)

    def check_unchanged(self) -> None:
        if list(map(self._facts().get, _VALIDATOR_FIELDS)) != self._validators:
            raise changed(self._url)

    def close(self) -> None:
        """Do nothing: fsspec shares its file systems, and closes them itself."""

    def _read(self, start: int, end: int, attempt: Attempt) -> bytes:
        """Read a range in one request. Only an asynchronous store, such as S3, can break it off."""
        if not self._store.async_impl:
            return self._store.cat_file(self._path, start=start, end=end)
        reading = self._store._cat_file(self._path, start=start, end=end)
        return asyncio.run_coroutine_threadsafe(
            while_wanted(reading, attempt), self._store.loop
        ).result()

    def _open(self) -> None:
        """Learn the file's size, and the facts that change if it does."""
        facts = self._facts()
        if facts.get("type") == "directory" or facts.get("size") is None:
            raise failure(self._url, "it is not a file")
        if not facts["size"]:
            raise failure(self._url, "the file is empty")
        self.size, self._validators = int(facts["size"]), list(map(facts.get, _VALIDATOR_FIELDS))

    def _facts(self) -> dict[str, Any]:
        """Ask the store afresh for the file's metadata."""
        with self._errors():
            self._store.invalidate_cache(self._path)
            return self._store.info(self._path)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        """Turn a store's errors into ours. Each store has its own, and they may quote the URL."""
        try:
            yield
        except Abandoned:
            raise
        except FileNotFoundError:
            raise failure(self._url, "there is no such file") from None
        except (ConnectionError, TimeoutError) as error:
            raise Dropped(cause_of(error, self._url)) from None
        except Exception as error:
            raise failure(self._url, cause_of(error, self._url)) from None
