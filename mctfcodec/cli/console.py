"""Prints notices, progress and summaries on standard error, and tables on standard output."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import TypeVar

import click

from mctfcodec.output import closed_pipe_as_such
from mctfcodec.urls import scrubbed

T = TypeVar("T")

_REDRAW_SECONDS = 0.2
_PROGRESS_WIDTH = 60
_PROGRESS_LOG = "mctfcodec.progress"


def say(message: str) -> None:
    """Print one line on standard error, in place of any progress line."""
    _draw_progress("")
    with suppress(OSError):  # A lost message is no reason to lose the output.
        click.echo(printable(scrubbed(message)), err=True)


def show(text: str = "") -> None:
    """Print on standard output."""
    with closed_pipe_as_such():
        click.echo(text)


def printable(text: str) -> str:
    """Return `text` with control characters escaped, as a file's name or contents may hold any."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


class _ConsoleHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.name == _PROGRESS_LOG:
            _draw_progress(record.getMessage())
            return
        kind = "warning" if record.levelno >= logging.WARNING else "note"
        say(f"mctfcodec: {kind}: {record.getMessage()}")


@contextmanager
def logging_to_console() -> Iterator[None]:
    """Show the package's notices, warnings and progress on standard error during the block."""
    log, handler = logging.getLogger("mctfcodec"), _ConsoleHandler()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    logging.getLogger(_PROGRESS_LOG).setLevel(logging.DEBUG)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        logging.getLogger(_PROGRESS_LOG).setLevel(logging.NOTSET)
        _draw_progress("")


class Progress:
    """A `Progress` shows the frames done, their speed and the time left, on a terminal.

    A job that was planned first gives the time at which it `began`. The plan counts towards the
    time that is reported at the end, but would spoil the forecast.
    """

    def __init__(self, total: int | None, began: float | None = None) -> None:
        self.total = total
        self.done = 0
        self._start = self._next_draw = time.monotonic()
        self._began = self._start if began is None else began

    def update(self, done: int) -> None:
        self.done = done
        if done and time.monotonic() >= self._next_draw:
            self._next_draw = time.monotonic() + _REDRAW_SECONDS
            _draw_progress(self._line())

    def count(self, frames: Iterable[T]) -> Iterator[T]:
        """Yield the frames, and count each as done when the next is asked for."""
        for frame in frames:
            yield frame
            self.update(self.done + 1)

    def timing(self) -> str:
        seconds = _seconds_since(self._began)
        return f"{seconds:.1f} s ({self.done / seconds:.1f} fps)"

    def _line(self) -> str:
        fps = self.done / _seconds_since(self._start)
        if self.total is None or self.done > self.total:
            return f"{self.done} frames, {fps:.1f} fps"
        minutes, seconds = divmod(round((self.total - self.done) / fps), 60)
        return f"{self.done}/{self.total} frames, {fps:.1f} fps, {minutes}:{seconds:02} left"


def _seconds_since(start: float) -> float:
    return max(time.monotonic() - start, 1e-6)


def _draw_progress(line: str) -> None:
    if sys.stderr and sys.stderr.isatty():
        with suppress(OSError):
            click.echo(f"\r{line:{_PROGRESS_WIDTH}}\r", err=True, nl=False)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows in columns: the first to the left, the rest to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        show("  ".join([first.ljust(widths[0]), *cells]).rstrip())


def frames_text(count: int) -> str:
    return f"{count} frame{'s' * (count != 1)}"


def rate_text(bits_per_second: float) -> str:
    return f"{bits_per_second / 1000:.1f} kbit/s"


def fps_text(fps: Fraction) -> str:
    return f"{float(fps):.5g} fps"
