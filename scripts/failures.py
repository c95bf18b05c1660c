"""The scripts end on bad input as the program does: with one line."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from mctfcodec import CodecError
from mctfcodec.cli.console import printable


@contextmanager
def failing_in_one_line() -> Iterator[None]:
    """Turn a codec error or a file error into an exit with a one-line message."""
    try:
        yield
    except (CodecError, OSError) as error:
        sys.exit(f"error: {printable(str(error))}")
