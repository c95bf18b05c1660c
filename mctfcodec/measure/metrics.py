"""Measures the PSNR and SSIM of one plane, as ffmpeg's filters of those names define them."""

import math

import numpy as np

from mctfcodec.video.pixels.pixel_formats import Samples


def mean_squared_error(a: Samples, b: Samples) -> float:
    difference = np.subtract(a, b, dtype=np.int64).ravel()
    return int(difference @ difference) / difference.size


def psnr(mse: float, depth: int) -> float:
    return 10 * math.log10((2**depth - 1) ** 2 / mse) if mse else math.inf


def ssim(a: Samples, b: Samples, depth: int) -> float:
    """Return the mean SSIM over unweighted 8x8 windows, four samples apart; NaN if none fits."""
    if min(a.shape) < 8:
        return math.nan
    wide = np.int32 if depth <= 12 else np.int64  # It must hold a window's sum of squares.
    a, b = a.astype(wide), b.astype(wide)
    sum_a, sum_b, products = _window_sums(a), _window_sums(b), _window_sums(a * b)
    squares = _window_sums(a * a) + _window_sums(b * b)
    variances = 64 * squares - sum_a**2 - sum_b**2
    covariance = 64 * products - sum_a * sum_b
    peak = 2**depth - 1
    c1, c2 = round((0.01 * peak) ** 2 * 64), round((0.03 * peak) ** 2 * 64 * 63)
    luminance = (2 * sum_a * sum_b + c1) / (sum_a**2 + sum_b**2 + c1)
    structure = (2 * covariance + c2) / (variances + c2)
    return float(np.mean(luminance * structure))


def _window_sums(plane: Samples) -> Samples:
    """Return the sum of each 8x8 window, on a grid of four samples."""
    plane = plane[: plane.shape[0] // 4 * 4, : plane.shape[1] // 4 * 4]
    strips = plane[0::4] + plane[1::4] + plane[2::4] + plane[3::4]
    blocks = strips[:, 0::4] + strips[:, 1::4] + strips[:, 2::4] + strips[:, 3::4]
    pairs = blocks[:-1] + blocks[1:]
    return (pairs[:, :-1] + pairs[:, 1:]).astype(np.float64)
