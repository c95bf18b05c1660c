"""Black bars and other constant borders, which are left out of the coding and painted back.

A bar's edge is often soft, since the clip was scaled. So its innermost luma lines are not flat, but
each follow the picture's outermost line by a share of their own. A chroma line that lies half in
the bar follows it by half.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array
from mctfcodec.video_format import Frame, VideoFormat

SOFT_LINES = 3
BLEND_BITS = 6
TOP, BOTTOM, LEFT, RIGHT = SIDES = range(4)
_HALF = 1 << BLEND_BITS >> 1


class Bar(NamedTuple):
    lines: int = 0  # of luma
    colour: tuple[int, ...] = (0, 0, 0)
    blends: tuple[int, ...] = (0,) * SOFT_LINES  # from the picture outwards


class Borders(NamedTuple):
    top: Bar = Bar()
    bottom: Bar = Bar()
    left: Bar = Bar()
    right: Bar = Bar()

    def __bool__(self) -> bool:
        return any(bar.lines for bar in self)

    def inner(self, format: VideoFormat) -> VideoFormat:
        width = format.width - self.left.lines - self.right.lines
        return replace(
            format, width=width, height=format.height - self.top.lines - self.bottom.lines
        )

    def crop(self, frame: Frame, format: VideoFormat) -> Frame:
        places = zip(frame, self._places(format, 0), strict=True)
        return tuple(plane[place] for plane, place in places)

    def paint(self, picture: Frame, format: VideoFormat, reduce: int = 0) -> Frame:
        """The inverse of `crop`, for a picture that has been halved `reduce` times."""
        shapes, places = format.halved(reduce).plane_shapes, self._places(format, reduce)
        frame = tuple(np.empty(shape, picture[0].dtype) for shape in shapes)
        for index, (plane, (rows, columns)) in enumerate(zip(frame, places, strict=True)):
            plane[rows, columns] = picture[index]
            height, width = plane.shape
            depths = rows.start, height - rows.stop, columns.start, width - columns.stop
            for side in LEFT, RIGHT, TOP, BOTTOM:
                lines, bar = facing(plane[rows] if side >= LEFT else plane, side), self[side]
                lines[: depths[side]] = min(bar.colour[index], 2**format.depth - 1)
                straddles = depths[side] << format.plane_shifts[index][side < LEFT] > bar.lines
                blends = () if reduce else (_HALF,) * straddles if index else bar.blends
                for step, blend in enumerate(blends[: depths[side]]):
                    soft = softened(lines[depths[side]], bar.colour[index], blend, format)
                    lines[depths[side] - 1 - step] = soft
        return frame

    def _places(self, format: VideoFormat, reduce: int) -> list[tuple[slice, slice]]:
        """Where the picture lies in each plane."""

        def span(lines: int, extent: int, shift: int) -> slice:
            size, stop = -(-extent >> shift), -(-(lines + extent) >> shift)
            start = min((2 * lines >> shift) + 1 >> 1, stop - size)
            return slice(start, start + size)

        inner, top, left = self.inner(format), self.top.lines, self.left.lines
        return [
            (span(top, inner.height, y + reduce), span(left, inner.width, x + reduce))
            for x, y in format.plane_shifts
        ]


def facing(plane: Array, side: int) -> Array:
    """A view whose first line is the outermost on that side."""
    lines = plane.T if side >= LEFT else plane
    return lines[::-1] if side in (BOTTOM, RIGHT) else lines


def softened(edge: Array, colour: int, blend: int, format: VideoFormat) -> Array:
    change = (edge.astype(np.int64) - colour) * blend + _HALF >> BLEND_BITS
    return np.clip(colour + change, 0, 2**format.depth - 1)
