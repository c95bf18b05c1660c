"""Points on a rate-distortion curve, and the Bjontegaard difference between two curves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mctfcodec.measure.comparison import Comparison
from mctfcodec.video.pixels.pixel_formats import Samples

PSNR_CAP = 100.0  # dB, for a plane that comes back exactly


class Point(NamedTuple):
    bitrate: float  # bit/s
    psnr: float  # the mean over frames, with Y, U and V weighted 6:1:1
    psnr_y: float
    ssim_y: float
    vmaf: float = math.nan


Curve = Sequence[Point]


def point_of(comparison: Comparison, stream_bytes: int) -> Point:
    per_frame = np.array([list(scores.psnr.values())[:-1] for scores in comparison.per_frame()])
    planes = np.minimum(per_frame, PSNR_CAP).mean(axis=0)
    return Point(
        bitrate=float(stream_bytes * 8 * comparison.format.fps / len(per_frame)),
        psnr=float(np.average(planes, weights=(6, 1, 1)[: len(planes)])),
        psnr_y=float(planes[0]),
        ssim_y=comparison.overall().ssim["y"],
        vmaf=comparison.mean_vmaf,
    )


def bd_rate(anchor: Curve, test: Curve, metric: str = "psnr") -> float:
    """The percentage of bits that `test` needs beyond `anchor`'s, at equal quality by that metric.

    As in JVET's and AOM's tests, log rate is a piecewise cubic of the quality, and is averaged over
    the range that both curves cover. NaN if there is no such range.
    """
    curves = [_log_rates(curve, metric) for curve in (anchor, test)]
    if min(len(qualities) for qualities, _ in curves) < 2:
        return math.nan
    lowest, highest = max(q[0] for q, _ in curves), min(q[-1] for q, _ in curves)
    if lowest >= highest:
        return math.nan
    theirs, ours = (_integral(*curve, lowest, highest) for curve in curves)
    return 100 * math.expm1((ours - theirs) / (highest - lowest))


def _log_rates(curve: Curve, metric: str) -> tuple[Samples, Samples]:
    """By rising quality. Of points with the same quality, the cheapest counts."""
    known = sorted(
        (point for point in curve if not math.isnan(getattr(point, metric))), reverse=True
    )
    rates = {getattr(point, metric): math.log(point.bitrate) for point in known}
    return np.array(sorted(rates)), np.array([rates[quality] for quality in sorted(rates)])


def _integral(x: Samples, y: Samples, lowest: float, highest: float) -> float:
    """Of the cubic Hermite curve through the points."""
    widths, secants, slopes = np.diff(x), np.diff(y) / np.diff(x), _monotone_slopes(x, y)
    square = (3 * secants - 2 * slopes[:-1] - slopes[1:]) / widths
    cube = (slopes[:-1] + slopes[1:] - 2 * secants) / widths**2

    def up_to(end: float) -> float:
        t = np.clip(end - x[:-1], 0, widths)
        return float(np.sum(t * (y[:-1] + t * (slopes[:-1] / 2 + t * (square / 3 + t * cube / 4)))))

    return up_to(highest) - up_to(lowest)


def _monotone_slopes(x: Samples, y: Samples) -> Samples:
    """Fritsch and Butland's, with which the curve never overshoots its points: PCHIP."""
    widths, secants = np.diff(x), np.diff(y) / np.diff(x)
    if len(x) == 2:
        return secants.repeat(2)

    def inner(at: int) -> float:
        (a, b), (before, after) = widths[at : at + 2], secants[at : at + 2]
        return (
            3 * (a + b) / ((a + 2 * b) / before + (2 * a + b) / after) if before * after > 0 else 0
        )

    def end(own: int, other: int) -> float:
        slope = (
            secants[own]
            + (secants[own] - secants[other]) * widths[own] / widths[[own, other]].sum()
        )
        least, most = sorted((0, 3 * secants[own]))
        return float(np.clip(slope, least, most))

    return np.array([end(0, 1), *map(inner, range(len(x) - 2)), end(-1, -2)])
