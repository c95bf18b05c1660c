"""Reads files and pipes alike, and shows their first bytes without consuming them."""

import io
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO, cast

import numpy as np

from mctfcodec.errors import DataError, UsageError
from mctfcodec.output import File, is_regular
from mctfcodec.urls import is_url, without_secrets
from mctfcodec.video.pixels.pixel_formats import Samples

_PEEKED_BYTES = 256


class Peekable:
    """A `Peekable` reads bytes in order, and keeps the first of them in `first_bytes`.

    A regular file can also be read by position, from any thread.
    """

    def __init__(self, file: BinaryIO, name: str, path: str | None = None) -> None:
        self.name = name  # for messages
        self.path = path
        self.size: int | None = None  # None for a pipe
        self._file = cast(io.BufferedIOBase, file)
        self._lock = threading.Lock()
        if is_regular(file):
            self._start = file.tell()
            self.size = (file.seek(0, os.SEEK_END) - self._start) or None  # A device says 0.
            file.seek(self._start)
        peeked = bytearray(_PEEKED_BYTES)
        self.first_bytes = bytes(peeked[: self._fill(memoryview(peeked))])
        self._unread = self.first_bytes

    def read(self, count: int) -> Samples:
        """Return the next `count` bytes, or all that are left."""
        data = np.empty(count, np.uint8)
        buffered, self._unread = self._unread[:count], self._unread[count:]
        data.data[: len(buffered)] = buffered
        return data[: len(buffered) + self._fill(data.data[len(buffered) :])]

    def read_line(self, limit: int) -> bytes:
        """Return the next line with its newline, or the first `limit` bytes of it."""
        line, newline, _ = self._unread[:limit].partition(b"\n")
        line += newline
        self._unread = self._unread[len(line) :]
        return line if newline else line + self._file.readline(limit - len(line))

    def read_at(self, offset: int, count: int) -> Samples:
        data = np.empty(count, np.uint8)
        with self._lock:
            self._file.seek(self._start + offset)
            if self._fill(data.data) < count:
                raise DataError(f"{self.name} became shorter while it was being read")
        return data

    def read_line_at(self, offset: int, limit: int) -> bytes:
        with self._lock:
            self._file.seek(self._start + offset)
            return self._file.readline(limit)

    def _fill(self, buffer: "memoryview[Any]") -> int:
        """Read until `buffer` is full or the file ends, and return the number of bytes read."""
        filled = 0
        while filled < len(buffer) and (count := self._file.readinto(buffer[filled:])):
            filled += count
        return filled


@contextmanager
def open_peekable(source: File) -> Iterator[Peekable]:
    """Open a path, "-" for standard input, or an open binary file, which is left open."""
    if not isinstance(source, str | os.PathLike):
        yield Peekable(source, "the input")
    elif source == "-":
        if sys.stdin.isatty():
            raise UsageError("standard input is a terminal: pipe a clip in, or name a file")
        yield Peekable(sys.stdin.buffer, "standard input")
    elif is_url(path := os.fspath(source)):
        raise UsageError(
            f"only a stream can come from a URL: download {without_secrets(path)} first"
        )
    else:
        with ExitStack() as stack:
            try:
                file = stack.enter_context(open(path, "rb"))
            except OSError as error:
                raise DataError(f"cannot read {path}: {error.strerror}") from error
            yield Peekable(file, path, path)
