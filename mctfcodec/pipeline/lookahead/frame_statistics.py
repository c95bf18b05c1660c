"""Measures each frame as the encoder first reads it: its range, and how much it changes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array
from mctfcodec.sample_range import SampleRange
from mctfcodec.video_format import Frame

_GRID = 48  # samples down a frame, in the sparse grid that most statistics are taken on
_TYPICAL_SPAN = 0.9  # The quantile of a shot's frames, so that a flash does not set its range.


class FrameStatistics(NamedTuple):
    """What was measured of one frame."""

    span: int  # from the smallest sample to the largest, in the plane where that is most
    centres: tuple[int, ...]  # by plane
    change: float  # luma's mean absolute difference from the frame before
    unit: float  # `SampleRange.unit` of the widest frame so far


class Scanned(NamedTuple):
    """A frame on its way through the lookahead."""

    frame: Frame
    statistics: FrameStatistics
    is_rereadable: bool  # The clip's `reread` gives these very samples for the frame's number.


class FrameScanner:
    """Measures a clip's frames in order, and gives each shot its sample range."""

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._widest_frame = self._widest_shot = 0
        self._last_grid: Array | None = None

    def measure(self, frame: Frame) -> FrameStatistics:
        spacing = max(len(frame[0]) // _GRID, 1)
        grid = frame[0][spacing // 2 :: spacing, ::spacing].astype(np.int32)
        change = 0.0 if self._last_grid is None else float(np.abs(grid - self._last_grid).mean())
        self._last_grid = grid
        span, centres = self._span(frame, grid)
        self._widest_frame = max(self._widest_frame, span)
        unit = SampleRange.spanning(self._widest_frame, self._depth).unit
        return FrameStatistics(span, centres, change, unit)

    def range_of(self, shot: Sequence[FrameStatistics]) -> SampleRange:
        """Return the next shot's range. It never shrinks, so dark scenes are not faint."""
        span = sorted(frame.span for frame in shot)[int(_TYPICAL_SPAN * len(shot))]
        self._widest_shot = max(self._widest_shot, span)
        centres = np.median([frame.centres for frame in shot], axis=0).astype(int)
        return SampleRange.spanning(self._widest_shot, self._depth, tuple(centres.tolist()))

    def _span(self, frame: Frame, grid: Array) -> tuple[int, tuple[int, ...]]:
        """Return a frame's span and centres. Only one that may be faint is read in full."""
        if self._is_full(self._widest_shot) or self._is_full(np.ptp(_extremes(grid))):
            return 2**self._depth - 1, (1 << self._depth >> 1,) * len(frame)
        extremes = np.array([_extremes(plane) for plane in frame])
        return int(np.ptp(extremes, axis=1).max()), tuple(
            ((extremes.sum(axis=1) + 1) // 2).tolist()
        )

    def _is_full(self, span: int) -> bool:
        return SampleRange.spanning(int(span), self._depth).bits == self._depth


def _extremes(plane: Array) -> tuple[int, int]:
    """Return the lowest and highest values that two neighbours reach, so not a hot pixel's."""
    pairs = [(lines[1:], lines[:-1]) for lines in (plane, plane.T) if len(lines) > 1]
    pairs = pairs or [(plane, plane)]
    lowest = min(int(np.maximum(*pair).min()) for pair in pairs)
    return lowest, max(int(np.minimum(*pair).max()) for pair in pairs)
