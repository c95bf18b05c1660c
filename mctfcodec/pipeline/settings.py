"""Holds what the encoder chooses for one segment, and packs it into the segment's numbers."""

from collections.abc import Sequence
from itertools import chain, islice, repeat
from typing import NamedTuple

from mctfcodec.errors import DataError
from mctfcodec.spatial.borders import BLEND_BITS, SIDES, SOFT_LINES, Bar, Borders
from mctfcodec.video_format import VideoFormat

RESTORATION_OFFSETS = range(-6, 3)


class Settings(NamedTuple):
    """A segment's own coding parameters. The defaults are what format 1 does."""

    restoration: int = 0  # knots from the segment's cutoff to the one that the filter assumes
    graphic: bool = False  # screen content: Haar's wavelet, with its own tables
    borders: Borders = Borders()
    spare_bits: int = 0  # of a deep clip's range, which its samples do not use

    def numbers(self) -> tuple[int, ...]:
        """Pack the settings as docs/format/settings.md lists them, without trailing zeros."""
        numbers = [_folded(self.restoration), int(self.graphic)]
        for bar in self.borders:
            numbers += [bar.lines, *bar.colour, *map(_folded, bar.blends)] if bar.lines else [0]
        numbers.append(self.spare_bits)
        while numbers and not numbers[-1]:
            numbers.pop()
        return tuple(numbers)

    @classmethod
    def from_numbers(cls, numbers: Sequence[int], format: VideoFormat) -> "Settings":
        """Unpack what `numbers` made. Values are clipped to their ranges."""
        rest = chain(numbers, repeat(0))

        def signed(least: int, most: int) -> int:
            return min(max(_unfolded(next(rest)), least), most)

        def bar() -> Bar:
            if not (lines := next(rest)):
                return Bar()
            colour, most = tuple(islice(rest, 3)), 1 << BLEND_BITS
            return Bar(lines, colour, tuple(signed(-most, most) for _ in range(SOFT_LINES)))

        offset, graphic = signed(RESTORATION_OFFSETS[0], RESTORATION_OFFSETS[-1]), next(rest) > 0
        top, bottom, left, right = borders = Borders(*(bar() for _ in SIDES))
        if top.lines + bottom.lines >= format.height or left.lines + right.lines >= format.width:
            raise DataError("a segment's borders leave no picture")
        return cls(offset, graphic, borders, next(rest))


def _folded(number: int) -> int:
    """Map 0, -1, 1, -2 and so on to 0, 1, 2, 3."""
    return 2 * number if number >= 0 else -2 * number - 1


def _unfolded(number: int) -> int:
    return -(number + 1 >> 1) if number & 1 else number >> 1
