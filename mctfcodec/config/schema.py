"""Declares every option of the encoder, with its type, default and range.

docs/configuration.md says what each one does.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


def option(
    default: Any,
    allowed: Any = None,
    *,
    tool: bool = False,
    absent: Any = None,
    format_1: Any = None,
) -> Any:
    """Declare a config key. `allowed` is a list of choices or a (lowest, highest) pair.

    A `tool` changes what the decoder must do, so it travels in the stream whenever it differs
    from what a stream without it means. That value is part of the format. It is the default, unless
    `absent` gives another, or `format_1` does for a stream of format 1.
    """
    metadata = {"allowed": allowed, "tool": tool, "absent": absent, "format_1": format_1}
    return field(default=default, metadata=metadata)


def _extensible(key: str) -> Callable[[], list[str]]:
    """Return a function that lists a key's choices, with those that plug-ins add.

    Plug-ins are thus loaded only when a value has to be checked.
    """

    def allowed() -> list[str]:
        from mctfcodec.plugins.discovery import load_installed
        from mctfcodec.plugins.registry import choices

        load_installed()
        return choices(key)

    return allowed


_INVERSES = [
    *("none", "independent", "joint", "collinear", "collinear-update"),
    *("neighbour", "nearest", "spline", "exact"),
]


@dataclass(frozen=True)
class SegmentConfig:
    """These options govern the split into segments (closed GOPs), and content analysis."""

    frames: int = option(0, (0, 1024))
    scene_cuts: bool = option(True)
    borders: bool = option(True)
    graphics: bool = option(True)


@dataclass(frozen=True)
class TemporalConfig:
    """These options govern motion-compensated temporal filtering: schedule and lifting steps."""

    schedule: str = option("5/3", ["5/3", "haar", "three-band", "min-distance"], tool=True)
    levels: int = option(10, (0, 10), tool=True)
    predictor: str = option("plain", _extensible("temporal.predictor"), tool=True)
    update: str = option("transpose", _extensible("temporal.update"), tool=True)
    ceiling: str = option("rising", ["rising", "fixed"], tool=True, format_1="fixed")
    gain_power: float = option(1.0, (0.0, 1.0))


@dataclass(frozen=True)
class JndConfig:
    """These options limit the update step to the just noticeable difference (JND)."""

    enabled: bool = option(False, tool=True)
    strength: float = option(12.5, (0.0, 255.0), tool=True)
    tuning: int = option(100, (1, 1000), tool=True)
    window: int = option(3, [3, 5, 7, 9], tool=True)


@dataclass(frozen=True)
class MotionConfig:
    """These options govern the motion model, OBMC, motion vector coding and the motion search."""

    model: str = option("blocks", ["blocks", "mesh"], tool=True)
    estimation: str = option("bidirectional", ["bidirectional", "unidirectional"], tool=True)
    inverse: str = option("none", _INVERSES, tool=True)
    precision: int = option(4, [1, 2, 4, 8], tool=True)
    min_block: int = option(8, [8, 16, 32, 64], tool=True)
    overlap: int = option(4, [0, 2, 4, 8], tool=True)
    coder: str = option("networks", ["networks", "counters"], tool=True, format_1="counters")
    search: str = option("hierarchical", _extensible("motion.search"))
    effort: int = option(2, (0, 4))
    rate_weight: float = option(1.0, (0.0, 100.0))
    range: int = option(0, (0, 256))
    max_dip: float = option(8.5, (0.0, 60.0))


@dataclass(frozen=True)
class SpatialConfig:
    """These options govern the spatial wavelet, error weights, restoration and RDOQ (`rdo`)."""

    layers: int = option(3, (0, 4), tool=True)
    wavelet: str = option("sharp", ["sharp", "cdf"], tool=True, format_1="cdf")
    chroma_weight: int = option(135, (25, 400), tool=True)
    restoration: bool = option(True, tool=True)
    rdo: bool = option(False)
    detail_weight: int = option(100, (25, 200))
    aq_strength: float = option(0.0, (0.0, 3.0))
    chroma_filter: bool = option(True, tool=True, absent=False)


@dataclass(frozen=True)
class MasterConfig:
    """These options say whether a master has tiers (simulcast layers)."""

    tiers: bool = option(True)


@dataclass(frozen=True)
class Config:
    """A `Config` holds the encoder's options, in sections. The defaults are the medium preset."""

    segment: SegmentConfig = SegmentConfig()
    temporal: TemporalConfig = TemporalConfig()
    jnd: JndConfig = JndConfig()
    motion: MotionConfig = MotionConfig()
    spatial: SpatialConfig = SpatialConfig()
    master: MasterConfig = MasterConfig()
