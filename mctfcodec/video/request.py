"""Holds what the caller says about a clip, and which of its frames are wanted."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from mctfcodec.errors import DataError, UsageError
from mctfcodec.video.pixels.pixel_formats import PixelFormat

log = logging.getLogger("mctfcodec")

DEFAULT_FPS = Fraction(25)


@dataclass(frozen=True)
class Request:
    """A `Request` holds the parsed arguments of `open_video`, for the readers."""

    size: tuple[int, int] | None = None
    fps: Fraction | None = None
    pixels: PixelFormat | None = None
    skip: int = 0
    frames: int | None = None
    keep_rgb: bool = False
    lossless: bool = False  # What cannot be read exactly is refused, or gets a warning.
    track: int | None = None
    tags: Mapping[str, Any] = field(default_factory=dict)  # fields of the format
    # If this is set, the size, rate and pixels only stand in for what a header does not say.
    is_fallback: bool = False
    # A clip that is only measured or shown gets no notices about what a stream would not keep.
    is_for_encoding: bool = True

    def __post_init__(self) -> None:
        if self.skip < 0:
            raise UsageError(f"cannot skip {self.skip} frames")
        if self.frames is not None and self.frames < 1:
            raise UsageError(f"cannot read {self.frames} frames")

    @property
    def stop(self) -> int | None:
        """Return the index in the file after the last frame wanted, or None to read to the end."""
        return None if self.frames is None else self.skip + self.frames

    def check_size(self, name: str, width: int, height: int) -> None:
        """Raise UsageError if the requested size contradicts the file's, as no reader scales."""
        if self.size not in (None, (width, height)) and not self.is_fallback:
            raise UsageError(f"{name} is {width}x{height}; leave out --size, which does not scale")

    def fps_for(self, name: str, own: Fraction | None) -> Fraction:
        """Return the rate to give a clip, with a notice if that is a guess or changes its speed."""
        if own and self.is_fallback:
            return own
        if own is None and self.fps is None:
            log.info("%s gives no frame rate: taking %s (set it with --fps)", name, DEFAULT_FPS)
        elif own and self.fps and self.fps != own:
            log.info(
                "%s has %.5g fps: --fps keeps every frame, so it lasts %.4g times as long; "
                "for fewer frames, cut with --reduce-fps",
                *(name, own, own / self.fps),
            )
        return self.fps or own or DEFAULT_FPS

    def advice(self, text: str) -> str:
        """Return a notice's advice on a flag of `encode`, if the clip is to be encoded."""
        return text if self.is_for_encoding else ""

    def nothing_left(self, name: str, count: int) -> DataError:
        """Return the error for a file of `count` frames, none of which is wanted."""
        if count == 0:
            return DataError(f"{name} holds no frames")
        return DataError(f"no frames are left after skipping {self.skip}: {name} holds {count}")
