"""Detects scene cuts: a sudden change of the thumbnail, to a frame that is mostly new."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mctfcodec.pipeline.lookahead.frame_statistics import Scanned

# A scene cut's change must pass the first, and be the second times the change just before and after
# it. Fast motion and flashes fail that test.
_CUT_CHANGE, _CUT_CONTRAST = 0.3, 4
_THUMBNAIL_ROWS = 18
_BLOCK = 16
_NEARLY_FLAT = 4  # a thumbnail's deviation, in units of the sample range
_MOSTLY_NEW = 0.5  # A window that pops up on a screen renews a fifth of the detail or less.


def mark_cuts(frames: Iterable[Scanned]) -> Iterator[tuple[Scanned, bool]]:
    """Yield each frame, and whether a new scene starts with it. This reads one frame ahead."""
    held: tuple[Scanned, NDArray[Any]] | None = None
    before = change = 0.0
    last_luma = np.empty(0)

    def marked(scanned: Scanned, after: float) -> tuple[Scanned, bool]:
        is_sudden = change > max(_CUT_CHANGE, _CUT_CONTRAST * max(before, after))
        return scanned, is_sudden and _is_mostly_new(scanned.frame[0], last_luma)

    for scanned in frames:
        thumbnail = _thumbnail(scanned.frame[0])
        if held is not None:
            after = _change(held[1], thumbnail, scanned.statistics.unit)
            yield marked(held[0], after)
            before, change, last_luma = change, after, held[0].frame[0]
        held = scanned, thumbnail
    if held is not None:
        yield marked(held[0], 0.0)


def _thumbnail(luma: NDArray[Any]) -> NDArray[Any]:
    """Return the means of 4x4 samples on a coarse grid, less their own mean."""
    spacing = max(luma.shape[0] // (4 * _THUMBNAIL_ROWS), 1)
    sparse = luma[::spacing, ::spacing].astype(np.float64)
    for axis in 0, 1:
        sparse = np.add.reduceat(sparse, range(0, sparse.shape[axis], 4), axis)
    whole = sparse[: max(sparse.shape[0] - 1, 1), : max(sparse.shape[1] - 1, 1)] / 16
    return whole - whole.mean()


def _change(a: NDArray[Any], b: NDArray[Any], unit: float) -> float:
    """Measure how much two thumbnails differ: 0 if they are equal, and about 1 if unrelated.

    Nearly flat pictures count as alike.
    """
    energy = np.square(a).mean() + np.square(b).mean() + (_NEARLY_FLAT * unit) ** 2
    return float(np.square(a - b).mean() / energy)


def _is_mostly_new(luma: NDArray[Any], before: NDArray[Any]) -> bool:
    """Say whether copying blocks from the frame before leaves most detail still to be coded."""
    side = min(_BLOCK, *luma.shape)
    rows, columns = (extent // side for extent in luma.shape)
    new, old = (
        plane[: rows * side, : columns * side].reshape(rows, side, columns, side).astype(np.float32)
        for plane in (luma, before)
    )
    detail = np.abs(new - new.mean(axis=(1, 3), keepdims=True)).sum(axis=(1, 3))
    copied = np.abs(new - old).sum(axis=(1, 3))
    return bool(np.minimum(copied, detail).sum() >= _MOSTLY_NEW * detail.sum())
