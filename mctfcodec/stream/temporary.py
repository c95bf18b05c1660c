"""Opens temporary files whose errors name the folder that is full."""

import tempfile
from contextlib import suppress
from typing import Any, BinaryIO, cast

from mctfcodec.output import temporary_room


def temporary_file(in_memory: int = 1) -> BinaryIO:
    """Return a temporary file, which goes to the disk once it is over `in_memory` bytes."""
    return cast(BinaryIO, _TemporaryFile(in_memory))


class _TemporaryFile(tempfile.SpooledTemporaryFile[bytes]):
    """A `_TemporaryFile` raises DataError from each method that may write out its buffer."""

    def write(self, data: Any) -> int:
        with temporary_room():
            return super().write(data)

    def flush(self) -> None:
        with temporary_room():
            super().flush()

    def seek(self, *place: Any) -> int:
        with temporary_room():
            return super().seek(*place)

    def __exit__(self, *error: object) -> None:
        with suppress(OSError):  # What is still in the buffer is no longer wanted.
            self.close()
