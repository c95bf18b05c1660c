"""Checks the arguments that the public functions have in common. Imports no NumPy."""

import io
import math
import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

from mctfcodec.errors import UsageError
from mctfcodec.output import File


def check_rates(*bitrates: float | None) -> None:
    for bitrate in bitrates:
        if bitrate is not None:
            check_positive("a bitrate", bitrate, "bit/s")


def check_psnr(psnr: float | None, *rates: object) -> None:
    if psnr is None:
        return
    check_positive("a PSNR", psnr, "dB")
    if any(rate is not None for rate in rates):
        raise UsageError("a cut goes by its PSNR or by its rate, not by both")


def check_positive(what: str, number: Any, unit: str) -> None:
    try:
        is_positive = math.isfinite(number) and number > 0
    except (TypeError, OverflowError):
        raise UsageError(f"{what} must be a number of {unit}, not {number!r:.60}") from None
    if not is_positive:
        raise UsageError(f"{what} must be positive and finite, not {number}")


def check_counts(least: int, **counts: int | None) -> None:
    """Check counts that may be None. A number of bytes may also be a float, such as 1e9."""
    for name, count in counts.items():
        if count is None:
            continue
        if not (name.endswith("_bytes") and isinstance(count, Real)):
            check_integers(**{name: count})
        if count < least:
            raise UsageError(f"{name} must be at least {least}, not {count}")


def check_integers(**numbers: Any) -> None:
    for name, number in numbers.items():
        try:
            range(number)
        except TypeError:
            raise UsageError(f"{name} must be an integer, not {number!r:.60}") from None


def check_file(what: str, file: object, method: str) -> None:
    """Check that `file` is a path, or a binary file that has the method "read" or "write"."""
    is_open = hasattr(file, method) and not isinstance(file, io.TextIOBase)
    if not (is_open or isinstance(file, str | os.PathLike)):
        raise UsageError(f"{what} must be a path or a binary file, not {type(file).__name__}")


def listed_files(source: File | Sequence[File]) -> list[File]:
    """Return a stream's one file, or its layers' files, as a list."""
    is_one = isinstance(source, str | bytes | bytearray | memoryview)
    files: list[Any] = list(source) if isinstance(source, Sequence) and not is_one else [source]
    for file in files:
        check_file("a stream", file, "read")
    return files
