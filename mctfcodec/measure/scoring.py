"""Provides the public measures: the quality of a clip, and the BD-rate of a curve."""

import math
import os
from collections.abc import Iterable

from mctfcodec.errors import UsageError
from mctfcodec.measure import comparison, curves
from mctfcodec.video.in_memory import Clip, checked_video
from mctfcodec.video_format import Video, VideoFormat


def compare(
    source: Clip | str | os.PathLike[str],
    other: Clip | str | os.PathLike[str],
    format: VideoFormat | None = None,
    *,
    vmaf: bool = False,
) -> comparison.Comparison:
    """Measure the PSNR and SSIM of a clip against its source, and its VMAF if asked.

    Give two names, as to the `compare` command, or two clips as to `encode`. Frames and images take
    `format`, or else that of the other clip if it is a Video.
    """
    if isinstance(source, str | os.PathLike) and isinstance(other, str | os.PathLike):
        if format is not None:
            raise UsageError("a format describes frames: open the files with open_video")
        return comparison.compare_files(os.fspath(source), os.fspath(other), vmaf=vmaf)
    if isinstance(source, str | os.PathLike) or isinstance(other, str | os.PathLike):
        raise UsageError("give two names or two clips: open_video and decode open a file")
    format = format or next((c.format for c in (source, other) if isinstance(c, Video)), None)
    first, second = (
        checked_video(clip, None if isinstance(clip, Video) else format, exact=format is None)
        for clip in (source, other)
    )
    return comparison.compare(first, second, vmaf)


def bd_rate(anchor: Iterable[tuple[float, float]], test: Iterable[tuple[float, float]]) -> float:
    """Return the Bjontegaard delta rate: the percentage of bits that `test` needs beyond `anchor`.

    Each curve is two or more (rate, quality) pairs. The mean is over the qualities that both cover,
    and is NaN if there are none.
    """
    return curves.bd_rate(_curve("anchor", anchor), _curve("test", test))


def _curve(name: str, pairs: Iterable[tuple[float, float]]) -> curves.Curve:
    try:
        points = [curves.Point(float(rate), float(y), math.nan, math.nan) for rate, y in pairs]
    except (TypeError, ValueError):
        points = []
    if len(points) < 2:
        raise UsageError(f"the {name} curve must be two or more (rate, quality) pairs")
    if not all(0 < point.bitrate < math.inf and math.isfinite(point.psnr) for point in points):
        raise UsageError(f"the {name} curve needs positive rates and finite qualities")
    return points
