"""Warns where the default top would lose most of what varies in a deep clip.

The top follows the range that the samples use. That is too coarse if a label, a mask or a still
background sets the range, and what matters is a much fainter signal beside it or on top of it.
"""

import logging

import numpy as np

from mctfcodec.native.jit import Array
from mctfcodec.pipeline.lookahead.segmenter import Shot

_BLOCK = 8
_MOST_BLOCKS = 64  # along each side, so that a large frame takes no longer
_ROUNDING = 1.5  # A deviation of fewer sample values than this is no detail.
_LOST = 0.6  # The default top keeps nothing of a deviation under this many units of the range.
_MOSTLY = 0.75  # of the blocks that vary

log = logging.getLogger("mctfcodec")


def warn_of_faint_detail(shot: Shot) -> bool:
    """Look at three places in the shot, in space and in time. Returns whether it warned."""
    limit = _LOST * shot.sample_range.unit
    if limit <= _ROUNDING:
        return False
    places = [len(shot) * sixths // 6 for sixths in (1, 3, 5)]
    frames = [_blocks(shot[at][0]) for at in places]
    in_space = np.concatenate([blocks.std(axis=1) for blocks in frames])
    in_time = np.std(frames, axis=0).mean(axis=1)
    is_lost_in_time = _is_mostly_under(limit, in_time) and in_time.max() < 2 * limit
    if not (_is_mostly_under(limit, in_space) or is_lost_in_time):
        return False
    log.warning(
        "most of what varies from frame %d on is too faint, beside the range of its samples, for "
        "the default top to keep: give --lossless, or a --bitrate",
        shot.start,
    )
    return True


def _blocks(plane: Array) -> Array:
    """Sample blocks from all over a plane. Each becomes a row of the result."""
    shape = np.minimum(plane.shape, _BLOCK)
    down, across = np.maximum(np.floor_divide(plane.shape, _MOST_BLOCKS), shape)
    windows = np.lib.stride_tricks.sliding_window_view(plane, tuple(shape))
    return windows[::down, ::across].reshape(-1, shape.prod())


def _is_mostly_under(limit: float, deviations: Array) -> bool:
    varying = deviations[deviations > _ROUNDING]
    return bool(np.count_nonzero(varying < limit) > _MOSTLY * varying.size)
