"""A scalable wavelet video codec: encode once, then cut any rate, size or frame rate.

import mctfcodec

mctfcodec.encode(frames, "master.mctf", mctfcodec.VideoFormat(352, 288))
mctfcodec.extract("master.mctf", "small.mctf", bitrate=100_000, reduce=1)
for y, u, v in mctfcodec.decode("small.mctf"):
    ...
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mctfcodec.api import decode, encode, extract, info
    from mctfcodec.config.loading import load_config
    from mctfcodec.config.schema import Config
    from mctfcodec.errors import CodecError, DataError, UsageError
    from mctfcodec.measure.comparison import Comparison, Scores
    from mctfcodec.measure.scoring import bd_rate, compare
    from mctfcodec.plugins.registry import motion_estimator, predictor, update_rule
    from mctfcodec.region import Region
    from mctfcodec.stream.description import Offer, Quality, StreamInfo, Tier
    from mctfcodec.video.reading import open_video
    from mctfcodec.video.writing import write_video
    from mctfcodec.video_format import Frame, Video, VideoFormat
    from mctfcodec.workbench.decomposition import (
        Decomposition,
        TemporalPicture,
        decompose,
        reconstruct,
    )
    from mctfcodec.workbench.imageio_plugin import ImageioPlugin
    from mctfcodec.workbench.reader import Reader

__all__ = [
    "CodecError",
    "Comparison",
    "Config",
    "DataError",
    "Decomposition",
    "Frame",
    "ImageioPlugin",
    "Offer",
    "Quality",
    "Reader",
    "Region",
    "Scores",
    "StreamInfo",
    "TemporalPicture",
    "Tier",
    "UsageError",
    "Video",
    "VideoFormat",
    "bd_rate",
    "compare",
    "decode",
    "decompose",
    "encode",
    "extract",
    "info",
    "load_config",
    "motion_estimator",
    "open_video",
    "predictor",
    "reconstruct",
    "update_rule",
    "write_video",
]

_HOMES = (
    *("errors", "video_format", "region", "stream.description", "api"),
    *("config.loading", "plugins.registry", "video.reading", "video.writing"),
    *("workbench.reader", "workbench.decomposition", "measure.scoring", "measure.comparison"),
    "workbench.imageio_plugin",
)


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that the command line starts fast."""
    if name in __all__:
        for home in _HOMES:
            module = import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
