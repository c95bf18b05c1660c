"""The motion fields of docs/format/motion.md.

A cell's motion is a tuple (x0, y0, x1, y1, bi_weight, Y, U, V): two motion vectors, the
bi-prediction weight, and the DC values of an intra block.
"""

import itertools
from contextlib import suppress

from naive.motion_syntax import INTRA, Reader, limit, rescale
from naive.range_decoder import OutOfData


class Field:
    """A `Field` holds each cell's motion in a dictionary by (x, y), in raster order."""

    def __init__(self, width, height, distances, precision, min_block):
        self.columns, self.rows = -(-width // 8), -(-height // 8)
        self.distances, self.precision, self.min_block = distances, precision, min_block
        self.still = (0, 0, 0, 0, 2 if distances[1] else 0, 0, 0, 0)
        places = [(x, y) for y in range(self.rows) for x in range(self.columns)]
        self.inherited = dict.fromkeys(places, self.still)
        self.cells = dict(self.inherited)
        self.weighting = [[64, 0, 0] for distance in distances if distance]

    def inter(self, first, second, bi_weight):
        """Return an inter motion. In uni-prediction the unused vector follows from the other."""
        d0, d1 = self.distances
        if bi_weight == 0:
            second = [rescale(c, d0, d1) for c in first]
        if bi_weight == 4:
            first = [rescale(c, d1, d0) for c in second]
        return (*map(limit, (*first, *second)), bi_weight, 0, 0, 0)

    def inherit(self, parent, elapsed):
        """Predict every cell from the parent's field, which lies `elapsed` frames earlier."""
        ref_index = int(parent.distances[1] * elapsed > 0)
        span, (d0, d1), cell = parent.distances[ref_index], self.distances, 8 * self.precision
        for moving, ((x, y), motion) in itertools.product((0, 1), parent.cells.items()):
            vector = motion[2 * ref_index : 2 * ref_index + 2]
            dx, dy = ((rescale(c, span, elapsed) + cell // 2) // cell for c in vector)
            place = x + moving * dx, y + moving * dy
            if motion[4] != INTRA and place in self.cells and (not moving or dx or dy):
                first = [rescale(c, span, d0) for c in vector]
                second = [rescale(c, d0, d1) for c in first]
                self.inherited[place] = self.inter(first, second, self.still[4])
        self.cells = dict(self.inherited)

    def read(self, data, uses_counters=False):
        """Decode the weighting and the quadtrees, as far as the codeword goes."""
        with suppress(OutOfData):
            reader = Reader(self, data, uses_counters)
            for weighting in self.weighting if reader.decoder.bit(1024) else ():
                weighting[0] = reader.decoder.bits(8)
                weighting[1] = reader.decoder.bits(10) - 512
                weighting[2] = reader.decoder.bits(1)
            for y, x in itertools.product(range(0, self.rows, 8), range(0, self.columns, 8)):
                reader.node(x, y, 8)

    def patches(self, which):
        """Return the patches of reference 0 or 1, or of the intra cells if `which` is 2.

        Each is (left, top, right, bottom, value).
        """
        free, found = {}, []
        for place, motion in self.cells.items():
            quarters = 0 if motion[4] == INTRA else motion[4] if which else 4 - motion[4]
            if which == 2 and motion[4] == INTRA:
                free[place] = motion[5:]
            elif which < 2 and quarters:
                vector = motion[2 * which : 2 * which + 2]
                free[place] = (*(c * 8 // self.precision for c in vector), quarters)
        while free:
            (x, y), value = next(iter(free.items()))
            right, bottom = x, y
            while right < x + 8 and free.get((right, y)) == value:
                right += 1
            while bottom < y + 8 and all(free.get((i, bottom)) == value for i in range(x, right)):
                for i in range(x, right):
                    del free[i, bottom]
                bottom += 1
            found.append((8 * x, 8 * y, 8 * right, 8 * bottom, value))
        return found
