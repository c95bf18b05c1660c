"""Turns regions of interest into a strength for each cell of each frame."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from itertools import repeat
from typing import NamedTuple

import numpy as np

from mctfcodec.errors import UsageError
from mctfcodec.motion.field import CELL
from mctfcodec.native.jit import Array
from mctfcodec.region import Region
from mctfcodec.regions.weight_map import map_shape
from mctfcodec.video.images.sequence import is_pattern
from mctfcodec.video.reading import open_as_requested
from mctfcodec.video.request import Request
from mctfcodec.video_format import VideoFormat

log = logging.getLogger("mctfcodec")


class RoiStrengths(NamedTuple):
    """A shot's regions of interest, and where its frames lie on them once scaled and cropped."""

    by_frame: Sequence[Array]  # float16 [row, column]: in dB, for each cell of the source
    halvings: int = 0
    corner: tuple[int, int] = (0, 0)  # the top and the left, in the scaled frame's pixels

    def on_blocks(self, index: int, shape: tuple[int, int], block: int) -> Array:
        """Return the greatest strength in each block of a weight map."""
        strengths = self.by_frame[index]
        for axis, (count, start) in enumerate(zip(shape, self.corner, strict=True)):
            cells = (start + block * np.arange(count) << self.halvings) // CELL
            firsts = np.minimum(cells, strengths.shape[axis] - 1)
            strengths = np.maximum.reduceat(strengths, firsts, axis)
        return strengths.astype(np.float32)


def strengths_by_frame(
    regions: Sequence[Region], format: VideoFormat, cleanup: ExitStack
) -> Iterator[Array]:
    """Open the regions, and yield each frame's strengths without end. The strongest one counts."""
    covers = [_cover_by_frame(region, format, cleanup) for region in regions]
    strengths = np.reshape([region.strength for region in regions], (-1, 1, 1))
    return ((strengths * own).max(axis=0).astype(np.float16) for own in zip(*covers, strict=True))


def _cover_by_frame(region: Region, format: VideoFormat, cleanup: ExitStack) -> Iterator[Array]:
    """Return the fraction of the region's strength that each cell has, frame by frame."""
    if region.rectangle:
        return repeat(_rectangle_cover(region, format))
    if (path := region.path) is None:
        return _mask_covers(_array_masks(region), format, "the mask")
    if not (os.path.exists(path) or is_pattern(path)):
        raise UsageError(
            f"the region {path} is neither a rectangle like 192x128+384+256 nor a file"
        )
    request = Request(fps=format.fps, is_fallback=True, is_for_encoding=False)
    video = cleanup.enter_context(open_as_requested(path, request))
    own = video.format
    # Untagged grey pictures have the full range, and untagged colour clips the limited one.
    is_full = own.color_range == "full" or (own.color_range is None and own.chroma == "mono")
    black, white = (0, 2**own.depth - 1) if is_full else (16 << own.depth - 8, 235 << own.depth - 8)
    masks = ((luma.astype(np.float32) - black) / (white - black) for luma, *_ in video)
    return _mask_covers(masks, format, path)


def _rectangle_cover(region: Region, format: VideoFormat) -> Array:
    width, height, left, top = region.rectangle or ()
    size = f"{format.width}x{format.height}"
    if not (width and height and left < format.width and top < format.height):
        raise UsageError(f"the region {region.area} holds nothing of the picture, which is {size}")
    if left + width > format.width or top + height > format.height:
        log.info("the region %s ends at the edge of the picture, which is %s", region.area, size)
    cover = np.zeros(map_shape(format.plane_shapes[0], CELL), np.float32)
    bottom, right = map_shape((top + height, left + width), CELL)
    cover[top // CELL : bottom, left // CELL : right] = 1
    return cover


def _array_masks(region: Region) -> Iterable[Array]:
    masks = np.asarray(region.area)
    if masks.ndim not in (2, 3) or not masks.size or masks.dtype.kind not in "biuf":
        raise UsageError(
            f"a mask must be H x W or T x H x W numbers, not {masks.dtype} of shape {masks.shape}"
        )
    if not np.isfinite(masks).all():
        raise UsageError("a mask must have no NaN or infinite values")
    white = float(masks.max()) if masks.max() > 1 else 1.0  # Its white may be 1, 255 or 65535.
    return (mask / white for mask in masks.reshape(-1, *masks.shape[-2:]))


def _mask_covers(masks: Iterable[Array], format: VideoFormat, name: str) -> Iterator[Array]:
    """Reduce each mask to cells, by their brightest samples, and then hold the last one."""
    shape, count = format.plane_shapes[0], 0
    for count, cover in enumerate(masks, 1):
        if count == 1 and cover.shape != shape:
            sizes = *cover.shape[::-1], format.width, format.height
            log.info("%s is %dx%d: it is stretched over the picture, which is %dx%d", name, *sizes)
        for axis, extent in enumerate(shape):
            starts = np.arange(0, extent, CELL) * cover.shape[axis] // extent
            cover = np.maximum.reduceat(cover, starts, axis)
        yield (last := np.clip(cover, 0, 1))
    if count > 1:
        log.info("%s ends after %d frames: its last one holds from there on", name, count)
    yield from repeat(last)
