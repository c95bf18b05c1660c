"""Checks the arguments that the public functions have in common. Imports no NumPy."""

import math
from collections.abc import Sequence

from mctfcodec.errors import UsageError
from mctfcodec.output import File


def check_rates(*bitrates: float | None) -> None:
    for bitrate in bitrates:
        if bitrate is not None and not 0 < bitrate < math.inf:
            raise UsageError(f"a bitrate must be positive and finite, not {bitrate}")


def check_psnr(psnr: float | None, *rates: object) -> None:
    if psnr is not None and not 0 < psnr < math.inf:
        raise UsageError(f"a PSNR must be positive and finite, not {psnr}")
    if psnr is not None and any(rate is not None for rate in rates):
        raise UsageError("a cut goes by its PSNR or by its rate, not by both")


def check_counts(least: int, **counts: int | None) -> None:
    for name, count in counts.items():
        if count is not None and count < least:
            raise UsageError(f"{name} must be at least {least}, not {count}")


def listed_files(source: File | Sequence[File]) -> list[File]:
    """Return a stream's one file, or its layers' files, as a list."""
    is_several = isinstance(source, Sequence) and not isinstance(source, str)
    return list(source) if is_several else [source]  # type: ignore[arg-type, list-item]
