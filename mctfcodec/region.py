"""Describes a region of interest, as the user gives it. This imports no NumPy."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

from mctfcodec.errors import UsageError

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MOST_STRENGTH = 24
_RECTANGLE = re.compile(r"([0-9]{1,6})[xX]([0-9]{1,6})\+([0-9]{1,6})\+([0-9]{1,6})")


@dataclass(frozen=True, eq=False)
class Region:
    """A `Region` is a part of the picture that every cut is to keep sharper than the rest.

    `area` is a rectangle as "WIDTHxHEIGHT+LEFT+TOP", the path of a mask picture or clip, or a mask
    as an H x W or T x H x W array. A mask's white, True or 1.0 has the whole strength, and its
    black has none. `strength` is how much more an error counts there, in dB.
    """

    area: str | os.PathLike[str] | NDArray[Any]
    strength: float = 15.0

    def __post_init__(self) -> None:
        if not isinstance(self.strength, Real) or not 0 < self.strength <= _MOST_STRENGTH:
            raise UsageError(
                f"a region's strength must be above 0 and at most {_MOST_STRENGTH} dB, "
                f"not {self.strength!r}"
            )

    @classmethod
    def parse(cls, text: str) -> Region:
        """Read AREA or AREA:STRENGTH, as `--roi` takes them."""
        found = re.fullmatch(r"(?s)(.+):(-?[0-9]*\.?[0-9]+)(?: ?dB)?", text)
        return cls(found[1], float(found[2])) if found and not os.path.exists(text) else cls(text)

    @property
    def rectangle(self) -> tuple[int, ...] | None:
        """The width, height, left and top, if the area is a rectangle."""
        found = _RECTANGLE.fullmatch(self.area) if isinstance(self.area, str) else None
        return tuple(map(int, found.groups())) if found else None

    @property
    def path(self) -> str | None:
        """The mask's file, if it has one."""
        is_file = isinstance(self.area, str | os.PathLike) and not self.rectangle
        return os.fspath(self.area) if is_file else None  # type: ignore[arg-type]
