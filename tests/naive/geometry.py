"""The sizes and subsampling of a clip's planes, by docs/format/README.md."""

from typing import NamedTuple

from naive.integers import halved

CHROMA_SHIFTS = {"420": (1, 1), "422": (1, 0), "444": (0, 0), "411": (2, 0)}


class Format(NamedTuple):
    """A `Format` describes the full-size frames inside a segment's borders."""

    width: int
    height: int
    chroma: str
    depth: int

    def shifts(self, reduce=0):
        """Return each plane's shifts, across and then down."""
        chroma = [] if self.chroma == "mono" else 2 * [CHROMA_SHIFTS[self.chroma]]
        return [(x + reduce, y + reduce) for x, y in [(0, 0), *chroma]]

    def shapes(self, reduce=0):
        """Return each plane's rows and columns."""
        return [(halved(self.height, y), halved(self.width, x)) for x, y in self.shifts(reduce)]


class Canvas(NamedTuple):
    """A `Canvas` describes the planes that temporal lifting works on."""

    format: Format
    reduce: int
    lossless: bool

    @property
    def shapes(self):
        """Each plane has its rows, its columns, and its shifts across and down."""
        pairs = zip(self.format.shapes(self.reduce), self.format.shifts(self.reduce), strict=True)
        return [(*shape, *shifts) for shape, shifts in pairs]


def sample_widths(depth):
    """Return `B` and `W`: the bits of a working sample's range, and those that store it."""
    return (13, 16) if depth <= 10 else (20, 32)
