"""Measures spatial masking: how well each block hides an error.

As in x264's adaptive quantisation, the measure is the logarithm of the local variance. Brightness
adds to it, since the eye judges an error against the light around it.
"""

import numpy as np

from mctfcodec.motion.field import CELL
from mctfcodec.motion.search.search_picture import PAD, SearchPicture
from mctfcodec.native.jit import Array, kernel
from mctfcodec.native.products import dot_pairs
from mctfcodec.native.simd import total, widen
from mctfcodec.native.vector import load8
from mctfcodec.regions.weight_map import block_means, map_shape

# These were chosen by trial, for SSIMULACRA2 and SSIM. The optimum is flat.
_FLAT_VARIANCE = 10.0  # Cells that vary less than this are all alike to the eye.
_BLACK, _FLARE = 16, 24  # Light is counted from black, plus what a room adds to it.
_BRIGHTNESS_POWER = 0.8


def masking(picture: SearchPicture, luma_shape: tuple[int, int], block: int, unit: float) -> Array:
    """Return each block's masking in octaves of variance, as a mean over its cells.

    So a block that is flat beside an edge, where ringing would show, counts as nearly flat.
    `unit` is that of the shot's sample range.
    """
    means, variances = moments = np.empty((2, *map_shape(luma_shape, CELL)), np.float32)
    _cell_moments(picture.luma[0], moments)
    octaves = np.log2(variances * (picture.unit / unit) ** 2 + _FLAT_VARIANCE)
    octaves += _BRIGHTNESS_POWER * np.log2(np.maximum(means - _BLACK, 0) + _FLARE)
    return block_means(octaves, block // CELL)


@kernel
def _cell_moments(luma: Array, moments: Array) -> None:
    """Fill [(mean, variance), row, column] for the cells of a padded picture."""
    for y in range(moments.shape[1]):
        for x in range(moments.shape[2]):
            sums = widen(load8(luma, (PAD + CELL * y, PAD + CELL * x)))
            squares = dot_pairs(sums, sums)
            for row in range(1, CELL):
                samples = widen(load8(luma, (PAD + CELL * y + row, PAD + CELL * x)))
                sums, squares = sums + samples, squares + dot_pairs(samples, samples)
            mean = total(sums) / CELL**2
            moments[0, y, x], moments[1, y, x] = mean, total(squares) / CELL**2 - mean * mean
