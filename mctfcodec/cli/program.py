"""Runs a command as a process, and turns whatever goes wrong into one line and an exit status."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from types import FrameType
from typing import NoReturn

import click

from mctfcodec.cli.allocator import keep_freed_memory
from mctfcodec.cli.console import logging_to_console, say
from mctfcodec.cli.group import mctfcodec
from mctfcodec.cli.mistakes import explained
from mctfcodec.errors import CodecError, UsageError
from mctfcodec.output import closed_pipe_as_such

DONE, BAD_DATA, BAD_USAGE = 0, 1, 2


class _Stopped(BaseException):
    """A signal asks the program to end. Unwinding removes unfinished output."""


def main() -> NoReturn:
    """Run the command line of this process, and exit."""
    # OpenBLAS starts a thread for each core as NumPy loads, and the codec uses none of them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)  # Starting up makes nearly as many objects, and next to no garbage.
    keep_freed_memory()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)
    try:
        status = run(sys.argv[1:])
    except _Stopped as stop:
        # Dying of the signal tells a shell loop to stop too, and waits for no worker thread.
        signal.signal(stop.args[0], signal.SIG_DFL)
        signal.raise_signal(stop.args[0])
        status = 128 + stop.args[0]
    _discard_unwritable_output()
    gc.freeze()  # After a compile, collecting at exit would take longer than a short job does.
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run one command line in this process, and return its exit status."""
    try:
        with logging_to_console():
            with mctfcodec.make_context("mctfcodec", list(arguments)) as context:
                mctfcodec.invoke(context)
            with closed_pipe_as_such():
                sys.stdout.flush()
    except click.exceptions.Exit as exit:
        return exit.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return BAD_USAGE
    except click.UsageError as error:
        return _fail(explained(error), BAD_USAGE)
    except CodecError as error:
        return _fail(str(error), BAD_USAGE if isinstance(error, UsageError) else BAD_DATA)
    except BrokenPipeError:
        return DONE  # The reader has had all that it wants.
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _fail(f"{where}{error.strerror or error}", BAD_DATA)
    except MemoryError:
        return _fail("out of memory", BAD_DATA)
    return DONE


def _fail(message: str, status: int) -> int:
    say(f"mctfcodec: error: {message}")
    return status


def _stop(number: int, frame: FrameType | None) -> NoReturn:
    raise _Stopped(number)


def _discard_unwritable_output() -> None:
    """Keep Python from complaining, as it exits, of a closed pipe or a full disk."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
