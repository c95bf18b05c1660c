"""Writes output that appears under its name only when it is complete. Imports no NumPy."""

import errno
import io
import os
import re
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias, cast

from mctfcodec.errors import DataError, UsageError
from mctfcodec.urls import is_url, without_secrets

File: TypeAlias = str | os.PathLike[str] | BinaryIO
"""A file is given as a path, "-" for standard input or output, or an open binary file."""

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_URL_AS_PATH = re.compile(r"(?i)([a-z][a-z0-9+.-]+:)/")  # pathlib has joined the two slashes.


@contextmanager
def open_output(target: File, inputs: Iterable[File] = ()) -> Iterator[BinaryIO]:
    """Open `target` for writing, unless it is one of `inputs`.

    If the block fails, an older file of that name stays as it was. Pipes, devices and files
    that are already open are written directly, and the last are left open.
    """
    if isinstance(target, str | os.PathLike) and target != "-":
        with output_path(target, inputs) as path, io.BufferedWriter(_Named(path, target)) as file:
            yield file
        return
    stream = sys.stdout.buffer if isinstance(target, str | os.PathLike) else target
    if target == "-" and stream.isatty():
        raise UsageError("will not write binary data to a terminal: redirect it, or name a file")
    refuse_input_as_output(stream, inputs)
    stream = stream if is_regular(stream) else cast(BinaryIO, _Pipe(stream))
    yield stream
    stream.flush()


def _open_to_write(path: str, flags: int) -> int:
    """Open a file, but do not truncate an empty one: ext4 flushes a truncated file as it closes."""
    if os.path.isfile(path) and not os.path.getsize(path):
        flags &= ~os.O_TRUNC
    return os.open(path, flags, 0o666)


class _Named(io.FileIO):
    """A `_Named` file says that it is the output when it runs out of room."""

    def __init__(self, path: Path, name: str | os.PathLike[str]) -> None:
        self._shown = os.fspath(name)
        super().__init__(path, "w", opener=_open_to_write)

    def write(self, data: Any, /) -> int:
        with room_for(self._shown):
            return super().write(data)

    def close(self) -> None:
        with room_for(self._shown):  # A network's file system may only say so now.
            super().close()


@contextmanager
def room_for(name: str) -> Iterator[None]:
    """Turn a full disk during the block into a DataError that names this output."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise DataError(f"cannot write {name}: {error.strerror}") from error
        raise


@contextmanager
def temporary_room() -> Iterator[None]:
    """Turn a full disk during the block into a DataError that names the temporary folder."""
    try:
        yield
    except OSError as error:
        folder = tempfile.gettempdir() if error.errno in _NO_ROOM else None
        if folder and str(error.filename or folder).startswith(folder):
            raise no_temporary_room(error.strerror) from error
        raise


def no_temporary_room(why: str | None) -> DataError:
    """Return the error for a temporary folder that is full."""
    where = f"a temporary file in {tempfile.gettempdir()}"
    return DataError(f"cannot write {where}: {why}; set TMPDIR to a folder with more room")


def is_regular(file: BinaryIO) -> bool:
    """Return whether `file` is a regular file or a buffer, in which one can seek.

    Asking `seekable` is not enough: on Windows a pipe, too, says that it is.
    """
    if isinstance(file, tempfile.SpooledTemporaryFile):  # Its fileno() would move it to disk.
        return True
    try:
        mode = os.fstat(file.fileno()).st_mode
    except (OSError, ValueError, AttributeError):
        return file.seekable()
    return stat.S_ISREG(mode) and file.seekable()


class _Pipe:
    """A `_Pipe` wraps an unseekable output, so that a closed pipe always raises BrokenPipeError."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def write(self, data: bytes) -> int:
        with closed_pipe_as_such():
            return self._file.write(data)

    def flush(self) -> None:
        with closed_pipe_as_such():
            self._file.flush()

    def seekable(self) -> bool:
        return False


@contextmanager
def closed_pipe_as_such() -> Iterator[None]:
    """Raise BrokenPipeError in place of EINVAL, which is how Windows reports a closed pipe."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EINVAL:
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        raise


@contextmanager
def output_path(target: str | os.PathLike[str], inputs: Iterable[File] = ()) -> Iterator[Path]:
    """Yield a path to write, which replaces `target` when the block succeeds.

    This is `open_output` for writers that need a path. A pipe or a device is written directly.
    The writer reports its own lack of room, so any other is taken to be the temporary folder's.
    """
    name = os.fspath(target)
    refuse_url_as_output(name)
    if os.path.isdir(name) or not os.path.basename(name):
        raise DataError(f"cannot write {name!r}: it names a folder, not a file")
    refuse_input_as_output(Path(name), inputs)
    with temporary_room():
        if _is_special(name):
            yield Path(name)
        else:
            with _draft_of(name) as draft:
                yield draft


def refuse_url_as_output(name: str) -> None:
    """Raise UsageError if `name` is a URL, which would otherwise name a local folder like "s3:"."""
    if (as_path := _URL_AS_PATH.match(name)) and not is_url(name) and not os.path.isdir(as_path[1]):
        name = name.replace(":/", "://", 1)
    if is_url(name):
        raise UsageError(f"cannot write {without_secrets(name)}: write a file, and then upload it")


def refuse_input_as_output(target: File, inputs: Iterable[File]) -> None:
    """Raise UsageError if `target` is one of `inputs`, under whatever name or link."""
    identity = _identity(target)
    if identity is not None and any(_identity(source) == identity for source in inputs):
        name = os.fspath(target) if isinstance(target, str | os.PathLike) else "the output"
        raise UsageError(f"{name} is also the input: choose another name for the output")


def _identity(file: File) -> tuple[int, int] | None:
    """Return the device and inode of a regular file, or None for anything else."""
    try:
        if isinstance(file, str | os.PathLike):
            status = os.fstat(sys.stdin.fileno()) if file == "-" else os.stat(file)
        else:
            status = os.fstat(file.fileno())
    except (OSError, ValueError, AttributeError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _is_special(name: str) -> bool:
    """Return whether `name` is a FIFO, a device or a descriptor, which a rename would bypass."""
    if name == "/dev/stdout" or name.startswith(("/dev/fd/", "/proc/self/fd/")):
        return True
    return os.path.exists(name) and not os.path.isfile(name)


@contextmanager
def _draft_of(name: str) -> Iterator[Path]:
    """Yield a hidden file beside `name`. Rename it to `name` on success, or else remove it."""
    final = Path(os.path.realpath(name))  # Write through a symbolic link, not over it.
    draft = final.with_name(f".{final.name[:40]}.{os.urandom(4).hex()}.part")
    if final.exists() and not os.access(final, os.W_OK):
        raise DataError(f"cannot write {name}: it is read-only")
    try:
        try:
            draft.touch(exist_ok=False)
        except OSError as error:
            raise DataError(f"cannot write {name}: {error.strerror}") from error
        with suppress(OSError):  # There may be no older file, or no modes on this file system.
            draft.chmod(stat.S_IMODE(final.stat().st_mode))
        yield draft
        with room_for(name):
            os.replace(draft, final)
    finally:
        with suppress(OSError):
            draft.unlink()
