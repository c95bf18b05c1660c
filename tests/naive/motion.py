"""docs/format/motion.md. A motion is a tuple (x0, y0, x1, y1, share, Y, U, V)."""

import itertools
from contextlib import suppress

import numpy as np

from mctfcodec.motion.coding import PRIORS_FILE
from naive.integers import wrap
from naive.range_decoder import OutOfData, RangeDecoder

INTRA = 5
PRIORS = np.load(PRIORS_FILE)["chances"]


def limit(component):
    return min(max(component, -8191), 8191)


def rescale(component, old, new):
    if new == -old:
        return -component
    size = (2 * abs(component * new) + abs(old)) // (2 * abs(old))
    return limit(-size if component * new * old < 0 else size)


class Field:
    """Dictionaries by cell (x, y), in raster order."""

    def __init__(self, width, height, distances, precision, min_block):
        self.columns, self.rows = -(-width // 8), -(-height // 8)
        self.distances, self.precision, self.min_block = distances, precision, min_block
        self.still = (0, 0, 0, 0, 2 if distances[1] else 0, 0, 0, 0)
        places = [(x, y) for y in range(self.rows) for x in range(self.columns)]
        self.inherited = dict.fromkeys(places, self.still)
        self.cells = dict(self.inherited)
        self.lighting = [[64, 0, 0] for distance in distances if distance]

    def inter(self, first, second, share):
        d0, d1 = self.distances
        if share == 0:
            second = [rescale(c, d0, d1) for c in first]
        if share == 4:
            first = [rescale(c, d1, d0) for c in second]
        return (*map(limit, (*first, *second)), share, 0, 0, 0)

    def inherit(self, parent, elapsed):
        side = int(parent.distances[1] * elapsed > 0)
        span, (d0, d1), cell = parent.distances[side], self.distances, 8 * self.precision
        for moving, ((x, y), motion) in itertools.product((0, 1), parent.cells.items()):
            vector = motion[2 * side : 2 * side + 2]
            dx, dy = ((rescale(c, span, elapsed) + cell // 2) // cell for c in vector)
            place = x + moving * dx, y + moving * dy
            if motion[4] != INTRA and place in self.cells and (not moving or dx or dy):
                first = [rescale(c, span, d0) for c in vector]
                second = [rescale(c, d0, d1) for c in first]
                self.inherited[place] = self.inter(first, second, self.still[4])
        self.cells = dict(self.inherited)

    def read(self, data):
        with suppress(OutOfData):
            reader = Reader(self, data)
            for side in self.lighting if reader.decoder.bit(1024) else ():
                side[0] = reader.decoder.bits(8)
                side[1] = reader.decoder.bits(10) - 512
                side[2] = reader.decoder.bits(1)
            for y, x in itertools.product(range(0, self.rows, 8), range(0, self.columns, 8)):
                reader.node(x, y, 8)

    def patches(self, layer):
        """(left, top, right, bottom, value) for a side, or for layer 2, the intra cells."""
        free, found = {}, []
        for place, motion in self.cells.items():
            share = 0 if motion[4] == INTRA else motion[4] if layer else 4 - motion[4]
            if layer == 2 and motion[4] == INTRA:
                free[place] = motion[5:]
            elif layer < 2 and share:
                vector = motion[2 * layer : 2 * layer + 2]
                free[place] = (*(c * 8 // self.precision for c in vector), share)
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


class Reader:
    def __init__(self, field, data):
        self.field, self.decoder, self.levels = field, RangeDecoder(data), [0, 0, 0]
        self.contexts = PRIORS[min((abs(field.distances[0]) - 1).bit_length(), 3)].tolist()
        self.leaves = {}  # the size of each decoded cell's leaf, and whether that inherits

    def flag(self, context):
        chance, seen = self.contexts[context]
        bit = self.decoder.bit(min(max(chance, 64), 32704))
        self.contexts[context] = chance + (32768 * bit - chance) // (seen + 1), min(seen + 1, 255)
        return bit

    def unary(self, context, largest):
        return next((n for n in range(largest) if not self.flag(context + n)), largest)

    def signed(self, context):
        size = length = self.unary(context, 15)
        if length > 1:
            size = (2 + self.flag(context + 15 + length) << length - 2) + self.decoder.bits(
                length - 2
            )
        return -size if size and self.decoder.bits(1) else size

    def delta(self, kind, spread):
        context = 185 + 128 * (3 * kind + spread)
        dx = self.signed(context)
        return dx, self.signed(context + 32 * (1 + (dx != 0) + (abs(dx) > 3)))

    def candidates(self, x, y, size):
        field = self.field
        r, b = min(x + size, field.columns) - 1, min(y + size, field.rows) - 1
        places = (x - 1, b), (r, y - 1), (r + 1, y - 1), (x - 1, b + 1), (x - 1, y - 1)
        motions = [field.cells[place] for place in places if place in self.leaves]
        motions += field.inherited[x + r + 1 >> 1, y + b + 1 >> 1], field.still
        return list(dict.fromkeys(motion for motion in motions if motion[4] != INTRA))

    def node(self, x, y, size):
        field = self.field
        if (x, y) not in field.cells:
            return
        found, z = self.candidates(x, y, size), size.bit_length() - 1
        count = len(found)
        variety = (count > 2) + (count > 4)
        beside = [place for place in ((x - 1, y), (x, y - 1)) if place in field.cells]
        finer = sum(self.leaves[place][0] < size for place in beside)
        inheriting = sum(self.leaves[place][1] for place in beside)
        intra = sum(field.cells[place][4] == INTRA for place in beside)
        if 8 * size > field.min_block and self.flag(9 * z + 3 * finer + variety):
            for down, across in itertools.product((0, size // 2), repeat=2):
                self.node(x + across, y + down, size // 2)
            return
        if self.flag(36 + 6 * z + 2 * inheriting + (field.inherited[x, y] == found[0])):
            motion = None
        elif self.flag(60 + 4 * z + min(count - 1, 3)):
            corner = 2 * (y // size % 2) + x // size % 2
            motion = found[self.unary(76 + 18 * corner + 6 * variety, count - 1)]
        elif self.flag(148 + 3 * z + intra):
            for plane in range(3):
                self.levels[plane] = wrap(self.levels[plane] + self.signed(1721 + 32 * plane), 16)
            motion = (0, 0, 0, 0, INTRA, *self.levels)
        else:
            motion = self.explicit(found)
        for place in itertools.product(range(x, x + size), range(y, y + size)):
            if place in field.cells:
                field.cells[place] = motion or field.inherited[place]
                self.leaves[place] = size, motion is None

    def share(self, context):
        if not self.flag(context):
            return 2
        reach = 1 + self.flag(context + 1)
        return 2 + reach if self.flag(context + 1 + reach) else 2 - reach

    def explicit(self, found):
        (d0, d1), count, spread = self.field.distances, len(found), 0
        base = found[self.unary(160 + 2 * (count > 2), min(count, 3) - 1)]
        share = self.share(164 + 4 * base[4]) if d1 else 0
        if count > 2:
            gap = abs(found[0][0] - found[1][0]) + abs(found[0][1] - found[1][1])
            spread = (gap > 3) + (gap > 15)
        if share in (0, 4):
            dx, dy = self.delta(0, spread)
            vector = base[share // 2] + dx, base[share // 2 + 1] + dy
            return self.field.inter(vector, vector, share)
        dx, dy = self.delta(1, spread)
        size = abs(dx) + abs(dy)
        mirrored = size and self.flag(184)
        ex, ey = self.delta(2 + mirrored, (size > 0) + (size > 5))
        if mirrored:
            ex, ey = ex + rescale(dx, d0, d1), ey + rescale(dy, d0, d1)
        return self.field.inter((base[0] + dx, base[1] + dy), (base[2] + ex, base[3] + ey), share)
