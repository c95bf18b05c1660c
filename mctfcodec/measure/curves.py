"""Makes the points of a rate-distortion curve, and finds the BD-rate between two curves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mctfcodec.measure.comparison import Comparison
from mctfcodec.video.pixels.pixel_formats import Samples

PSNR_CAP = 100.0  # dB, for a plane that comes back exactly


class Point(NamedTuple):
    """A `Point` holds the rate and the quality of one stream."""

    bitrate: float  # bit/s
    psnr: float  # the mean over frames, with Y, U and V weighted 6:1:1
    psnr_y: float
    ssim_y: float
    vmaf: float = math.nan


Curve = Sequence[Point]


def point_of(comparison: Comparison, stream_bytes: int, cap: float = PSNR_CAP) -> Point:
    """Return the point of a stream of this size. No plane of a frame counts as above `cap` dB."""
    per_frame = np.array([list(scores.psnr.values())[:-1] for scores in comparison.per_frame()])
    planes = np.minimum(per_frame, cap).mean(axis=0)
    return Point(
        bitrate=float(stream_bytes * 8 * comparison.format.fps / len(per_frame)),
        psnr=float(np.average(planes, weights=(6, 1, 1)[: len(planes)])),
        psnr_y=float(planes[0]),
        ssim_y=comparison.overall().ssim["y"],
        vmaf=comparison.mean_vmaf,
    )


def bd_rate(anchor: Curve, test: Curve, metric: str = "psnr", ceiling: float = math.inf) -> float:
    """Return the Bjontegaard delta rate: the percentage of bits that `test` needs beyond `anchor`.

    As in JVET's and AOM's tests, log rate is a piecewise cubic of the quality by `metric`, and is
    averaged over the range that both curves cover, up to `ceiling`. The result is NaN if there is
    no such range.
    """
    curves = [_log_rates(curve, metric) for curve in (anchor, test)]
    if min(len(qualities) for qualities, _ in curves) < 2:
        return math.nan
    lowest, highest = max(q[0] for q, _ in curves), min(ceiling, *(q[-1] for q, _ in curves))
    if lowest >= highest:
        return math.nan
    theirs, ours = (_integral(*curve, lowest, highest) for curve in curves)
    return 100 * math.expm1((ours - theirs) / (highest - lowest))


def _log_rates(curve: Curve, metric: str) -> tuple[Samples, Samples]:
    """Return a curve's rising qualities and their log rates. Of equals, the cheapest counts."""
    measured = sorted(
        (point for point in curve if not math.isnan(getattr(point, metric))), reverse=True
    )
    rates = {getattr(point, metric): math.log(point.bitrate) for point in measured}
    return np.array(sorted(rates)), np.array([rates[quality] for quality in sorted(rates)])


def _integral(x: Samples, y: Samples, lowest: float, highest: float) -> float:
    """Integrate the cubic Hermite curve through the points, from `lowest` to `highest`."""
    widths, secants, slopes = np.diff(x), np.diff(y) / np.diff(x), _monotone_slopes(x, y)
    square = (3 * secants - 2 * slopes[:-1] - slopes[1:]) / widths
    cube = (slopes[:-1] + slopes[1:] - 2 * secants) / widths**2

    def up_to(end: float) -> float:
        t = np.clip(end - x[:-1], 0, widths)
        return float(np.sum(t * (y[:-1] + t * (slopes[:-1] / 2 + t * (square / 3 + t * cube / 4)))))

    return up_to(highest) - up_to(lowest)


def _monotone_slopes(x: Samples, y: Samples) -> Samples:
    """Return Fritsch and Butland's slopes (PCHIP), with which a curve never overshoots."""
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
