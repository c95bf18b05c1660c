"""What a stream holds: a header, then segments of pictures of codewords."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

from mctfcodec.video_format import VideoFormat

KNOTS = 64
"""Knot k stands for a slope of 2**(k - 8), in distortion removed per byte."""

CUTOFFS_PER_KNOT = 16
"""The unit of `Segment.cutoff`."""

CUTOFFS_PER_BIT = 2 * CUTOFFS_PER_KNOT
"""How far a cut moves when samples get one more bit, and so four times the squared error."""

MAX_SEGMENT_FRAMES = 1024
MAX_LAYERS = 4
MAX_TIERS = 8
MAX_SETTINGS = 64

VERSION = 2
"""The format that new streams are written in. A cut keeps the format of its source."""

Curve: TypeAlias = tuple[int, ...]
"""The bytes worth keeping at knots 0, 1, 2...: positive and never rising.

It starts with the whole length and ends before the first knot that keeps nothing.
"""

Errors: TypeAlias = tuple[tuple[int, ...], ...]
"""[reduce_fps][knot - base]: the luma error to expect of a cut. `stream.quality` has the scale."""


@dataclass(frozen=True)
class Header:
    """What a decoder must know before the first segment of a tier."""

    format: VideoFormat  # the source's, whatever has been cut since
    tools: Mapping[str, str]  # "section.key": value, for the tools that are not at their default
    radix: int  # what one temporal level divides the frame rate by
    temporal_layers: int  # the largest `reduce_fps` on offer
    spatial_layers: int  # the largest `reduce` on offer
    reduce: int = 0
    reduce_fps: int = 0
    scale: int = 0  # how many of the `reduce` halvings were made by a scaler, before coding
    version: int = VERSION
    error_depth: int = 8  # bits of the samples that slopes and errors count in: 8, or the clip's

    @cached_property
    def output_format(self) -> VideoFormat:
        """The format of the decoded frames."""
        return replace(self.format.reduced(self.reduce), fps=self.format.fps / self.frame_step)

    @property
    def frame_step(self) -> int:
        """The source frames that are shown are the multiples of this."""
        return self.radix**self.reduce_fps

    @property
    def resolutions(self) -> int:
        """How many texture codewords a picture has."""
        return self.spatial_layers + 1 - self.reduce

    def shown(self, start: int, length: int) -> range:
        """The output frames, numbered through the whole clip, that these source frames give."""
        return range(-(-start // self.frame_step), -(-(start + length) // self.frame_step))


@dataclass(frozen=True, slots=True)
class Codeword:
    """Bytes of which every prefix decodes, and how many of them are worth keeping at each knot."""

    data: bytes = b""
    curve: Curve = ()


@dataclass
class Picture:
    """One temporal subband frame."""

    motion: Codeword
    texture: list[Codeword]  # coarsest resolution first


@dataclass
class Segment:
    """A run of frames that is coded without reference to any other."""

    start: int  # this and `length` count source frames
    length: int
    pictures: list[Picture]  # coarse to fine in time
    cutoff: int = 0  # the slope that it has been cut at, in sixteenths of a knot
    errors: Errors = ()  # empty if they are not known
    settings: tuple[int, ...] = ()  # for the decoder; they pass through every cut
