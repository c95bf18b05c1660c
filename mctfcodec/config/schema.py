"""Every option of the encoder, with its type, default and range."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any


def option(default: Any, allowed: Any = None, *, tool: bool = False) -> Any:
    """A config key. `allowed` is a list of choices or a (lowest, highest) pair.

    A `tool` changes what the decoder must do, so it travels in the stream whenever it is not at
    its default. That makes a tool's default part of the format: it can never change.
    """
    return field(default=default, metadata={"allowed": allowed, "tool": tool})


def _named_in(paper: str, table: str, *built_in: str) -> Callable[[], list[str]]:
    """The choices in a paper's table of functions, which is imported only to check one."""
    return lambda: [*built_in, *getattr(import_module(f"mctfcodec.papers.{paper}"), table)]


_UPDATES = _named_in("tillier", "UPDATE_RULES", "transpose", "none")
_PREDICTORS = _named_in("toreyin", "PREDICTORS", "plain")
_INVERSES = ["none", "independent", "joint", "collinear", "neighbour", "nearest", "spline", "exact"]


@dataclass(frozen=True)
class SegmentConfig:
    frames: int = option(0, (0, 1024))
    scene_cuts: bool = option(True)


@dataclass(frozen=True)
class TemporalConfig:
    schedule: str = option("5/3", ["5/3", "haar", "three-band", "min-distance"], tool=True)
    levels: int = option(10, (0, 10), tool=True)
    predictor: str = option("plain", _PREDICTORS, tool=True)
    update: str = option("transpose", _UPDATES, tool=True)


@dataclass(frozen=True)
class JndConfig:
    enabled: bool = option(False, tool=True)
    strength: float = option(12.5, (0.0, 255.0), tool=True)
    tuning: int = option(100, (1, 1000), tool=True)
    window: int = option(3, [3, 5, 7, 9], tool=True)


@dataclass(frozen=True)
class MotionConfig:
    model: str = option("blocks", ["blocks", "mesh"], tool=True)
    estimation: str = option("bidirectional", ["bidirectional", "unidirectional"], tool=True)
    inverse: str = option("none", _INVERSES, tool=True)
    precision: int = option(4, [1, 2, 4, 8], tool=True)
    min_block: int = option(8, [8, 16, 32, 64], tool=True)
    overlap: int = option(4, [0, 2, 4, 8], tool=True)
    search: str = option("hierarchical", ["hierarchical", "exhaustive"])
    effort: int = option(2, (0, 4))
    rate_weight: float = option(1.0, (0.0, 100.0))


@dataclass(frozen=True)
class SpatialConfig:
    layers: int = option(3, (0, 4), tool=True)
    chroma_weight: int = option(135, (25, 400), tool=True)
    restoration: bool = option(True, tool=True)


@dataclass(frozen=True)
class Config:
    """The encoder's options, in sections. The defaults are the medium preset."""

    segment: SegmentConfig = SegmentConfig()
    temporal: TemporalConfig = TemporalConfig()
    jnd: JndConfig = JndConfig()
    motion: MotionConfig = MotionConfig()
    spatial: SpatialConfig = SpatialConfig()
