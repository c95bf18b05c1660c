"""Points on a rate-distortion curve, and the Bjontegaard difference between two curves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mctfcodec.measure.comparison import Comparison

PSNR_CAP = 100.0  # dB, for a plane that comes back exactly


class Point(NamedTuple):
    bitrate: float  # bit/s
    psnr: float  # the mean over frames, with Y, U and V weighted 6:1:1
    psnr_y: float
    ssim_y: float


Curve = Sequence[Point]


def point_of(comparison: Comparison, stream_bytes: int) -> Point:
    per_frame = np.array([list(scores.psnr.values())[:-1] for scores in comparison.per_frame()])
    planes = np.minimum(per_frame, PSNR_CAP).mean(axis=0)
    return Point(
        bitrate=float(stream_bytes * 8 * comparison.format.fps / len(per_frame)),
        psnr=float(np.average(planes, weights=(6, 1, 1)[: len(planes)])),
        psnr_y=float(planes[0]),
        ssim_y=comparison.overall().ssim["y"],
    )


def bd_rate(anchor: Curve, test: Curve) -> float:
    """The percentage of bits that `test` needs beyond `anchor`'s at equal PSNR.

    Log rate is taken as linear between points, and averaged over the range of PSNR that both
    curves cover. NaN if there is no such range.
    """
    if not anchor or not test:
        return math.nan
    lowest = max(min(point.psnr for point in curve) for curve in (anchor, test))
    highest = min(max(point.psnr for point in curve) for curve in (anchor, test))
    if lowest >= highest:
        return math.nan
    difference = _mean_log_rate(test, lowest, highest) - _mean_log_rate(anchor, lowest, highest)
    return 100 * math.expm1(difference)


def _mean_log_rate(curve: Curve, lowest: float, highest: float) -> float:
    points = sorted(curve, key=lambda point: point.psnr)
    psnr = [point.psnr for point in points]
    corners = np.clip(psnr, lowest, highest)
    log_rates = np.interp(corners, psnr, np.log([point.bitrate for point in points]))
    trapezoids = np.diff(corners) * (log_rates[:-1] + log_rates[1:]) / 2
    return float(trapezoids.sum() / (highest - lowest))
