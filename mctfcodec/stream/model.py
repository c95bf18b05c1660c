"""Defines what a stream holds: a header, then segments of pictures of codewords.

A tier is a simulcast layer, a segment is a closed GOP of one tier, and a picture is a temporal
subband frame. Codewords are embedded, like those of JPEG 2000's code-blocks. Each carries a curve
of its truncation points at fixed rate-distortion slopes, the knots, so that a stream can be cut to
any rate without being decoded.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

from mctfcodec.video_format import VideoFormat

KNOTS = 64
"""Knot k stands for a rate-distortion slope of 2**(k - 8), in distortion removed per byte."""

CUTOFFS_PER_KNOT = 16
"""`Segment.cutoff` counts in sixteenths of a knot."""

CUTOFFS_PER_BIT = 2 * CUTOFFS_PER_KNOT
"""A cutoff moves this far when samples get one more bit, and so four times the squared error."""

MAX_SEGMENT_FRAMES = 1024
MAX_LAYERS = 4
MAX_TIERS = 8
MAX_SETTINGS = 64

VERSION = 2
"""New streams are written in this format. A cut keeps the format of its source."""

Curve: TypeAlias = tuple[int, ...]
"""A curve gives the bytes worth keeping at knots 0, 1, 2...: positive and never rising.

It starts with the whole length and ends before the first knot that keeps nothing.
"""

Errors: TypeAlias = tuple[tuple[int, ...], ...]
"""The luma log errors to expect of cuts, by [reduce_fps][knot - base]. See `expected_error`."""


@dataclass(frozen=True)
class Header:
    """A `Header` holds what a decoder must know before the first segment of a tier."""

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
        """Return the format of the decoded frames."""
        return replace(self.format.reduced(self.reduce), fps=self.format.fps / self.frame_step)

    @property
    def frame_step(self) -> int:
        """Return the distance between shown source frames, which are the multiples of it."""
        return self.radix**self.reduce_fps

    @property
    def resolutions(self) -> int:
        """Return how many texture codewords a picture has."""
        return self.spatial_layers + 1 - self.reduce

    def shown(self, start: int, length: int) -> range:
        """Return the output frames, numbered through the clip, that these source frames give."""
        return range(-(-start // self.frame_step), -(-(start + length) // self.frame_step))


@dataclass(frozen=True, slots=True)
class Codeword:
    """A `Codeword` holds embedded bytes, and how many are worth keeping at each knot.

    Every prefix of the bytes decodes.
    """

    data: bytes = b""
    curve: Curve = ()


@dataclass
class Picture:
    """A `Picture` holds the codewords of one temporal subband frame, low-pass or high-pass."""

    motion: Codeword
    texture: list[Codeword]  # coarsest resolution first


@dataclass
class Segment:
    """A `Segment` is a closed GOP of one tier: frames coded without reference to any others."""

    start: int  # this and `length` count source frames
    length: int
    pictures: list[Picture]  # coarse to fine in time
    cutoff: int = 0  # the slope that it has been cut at, in sixteenths of a knot
    errors: Errors = ()  # empty if they are not known
    settings: tuple[int, ...] = ()  # for the decoder; they pass through every cut
