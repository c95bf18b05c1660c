"""The syntax of docs/format/motion.md, and the taps of docs/format/motion-taps.md."""

import itertools

import numpy as np

from mctfcodec.motion.coding.codeword import NETWORKS_FILE, PRIORS_FILE
from naive.integers import wrap
from naive.network import Networks
from naive.range_decoder import RangeDecoder

INTRA = 5
PRIORS = np.load(PRIORS_FILE)["chances"]
# By question: the first counter, and those of each setting.
COUNTERS = {0: (0, 1), 1: (36, 1), 2: (60, 1), 3: (76, 6), 4: (148, 1), 5: (160, 2), 6: (164, 4)}
COUNTERS |= {7: (184, 1), 8: (185, 32), 9: (200, 32), 11: (1721, 32), 12: (1736, 32)}


def limit(component):
    return min(max(component, -8191), 8191)


def rescale(component, old, new):
    if new == -old:
        return -component
    if not old:
        return 0
    size = (2 * abs(component * new) + abs(old)) // (2 * abs(old))
    return limit(-size if component * new * old < 0 else size)


def level(distance):
    return min(4 * (int(distance) ** 2).bit_length(), 96)


def gap(a, b):
    return level(sum(abs(a[lane] - b[lane]) for lane in range(4)))


class Reader:
    def __init__(self, field, data, counts):
        self.field, self.decoder, self.levels = field, RangeDecoder(data), [0, 0, 0]
        self.counters = PRIORS[min((abs(field.distances[0]) - 1).bit_length(), 3)].tolist()
        self.networks = None if counts else Networks(NETWORKS_FILE)
        self.leaves = {}  # by decoded cell: its leaf's size, whether that inherits, and its change

    def flag(self, question, setting, position=0):
        if self.networks:
            taps = self.node_taps + self.taps
            return self.networks.bit(self.decoder, question, min(position, 11), setting, taps)
        if question not in COUNTERS:
            return self.decoder.bits(1)
        at = COUNTERS[question][0] + COUNTERS[question][1] * setting + position
        chance, seen = self.counters[at]
        bit = self.decoder.bit(min(max(chance, 64), 32704))
        self.counters[at] = chance + (32768 * bit - chance) // (seen + 1), min(seen + 1, 255)
        return bit

    def signed(self, question, setting, offsets):
        size = length = next((n for n in range(15) if not self.flag(question, setting, n)), 15)
        if length > 1:
            size = 2 + self.flag(question + 1, setting, length) << length - 2
            size += self.decoder.bits(length - 2)
        if not size:
            return 0
        leads = (level(offset + size) - level(offset - size) for offset in offsets)
        self.taps = [48 + min(max(lead, -48), 48) for lead in leads] + [self.taps[14], level(size)]
        return -size if self.flag(question + 2, setting) else size

    def vector(self, side, setting, base, steady, other):
        change = []
        for axis in 0, 1:
            offsets = [witness[2 * side + axis] - base[axis] for witness in self.witnesses]
            nearest = self.misses.index(min(self.misses))
            offsets += offsets[nearest], steady[axis] - base[axis], other[axis], self.last_change
            self.taps = [*map(level, offsets), level(self.misses[nearest]), 0]
            after = 1 + (change[0] != 0) + (abs(change[0]) > 3) if axis else 0
            self.last_change = self.signed(8, 4 * setting + after, offsets)
            change.append(self.last_change)
            self.misses = [m + abs(offsets[i] - change[-1]) for i, m in enumerate(self.misses)]
        return change

    def describe(self, motion, count):
        drift = (motion[2 + i] - rescale(motion[i], *self.field.distances) for i in (0, 1))
        self.taps = [gap(motion, witness) for witness in self.witnesses] + [*map(level, drift)]
        self.taps += 8 * motion[4], 8 * abs(motion[4] - 2), 8 * count, 0

    def choose(self, question, setting, motions):
        for index, motion in enumerate(motions):
            self.describe(motion, len(motions))
            if index == len(motions) - 1 or not self.flag(question, setting, index):
                return motion

    def survey(self, x, y, size):
        """Sets the witnesses and the node's taps, and returns the candidates."""
        field = self.field

        def inherited(i, j):
            return field.inherited[
                min(max(i, 0), field.columns - 1), min(max(j, 0), field.rows - 1)
            ]

        r, b = min(x + size, field.columns) - 1, min(y + size, field.rows) - 1
        places = (x - 1, b), (r, y - 1), (r + 1, y - 1), (x - 1, b + 1), (x - 1, y - 1)
        known = {p: field.cells[p] for p in places if p in self.leaves}
        known = {place: motion for place, motion in known.items() if motion[4] != INTRA}
        centre = inherited(x + r + 1 >> 1, y + b + 1 >> 1)
        found = list(dict.fromkeys([*known.values(), centre, field.still]))

        w = [np.array(known.get(place, found[0])) for place in places]
        w += [w[i] + centre - inherited(*places[i]) for i in (0, 1)]
        w += w[0] + w[1] - w[4], centre, field.still
        self.witnesses, self.misses, self.last_change = np.array(w).tolist(), [0] * 10, 0

        taps = []
        for place in (x - 1, y), (x - 1, b), (x, y - 1), (r, y - 1):
            if place not in field.cells:
                taps += [0] * 6
                continue
            (across, inherits, change), motion = self.leaves[place], field.cells[place]
            taps += 16 * across.bit_length(), 16 * inherits, 16 * (motion[4] == INTRA)
            taps += 8 * abs(motion[4] - 2), gap(motion, inherited(*place)), level(change)
        around = (x, y), (r, y), (x, b), (r, b), (r + size, y), (x, b + size)
        taps += [gap(centre, inherited(*place)) for place in around]
        taps += 16 * (x // size % 2), 16 * (y // size % 2), 16 * size.bit_length()
        taps += level(field.distances[0]), 16 * (field.distances[1] != 0), level(field.precision)
        self.node_taps = taps + [gap(w[i], w[j]) for i, j in ((0, 1), (1, 2), (0, 4), (5, 6))]
        self.describe(found[0], len(found))
        return found

    def node(self, x, y, size):
        field = self.field
        if (x, y) not in field.cells:
            return
        found, z, change = self.survey(x, y, size), size.bit_length() - 1, 0
        variety = (len(found) > 2) + (len(found) > 4)
        beside = [place for place in ((x - 1, y), (x, y - 1)) if place in field.cells]
        finer = sum(self.leaves[place][0] < size for place in beside)
        inheriting = sum(self.leaves[place][1] for place in beside)
        intra = sum(field.cells[place][4] == INTRA for place in beside)
        if 8 * size > field.min_block and self.flag(0, 9 * z + 3 * finer + variety):
            for down, across in itertools.product((0, size // 2), repeat=2):
                self.node(x + across, y + down, size // 2)
            return
        if self.flag(1, 6 * z + 2 * inheriting + (field.inherited[x, y] == found[0])):
            motion = None
        elif self.flag(2, 4 * z + min(len(found) - 1, 3)):
            corner = 2 * (y // size % 2) + x // size % 2
            motion = self.choose(3, 3 * corner + variety, found)
        elif self.flag(4, 3 * z + intra):
            for plane in range(3):
                self.taps = [0] * 16
                self.levels[plane] = wrap(self.levels[plane] + self.signed(11, plane, [0] * 14), 16)
            motion, change = (0, 0, 0, 0, INTRA, *self.levels), 64
        else:
            motion, change = self.explicit(found)
        for place in itertools.product(range(x, x + size), range(y, y + size)):
            if place in field.cells:
                field.cells[place] = motion or field.inherited[place]
                self.leaves[place] = size, motion is None, change

    def share(self, setting):
        if not self.flag(6, setting, 0):
            return 2
        reach = 1 + self.flag(6, setting, 1)
        return 2 + reach if self.flag(6, setting, 1 + reach) else 2 - reach

    def explicit(self, found):
        d, spread = self.field.distances, 0
        base = self.choose(5, int(len(found) > 2), found[:3])
        share = self.share(base[4]) if d[1] else 0
        if len(found) > 2:
            apart = abs(found[0][0] - found[1][0]) + abs(found[0][1] - found[1][1])
            spread = (apart > 3) + (apart > 15)
        side, both, v = int(share == 4), 0 < share < 4, (base[:2], base[2:4])
        steady = [rescale(c, d[1 - side], d[side]) for c in v[1 - side]]
        u = self.vector(side, 3 * both + spread, v[side], steady, (0, 0))
        first, size = [v[side][i] + u[i] for i in (0, 1)], abs(u[0]) + abs(u[1])
        if not both:
            return self.field.inter(first, first, share), size + 1
        mirror, mirrored = [rescale(c, *d) for c in u], size and self.flag(7, 0)
        start = [v[1][i] + mirrored * mirror[i] for i in (0, 1)]
        setting = 3 * (2 + mirrored) + (size > 0) + (size > 5)
        e = self.vector(1, setting, start, [rescale(c, *d) for c in first], mirror)
        second = [start[i] + e[i] for i in (0, 1)]
        return self.field.inter(first, second, share), size + abs(e[0]) + abs(e[1]) + 1
