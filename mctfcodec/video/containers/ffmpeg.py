"""Running the ffmpeg that imageio-ffmpeg finds."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, BinaryIO, cast

from mctfcodec.errors import DataError


def file_url(path: str | os.PathLike[str]) -> str:
    """A name that ffmpeg can take for neither an option nor a protocol."""
    return f"file:{os.path.abspath(path)}"


def input_arguments(path: str | os.PathLike[str]) -> list[str]:
    """Read this file, and nothing from the network even if it is a playlist."""
    return ["-protocol_whitelist", "file", "-i", file_url(path)]


class Ffmpeg:
    """A running ffmpeg, with pipes to and from it."""

    def __init__(self, process: subprocess.Popen[bytes], log: IO[bytes], failure: str) -> None:
        self.stdin = cast(BinaryIO, process.stdin)
        self.stdout = cast(BinaryIO, process.stdout)
        self._process = process
        self._log = log
        self._failure = failure

    def finish(self) -> str:
        """Wait for the end, and return what ffmpeg logged. Raises DataError if it failed."""
        with suppress(OSError):  # it has gone already, and its log says why
            self.stdin.close()
        status = self._process.wait()
        self._log.seek(0)
        log = self._log.read().decode(errors="replace")
        if status != 0:
            raise DataError(f"{self._failure}: {complaint(log) or f'ffmpeg exited with {status}'}")
        return log


@contextmanager
def start_ffmpeg(
    arguments: Sequence[str], failure: str, level: str = "error", folder: str | None = None
) -> Iterator[Ffmpeg]:
    """Start ffmpeg, and stop it when the block ends. `failure` opens any error's message."""
    import imageio_ffmpeg

    options = ["-hide_banner", "-nostdin", "-nostats", "-y", "-loglevel", f"level+{level}"]
    with ExitStack() as stack:
        log = stack.enter_context(tempfile.TemporaryFile())  # a pipe could fill and block it
        try:
            process = subprocess.Popen(
                [imageio_ffmpeg.get_ffmpeg_exe(), *options, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=folder,
                env=os.environ | {"AV_LOG_FORCE_NOCOLOR": "1"},
            )
        except (OSError, RuntimeError) as error:
            raise DataError(
                f"{failure}: there is no usable ffmpeg; set IMAGEIO_FFMPEG_EXE to one, "
                "or use Y4M or raw YUV, which need none"
            ) from error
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


def complaint(log: str) -> str:
    """The first error in ffmpeg's log, which is the nearest to the cause."""
    match = re.search(r"\[(?:error|fatal|panic)\] +(\S.*)", log)
    return match[1].strip() if match else ""
