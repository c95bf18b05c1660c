"""Defines how byte ranges are fetched, and does it for every fsspec store except HTTP."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from mctfcodec.errors import UsageError
from mctfcodec.stream.syntax.byte_ranges import FetchError
from mctfcodec.urls import scrubbed, without_secrets

_MOST_BYTES_AT_ONCE = 64 << 20
_VALIDATOR_FIELDS = "size", "ETag", "etag", "generation", "mtime", "LastModified", "created"

Keep = Callable[[int, bytes], None]  # takes an offset and the bytes there


class Dropped(Exception):
    """`Dropped` reports a failure that another try may get past. Its text is the cause."""


class Transport(Protocol):
    """A `Transport` fetches byte ranges of one remote file."""

    size: int  # known after the first fetch

    def fetch(self, start: int, stop: int, keep: Keep) -> None:
        """Pass these bytes, or more, to `keep` as they come. Raise Dropped or FetchError."""

    def check_unchanged(self) -> None: ...

    def close(self) -> None: ...


def failure(url: str, why: str) -> FetchError:
    return FetchError(f"cannot read {without_secrets(url)}: {why}")


def changed(url: str) -> FetchError:
    return FetchError(f"{without_secrets(url)} changed while it was being read")


def cause_of(error: BaseException, url: str) -> str:
    """Return the first line of an error's text, without the URL's secrets."""
    return scrubbed(str(error).strip().partition("\n")[0], url) or type(error).__name__


class StoreTransport:
    """A `StoreTransport` fetches through an fsspec file system, such as S3."""

    def __init__(self, url: str) -> None:
        import fsspec

        self._url = url
        try:
            self._store, self._path = fsspec.core.url_to_fs(url)
        except Exception as error:
            why = cause_of(error, url)
            raise UsageError(f"cannot read {without_secrets(url)}: {why}") from None
        facts = self._facts()
        if facts.get("type") == "directory" or facts.get("size") is None:
            raise failure(url, "it is not a file")
        self.size, self._validators = int(facts["size"]), list(map(facts.get, _VALIDATOR_FIELDS))

    def fetch(self, start: int, stop: int, keep: Keep) -> None:
        for offset in range(start, min(stop, self.size), _MOST_BYTES_AT_ONCE):
            end = min(stop, self.size, offset + _MOST_BYTES_AT_ONCE)
            with self._errors():
                data = self._store.cat_file(self._path, start=offset, end=end)
            if len(data) != end - offset:
                self.check_unchanged()
            keep(offset, data)

    def check_unchanged(self) -> None:
        if list(map(self._facts().get, _VALIDATOR_FIELDS)) != self._validators:
            raise changed(self._url)

    def close(self) -> None:
        """Do nothing: fsspec shares its file systems, and closes them itself."""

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
        except FileNotFoundError:
            raise failure(self._url, "there is no such file") from None
        except ConnectionError as error:
            raise Dropped(cause_of(error, self._url)) from None
        except Exception as error:
            raise failure(self._url, cause_of(error, self._url)) from None
