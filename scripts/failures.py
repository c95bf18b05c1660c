"""How the scripts end on bad input: with one line, as the program does."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from mctfcodec import CodecError
from mctfcodec.cli.console import printable


@contextmanager
def failing_in_one_line() -> Iterator[None]:
    try:
        yield
    except (CodecError, OSError) as error:
        sys.exit(f"error: {printable(str(error))}")
