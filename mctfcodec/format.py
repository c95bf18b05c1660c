"""What a clip is: its format and its frames. Imports no NumPy, so that `extract` starts fast."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from numpy.typing import NDArray

Frame: TypeAlias = "tuple[NDArray[Any], ...]"
"""The planes Y, U, V (or Y alone), each 2-D: uint8 at 8 bits, uint16 above."""

CHROMA_SHIFTS = {"420": (1, 1), "422": (1, 0), "444": (0, 0), "411": (2, 0), "mono": None}
"""Log2 of the chroma subsampling, horizontal then vertical."""


@dataclass(frozen=True)
class VideoFormat:
    """The size, rate and sample layout of a clip, and the tags that travel with it."""

    width: int
    height: int
    fps: Fraction = Fraction(25)
    chroma: str = "420"
    depth: int = 8
    siting: str = "jpeg"  # of 4:2:0 chroma: jpeg, mpeg2 or paldv
    interlace: str = "p"  # Y4M's letter: p, t, b, or ? for unknown
    aspect: Fraction | None = None  # of one sample
    color_range: str | None = None  # limited or full
    matrix: int = 2  # this and the next two are ITU-T H.273 codes; 2 is unspecified
    primaries: int = 2
    transfer: int = 2

    @property
    def plane_shifts(self) -> tuple[tuple[int, int], ...]:
        """Log2 of each plane's subsampling, horizontal then vertical."""
        chroma = CHROMA_SHIFTS[self.chroma]
        return ((0, 0),) if chroma is None else ((0, 0), chroma, chroma)

    @property
    def plane_shapes(self) -> tuple[tuple[int, int], ...]:
        """Each plane's (rows, columns). Chroma rounds up."""
        return tuple((-(-self.height >> y), -(-self.width >> x)) for x, y in self.plane_shifts)

    @property
    def frame_bytes(self) -> int:
        samples = sum(rows * columns for rows, columns in self.plane_shapes)
        return samples * (1 if self.depth == 8 else 2)


@dataclass
class Video:
    """A clip on its way through: iterate over it once for the frames."""

    format: VideoFormat
    frames: Iterator[Frame]
    length: int | None = None  # when known in advance
    reread: Callable[[int], Frame] | None = None  # a frame that has gone by; thread-safe

    def __iter__(self) -> Iterator[Frame]:
        return self.frames
