"""This tool limits the update to what texture hides: the just noticeable difference (JND).

It is from Song, Xu, Xiong and Wu, "Content adaptive update for lifting-based motion-compensated
temporal filtering". The encoder takes the mask from the frame and the decoder from the low-pass
frame, so the step is not exactly invertible.
"""

import numpy as np

from mctfcodec.config.schema import JndConfig
from mctfcodec.native.jit import Array, kernel
from mctfcodec.planes import Canvas, Planes
from mctfcodec.temporal.lift_target import as_plane
from mctfcodec.temporal.per_sample.warping import extended

MASK_BITS = 8
_SAMPLE_BITS = 12  # the scale that variances are taken at, so that they stay below 2**43


def update_limits(canvas: Canvas, options: JndConfig, frame: Planes) -> Planes:
    """Return the largest update of each sample of a frame: JND x S, as in equation 6."""
    deeper = canvas.bits - _SAMPLE_BITS
    strength = int(options.strength * (1 << (_SAMPLE_BITS - 8)))  # S is in 8-bit sample values.
    masks = (jnd_mask((p >> deeper).astype(np.int16), options) for p in canvas.cropped(frame))
    return tuple(as_plane(canvas, mask * (strength << deeper) >> MASK_BITS) for mask in masks)


def jnd_mask(picture: Array, options: JndConfig) -> Array:
    """Return the JND mask of equations 4 and 5, with MASK_BITS fractional bits.

    The mask is 1 - 1 / (1 + D x variance / largest variance).
    """
    variances = np.empty(picture.shape, np.int64)
    _local_variances(extended(picture, options.window // 2), options.window, variances)
    scaled = options.tuning * variances
    return (scaled << MASK_BITS) // (scaled + max(variances.max(), 1))


@kernel
def _local_variances(picture: Array, window: int, variances: Array) -> None:
    """Find the variance around each sample, times window**4, which the mask's ratio cancels."""
    for y in range(variances.shape[0]):
        for x in range(variances.shape[1]):
            total = squares = 0
            for row in range(y, y + window):
                for column in range(x, x + window):
                    value = picture[row, column]
                    total, squares = total + value, squares + value * value
            variances[y, x] = window * window * squares - total * total
