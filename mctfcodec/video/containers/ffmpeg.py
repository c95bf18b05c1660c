"""Runs the ffmpeg that imageio-ffmpeg finds."""

import functools
import os
import re
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, BinaryIO, cast

from mctfcodec.errors import DataError
from mctfcodec.output import temporary_room

_CORRUPTION = re.compile(
    r"(?i)\] (?:file:.*: )?((?:packet corrupt|corrupt (?:decoded|input)|concealing \d).*)"
)
_TRIAL_BYTES = 1 << 16
_OLDEST = 8, 44  # libavfilter's version in ffmpeg 5.1


def file_url(path: str | os.PathLike[str]) -> str:
    """Return a name for `path` that ffmpeg can take for neither an option nor a protocol."""
    return f"file:{os.path.abspath(path)}"


def input_arguments(path: str | os.PathLike[str]) -> list[str]:
    """Return the arguments that read this file, and never the network, even for a playlist."""
    return ["-protocol_whitelist", "file", "-i", file_url(path)]


class Ffmpeg:
    """An `Ffmpeg` is a running ffmpeg process, with its pipes and its log."""

    def __init__(self, process: subprocess.Popen[bytes], log: IO[bytes], failure: str) -> None:
        self.stdin = cast(BinaryIO, process.stdin)
        self.stdout = cast(BinaryIO, process.stdout)
        self._process = process
        self._log = log
        self._failure = failure
        self._partial_line = b""

    def new_lines(self) -> list[str]:
        """Return the whole lines that ffmpeg has logged since the last call."""
        whole, _, self._partial_line = (self._partial_line + self._log.read()).rpartition(b"\n")
        return whole.decode(errors="replace").splitlines()

    def check_room(self) -> None:
        """Raise DataError if the temporary folder is full, which ffmpeg cannot then log."""
        with temporary_room(), tempfile.TemporaryFile() as trial:
            trial.write(bytes(_TRIAL_BYTES))

    def wait(self) -> int:
        """Close ffmpeg's input, wait for it to end, and return its exit status."""
        with suppress(OSError):  # It has exited already, and its log says why.
            self.stdin.close()
        return self._process.wait()

    def finish(self) -> str:
        """Wait for the end, and return what ffmpeg logged. Raises DataError if it failed."""
        status = self.wait()
        self._log.seek(0)
        log = self._log.read().decode(errors="replace")
        if status != 0:
            if not complaint(log):
                self.check_room()
            raise DataError(f"{self._failure}: {complaint(log) or f'ffmpeg exited with {status}'}")
        return log


@contextmanager
def start_ffmpeg(
    arguments: Sequence[str], failure: str, level: str = "error", folder: str | None = None
) -> Iterator[Ffmpeg]:
    """Start ffmpeg, and stop it when the block ends. `failure` opens any error's message."""
    program = _program(failure)
    options = ["-hide_banner", "-nostdin", "-nostats", "-y", "-loglevel", f"level+{level}"]
    with ExitStack() as stack:
        # The log goes to a file, as a pipe could fill and block ffmpeg. It is opened twice, so that
        # the writer and the reader each have their own position.
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mctfcodec-")), "log")
        written, log = stack.enter_context(path.open("wb")), stack.enter_context(path.open("rb"))
        try:
            process = subprocess.Popen(
                [program, *options, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=written,
                cwd=folder,
                env=os.environ | {"AV_LOG_FORCE_NOCOLOR": "1"},
            )
        except OSError as error:
            raise _unusable(failure, "there is no usable ffmpeg") from error
        ffmpeg = Ffmpeg(process, log, failure)
        try:
            yield ffmpeg
        finally:
            process.kill()
            process.wait()
            ffmpeg.stdout.close()
            with suppress(OSError):
                ffmpeg.stdin.close()


def run_ffmpeg(arguments: Sequence[str], failure: str, level: str = "error") -> tuple[bytes, str]:
    """Run ffmpeg to its end, and return its output and its log."""
    with start_ffmpeg(arguments, failure, level) as ffmpeg:
        output = ffmpeg.stdout.read()
        return output, ffmpeg.finish()


def filters_version() -> tuple[int, int]:
    """Return libavfilter's version, which even builds between ffmpeg's releases have."""
    return _version_of(_program("cannot run ffmpeg"))[1]


def _program(failure: str) -> str:
    """Return the path of ffmpeg. Raise DataError if there is none, or it is too old."""
    import imageio_ffmpeg

    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
        release, version = _version_of(program)
    except (OSError, RuntimeError) as error:
        raise _unusable(failure, "there is no usable ffmpeg") from error
    if version < _OLDEST:
        raise _unusable(failure, f"ffmpeg {release} is older than 5.1")
    return program


@functools.cache
def _version_of(program: str) -> tuple[str, tuple[int, int]]:
    """Return the name of this ffmpeg's release, and its version of libavfilter."""
    done = subprocess.run([program, "-version"], stdin=subprocess.DEVNULL, capture_output=True)
    text = done.stdout.decode(errors="replace")
    release = re.match(r"ffmpeg version (n?(\d+)\.(\d+)\S*|\S+)", text)
    if not release:
        raise RuntimeError(f"{program} is not ffmpeg")
    if library := re.search(r"libavfilter +(\d+)\. *(\d+)", text):
        return release[1], (int(library[1]), int(library[2]))
    is_old = release[2] and (int(release[2]), int(release[3])) < (5, 1)
    return release[1], (0, 0) if is_old else _OLDEST


def _unusable(failure: str, why: str) -> DataError:
    return DataError(
        f"{failure}: {why}; set IMAGEIO_FFMPEG_EXE to another, "
        "or use Y4M or raw YUV, which need none"
    )


def complaint(log: str) -> str:
    """Return the first error in ffmpeg's log, which is the nearest to the cause.

    If there is none, return the first report of corruption, or else an empty string.
    """
    match = re.search(r"\[(?:error|fatal|panic)\] +(\S.*)", log) or _CORRUPTION.search(log)
    return match[1].strip() if match else ""
