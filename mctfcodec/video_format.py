"""Defines a clip: its format and its frames. Imports no NumPy, so that `extract` starts fast."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from numbers import Integral, Rational
from typing import TYPE_CHECKING, Any, TypeAlias

from mctfcodec.errors import UsageError

if TYPE_CHECKING:
    from numpy.typing import NDArray

Frame: TypeAlias = "tuple[NDArray[Any], ...]"
"""A frame is the planes Y, U, V (or Y alone), each 2-D: uint8 at 8 bits, uint16 above."""

CHROMA_SHIFTS = {"420": (1, 1), "422": (1, 0), "444": (0, 0), "411": (2, 0), "mono": None}
"""This gives log2 of the chroma subsampling, horizontal then vertical."""

MAX_SIDE = 16384
MAX_RATIO_TERM = 2**31 - 1  # what Y4M readers and containers can hold

HDR_WIDTHS = {"mastering_display": (16,) * 8 + (32, 32), "light_levels": (16, 16)}
"""This gives the width in bits of each number in HDR10's fields."""

IDENTITY, BT709, UNSPECIFIED, BT601 = 0, 1, 2, 6  # H.273 matrix codes

_RANGES = {
    "width": (1, MAX_SIDE),
    "height": (1, MAX_SIDE),
    "depth": (8, 16),
    "matrix": (0, 255),
    "primaries": (0, 255),
    "transfer": (0, 255),
}
_CHOICES = {
    "chroma": tuple(CHROMA_SHIFTS),
    "siting": ("jpeg", "mpeg2", "paldv"),
    "interlace": ("p", "t", "b", "?"),
    "color_range": (None, "limited", "full"),
}


@dataclass(frozen=True)
class VideoFormat:
    """A `VideoFormat` holds a clip's size, rate and sampling, and the tags that travel with it.

    `fps` and `aspect` may be given as any number, or as text such as "30000/1001". A value that
    makes no sense raises UsageError.
    """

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
    # HDR10's fields are in the units of ITU-T H.265. The first holds x and y of green, blue, red
    # and white, then the most and the least luminance. The second holds MaxCLL and MaxFALL.
    mastering_display: tuple[int, ...] | None = None
    light_levels: tuple[int, ...] | None = None
    # If the source was RGB, the codec chose the matrix, so a writer may choose another.
    from_rgb: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        for name, (lowest, highest) in _RANGES.items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or not lowest <= int(value) <= highest:
                raise UsageError(
                    f"{name} must be a whole number from {lowest} to {highest}, not {value!r}"
                )
            object.__setattr__(self, name, int(value))
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise UsageError(f"{name} must be one of {choices}, not {value!r}")
        for name, widths in HDR_WIDTHS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _whole_numbers(name, value, widths))
        object.__setattr__(self, "fps", frame_rate(self.fps))
        if self.aspect is not None:
            object.__setattr__(self, "aspect", _ratio("aspect", self.aspect))

    @property
    def plane_shifts(self) -> tuple[tuple[int, int], ...]:
        """Return log2 of each plane's subsampling, horizontal then vertical."""
        chroma = CHROMA_SHIFTS[self.chroma]
        return ((0, 0),) if chroma is None else ((0, 0), chroma, chroma)

    @property
    def plane_shapes(self) -> tuple[tuple[int, int], ...]:
        """Return each plane's (rows, columns). Chroma rounds up."""
        return tuple((-(-self.height >> y), -(-self.width >> x)) for x, y in self.plane_shifts)

    @property
    def sample_places(self) -> tuple[tuple[float, float], ...]:
        """Return each plane's siting, as (down, across) within the area that a sample covers.

        Both are fractions of that area's side, so 0.5 is its centre.
        """
        centred_across = self.chroma == "420" and self.siting == "jpeg"
        centred_down = self.siting != "paldv"
        return tuple(
            (0.5 if centred_down else 0.5 / 2**y, 0.5 if centred_across else 0.5 / 2**x)
            for x, y in self.plane_shifts
        )

    @property
    def is_interlaced(self) -> bool:
        return self.interlace in ("t", "b")

    @property
    def assumed_matrix(self) -> int:
        """Return the matrix that players assume for an untagged clip of this size (mpv's rule)."""
        return BT709 if self.width >= 1280 or self.height > 576 else BT601

    @property
    def shown_matrix(self) -> int:
        """Return the matrix that a player will use: the tagged one, or else the assumed one."""
        return self.assumed_matrix if self.matrix == UNSPECIFIED else self.matrix

    def reduced(self, times: int) -> VideoFormat:
        """Return the `halved` format, with the tags that make it look like the full size.

        The matrix is named if players would assume another at the smaller size. An interlaced clip
        becomes progressive, as downscaling mixes its fields.
        """
        small = self.halved(times)
        if small.shown_matrix != self.shown_matrix and self.chroma != "mono":
            small = replace(small, matrix=self.shown_matrix)
        return replace(small, interlace="p") if times and self.is_interlaced else small

    def halved(self, times: int) -> VideoFormat:
        """Return the format with its width and height halved that many times, rounding up."""
        return replace(self, width=-(-self.width >> times), height=-(-self.height >> times))

    @property
    def frame_bytes(self) -> int:
        """Return the size of one planar frame, at two bytes a sample above 8 bits."""
        samples = sum(rows * columns for rows, columns in self.plane_shapes)
        return samples * (1 if self.depth == 8 else 2)


@dataclass
class Video:
    """A `Video` is a clip that is being read or decoded. Iterate over it once for the frames."""

    format: VideoFormat
    frames: Iterator[Frame]
    length: int | None = None  # when known in advance
    reread: Callable[[int], Frame] | None = None  # reads a frame again, by index; thread-safe
    inputs: tuple[Any, ...] = field(default=(), kw_only=True)  # its files, never to be written over

    def __post_init__(self) -> None:
        if self.length is None and isinstance(self.frames, Sequence):
            self.length = len(self.frames)
        self.frames = iter(self.frames)

    def __iter__(self) -> Iterator[Frame]:
        return iter(self.frames)


class _ReadInOrder:
    def __init__(self, read: Callable[[int], Frame], length: int) -> None:
        self.read, self.length, self.taken = read, length, 0

    def __iter__(self) -> Iterator[Frame]:
        return self

    def __next__(self) -> Frame:
        if self.taken == self.length:
            raise StopIteration
        self.taken += 1
        return self.read(self.taken - 1)


def indexed_video(format: VideoFormat, read: Callable[[int], Frame], length: int) -> Video:
    """Return a clip whose frames are all read by their index."""
    return Video(format, _ReadInOrder(read, length), length, read)


def is_indexed(video: Video) -> bool:
    """Say whether a clip is as `indexed_video` made it, so that `reread` gives its very frames."""
    frames = video.frames
    return isinstance(frames, _ReadInOrder) and (frames.read, frames.length, frames.taken) == (
        video.reread,
        video.length,
        0,
    )


def frame_rate(value: Fraction | float | str) -> Fraction:
    """Return an exact frame rate. Decimals such as 23.976 and 29.97 mean NTSC's N * 1000/1001."""
    rate = _ratio("fps", value)
    is_decimal = isinstance(value, float) or (isinstance(value, str) and "." in value)
    for nominal in (24, 30, 48, 60, 120):
        ntsc = Fraction(nominal * 1000, 1001)
        if is_decimal and abs(rate - ntsc) < Fraction(1, 200):
            return ntsc
    return rate


def _whole_numbers(name: str, value: Any, widths: tuple[int, ...]) -> tuple[int, ...]:
    """Return `value` as integers that fit these widths in bits, or raise UsageError."""
    if not (
        isinstance(value, tuple | list)
        and len(value) == len(widths)
        and all(isinstance(n, Integral) for n in value)
        and not any(int(n) >> width for n, width in zip(value, widths, strict=True))
    ):
        raise UsageError(f"{name} must be {len(widths)} whole numbers in H.265's ranges")
    return tuple(map(int, value))


def _ratio(name: str, value: Fraction | float | str) -> Fraction:
    """Return a number, or text such as "4:3", as a positive fraction, or raise UsageError."""
    try:
        if isinstance(value, Rational):
            ratio = Fraction(int(value.numerator), int(value.denominator))
        elif isinstance(value, str) and ("/" in value or ":" in value):
            ratio = Fraction(value.replace(":", "/"))
        else:
            ratio = Fraction(float(value)).limit_denominator(100_000)
    except (ArithmeticError, TypeError, ValueError):
        ratio = Fraction(0)
    if ratio <= 0:
        raise UsageError(f"{name} must be a positive number or ratio, not {value!r}")
    if max(ratio.numerator, ratio.denominator) > MAX_RATIO_TERM:
        raise UsageError(f"{name} must be a ratio of numbers up to {MAX_RATIO_TERM}, not {value}")
    return ratio
