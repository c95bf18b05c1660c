"""Black bars and other constant borders are cropped before coding, and painted back after it.

A bar's edge is often soft, since the clip was scaled. So its innermost luma lines are not flat.
Each has a blend: the fraction by which it moves from the bar's colour towards the picture's
outermost line. A chroma line that lies half in the bar has a blend of one half.
"""

import functools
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
    """A `Bar` describes the constant border on one side of a frame."""

    lines: int = 0  # of luma
    colour: tuple[int, ...] = (0, 0, 0)
    blends: tuple[int, ...] = (0,) * SOFT_LINES  # with BLEND_BITS, from the picture outwards


class Borders(NamedTuple):
    """`Borders` holds a frame's four bars. It is false if none of them has any lines."""

    top: Bar = Bar()
    bottom: Bar = Bar()
    left: Bar = Bar()
    right: Bar = Bar()

    def __bool__(self) -> bool:
        return any(bar.lines for bar in self)

    def inner(self, format: VideoFormat) -> VideoFormat:
        """Return the format of the picture inside the bars."""
        width = format.width - self.left.lines - self.right.lines
        return replace(
            format, width=width, height=format.height - self.top.lines - self.bottom.lines
        )

    def crop(self, frame: Frame, format: VideoFormat) -> Frame:
        """Return views of the picture inside the bars."""
        places = zip(frame, _places(self, format, 0), strict=True)
        return tuple(plane[place] for plane, (_, place) in places)

    def paint(self, picture: Frame, format: VideoFormat, reduce: int = 0) -> Frame:
        """Undo `crop`: return the picture, halved `reduce` times, with its bars around it."""
        frame = []
        for index, (shape, (rows, columns)) in enumerate(_places(self, format, reduce)):
            frame.append(plane := np.empty(shape, picture[0].dtype))
            plane[rows, columns] = picture[index]
            depths = rows.start, shape[0] - rows.stop, columns.start, shape[1] - columns.stop
            for side in filter(depths.__getitem__, (LEFT, RIGHT, TOP, BOTTOM)):
                lines, bar = facing(plane[rows] if side >= LEFT else plane, side), self[side]
                lines[: depths[side]] = min(bar.colour[index], 2**format.depth - 1)
                straddles = depths[side] << format.plane_shifts[index][side < LEFT] > bar.lines
                blends = () if reduce else (_HALF,) * straddles if index else bar.blends
                for step, blend in enumerate(blends[: depths[side]]):
                    if blend:
                        soft = softened(lines[depths[side]], bar.colour[index], blend, format)
                        lines[depths[side] - 1 - step] = soft
        return tuple(frame)


@functools.lru_cache(maxsize=16)
def _places(
    borders: Borders, format: VideoFormat, reduce: int
) -> list[tuple[tuple[int, int], tuple[slice, slice]]]:
    """Return each plane's shape, and the rows and columns that the picture takes in it."""

    def span(lines: int, extent: int, shift: int) -> slice:
        size, stop = -(-extent >> shift), -(-(lines + extent) >> shift)
        start = min((2 * lines >> shift) + 1 >> 1, stop - size)
        return slice(start, start + size)

    inner, top, left = borders.inner(format), borders.top.lines, borders.left.lines
    spans = [
        (span(top, inner.height, y + reduce), span(left, inner.width, x + reduce))
        for x, y in format.plane_shifts
    ]
    return list(zip(format.halved(reduce).plane_shapes, spans, strict=True))


def facing(plane: Array, side: int) -> Array:
    """Return a view of a plane whose first line is the outermost on that side."""
    lines = plane.T if side >= LEFT else plane
    return lines[::-1] if side in (BOTTOM, RIGHT) else lines


def softened(edge: Array, colour: int, blend: int, format: VideoFormat) -> Array:
    """Return a soft line of a bar: its colour, moved by `blend` towards the picture's `edge`."""
    change = (edge.astype(np.int64) - colour) * blend + _HALF >> BLEND_BITS
    return np.minimum(np.maximum(colour + change, 0), 2**format.depth - 1)
