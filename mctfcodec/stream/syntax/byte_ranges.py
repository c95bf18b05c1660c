"""Reads files and pipes in the same way, by offset."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import BinaryIO

from mctfcodec.errors import DataError
from mctfcodec.output import File, is_regular
from mctfcodec.stream.temporary import temporary_file

BLOCK_BYTES = 1 << 16


class FetchError(DataError):
    """A `FetchError` says that bytes could not be fetched, not that they are damaged."""


class Outage(FetchError):
    """An `Outage` says that a fetch was retried for too long. A later one may still work."""


class Abandoned(Exception):
    """`Abandoned` ends a fetch that its reader no longer wants. The bytes that came are kept."""


class ByteRanges:
    """A `ByteRanges` reads a file by offset. A pipe is copied to a temporary file as needed."""

    is_remote = False
    may_have_changed = False  # whether a server has hinted at it, so that all must be verified
    fetched, seconds = 0, 0.0  # the bytes fetched from a URL, and how long that took
    read_ahead = 2048  # the fewest bytes that an unannounced read fetches from a URL

    def __init__(self, file: File, cleanup: ExitStack) -> None:
        self.name, opened = _open(file, cleanup)
        # A reader may replace this. It is asked before a fetch and during it, from any thread.
        self.is_unwanted: Callable[[], bool] = lambda: False
        self.is_pipe = not is_regular(opened)
        self._pipe = opened if self.is_pipe else None
        self._file: BinaryIO = opened
        if self.is_pipe:
            self._file = cleanup.enter_context(temporary_file())
        self._origin = self._file.tell()
        self._size = self._file.seek(0, os.SEEK_END) - self._origin

    def held(self, offset: int, size: int) -> int:
        """Return how many of these bytes the file has."""
        while self._pipe is not None and self._size < offset + size:
            self._pull(self._pipe, min(offset + size - self._size, BLOCK_BYTES))
        return max(0, min(size, self._size - offset))

    def read(self, offset: int, size: int) -> bytes:
        """Read up to `size` bytes. A false size cannot allocate more than the file holds."""
        size = self.held(offset, size)
        if not size:
            return b""
        self._file.seek(self._origin + offset)
        return self._file.read(size)

    def expect(self, extents: Sequence[tuple[int, int]], useful: int = 0) -> None:
        """Announce rising (offset, size) extents that will be read, so a URL can be prefetched.

        `useful` is how many of their bytes are really wanted. A local file ignores this.
        """

    def check_unchanged(self) -> None:
        """Raise FetchError if a remote file has been replaced, which can look like damage."""

    def find(self, marker: bytes, offset: int) -> int | None:
        """Return the offset at which `marker` next occurs, or None."""
        while len(block := self.read(offset, BLOCK_BYTES)) >= len(marker):
            if marker in block:
                return offset + block.index(marker)
            offset += len(block) - len(marker) + 1
        return None

    @property
    def size(self) -> int:
        return self.held(0, sys.maxsize)

    def _pull(self, pipe: BinaryIO, size: int) -> None:
        block = pipe.read(size)
        if not block:
            self._pipe = None
        self._file.seek(self._size)
        self._size += self._file.write(block)


def _open(file: File, cleanup: ExitStack) -> tuple[str, BinaryIO]:
    """Return a file's name for messages, and the file opened for reading."""
    if file == "-":
        return "standard input", sys.stdin.buffer
    if not isinstance(file, str | os.PathLike):
        name = getattr(file, "name", None)
        return name if isinstance(name, str) else "the input", file
    try:
        return os.fspath(file), cleanup.enter_context(open(file, "rb"))
    except OSError as error:
        raise DataError(f"cannot read {os.fspath(file)}: {error.strerror}") from error
