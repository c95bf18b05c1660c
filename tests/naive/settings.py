"""A segment's settings and its borders, by docs/format/settings.md."""

import itertools

import numpy as np

from naive.integers import halved


class Settings:
    """`Settings` holds what the numbers at the end of a segment's table say."""

    def __init__(self, numbers):
        numbers = itertools.chain(numbers, itertools.repeat(0))

        def signed(least, most):
            n = next(numbers)
            return min(max(-(n + 1) // 2 if n % 2 else n // 2, least), most)

        self.restoration_offset, self.graphic = signed(-6, 2), next(numbers) > 0
        self.lines, self.colours, self.blends = [], [], []
        for _ in "top", "bottom", "left", "right":
            self.lines.append(lines := next(numbers))
            self.colours.append([next(numbers) if lines else 0 for _ in range(3)])
            self.blends.append([signed(-64, 64) if lines else 0 for _ in range(3)])
        self.spare_bits = next(numbers)

    def painted(self, picture, plane, size, shifts, reduce, highest):
        """Return a plane with its borders painted around it.

        `size` is the whole frame's and `shifts` are the plane's, both across and then down.
        """
        for axis, first in (1, 2), (0, 0):
            shift, picture = shifts[1 - axis], picture.swapaxes(0, axis)
            spare = halved(size[1 - axis], shift) - len(picture)
            stop = halved(size[1 - axis] - self.lines[first + 1], shift)
            before = min(((2 * self.lines[first] >> shift) + 1) >> 1, stop - len(picture))
            ends = (first, before, picture[0]), (first + 1, spare - before, picture[-1])
            near, far = (self.bar(*end, plane, shift, reduce, highest) for end in ends)
            picture = np.array([*near[::-1], *picture, *far]).swapaxes(0, axis)
        return picture

    def bar(self, side, count, edge, plane, shift, reduce, highest):
        """Return the `count` lines of one bar, from the picture outwards."""
        colour = self.colours[side][plane]
        blends = [32 * (count << shift > self.lines[side])] if plane else self.blends[side]
        blends = [*([] if reduce else blends), *[0] * count][:count]
        return [np.clip(colour + ((edge - colour) * b + 32 >> 6), 0, highest) for b in blends]
