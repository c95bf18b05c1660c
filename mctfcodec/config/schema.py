"""Every option of the encoder, with its type, default and range."""

from dataclasses import dataclass, field
from typing import Any


def option(default: Any, allowed: Any = None, *, tool: bool = False) -> Any:
    """A config key. `allowed` is a list of choices or a (lowest, highest) pair.

    A `tool` changes what the decoder must do, so it travels in the stream whenever it is not at
    its default. That makes a tool's default part of the format: it can never change.
    """
    return field(default=default, metadata={"allowed": allowed, "tool": tool})


@dataclass(frozen=True)
class SegmentConfig:
    frames: int = option(0, (0, 1024))
    scene_cuts: bool = option(True)


@dataclass(frozen=True)
class TemporalConfig:
    schedule: str = option("5/3", ["5/3", "haar"], tool=True)
    levels: int = option(10, (0, 10), tool=True)
    update: str = option("transpose", ["transpose", "none"], tool=True)


@dataclass(frozen=True)
class MotionConfig:
    precision: int = option(4, [1, 2, 4, 8], tool=True)
    min_block: int = option(8, [8, 16, 32, 64], tool=True)
    overlap: int = option(4, [0, 2, 4, 8], tool=True)
    effort: int = option(2, (0, 4))
    rate_weight: float = option(1.0, (0.0, 100.0))


@dataclass(frozen=True)
class SpatialConfig:
    layers: int = option(3, (0, 4), tool=True)
    chroma_weight: int = option(120, (25, 400), tool=True)
    restoration: bool = option(True, tool=True)


@dataclass(frozen=True)
class Config:
    """The encoder's options, in sections. The defaults are the medium preset."""

    segment: SegmentConfig = SegmentConfig()
    temporal: TemporalConfig = TemporalConfig()
    motion: MotionConfig = MotionConfig()
    spatial: SpatialConfig = SpatialConfig()
