"""The syntax of docs/format/motion.md, and the features of docs/format/motion-contexts.md."""

import itertools

import numpy as np

from naive import tables
from naive.integers import wrap
from naive.network import Networks
from naive.range_decoder import RangeDecoder

INTRA = 5
PRIORS = tables.load(tables.MOTION_PRIORS)["chances"]
# Each question has a first counter, and a stride from one setting's counters to the next's.
COUNTERS = {0: (0, 1), 1: (36, 1), 2: (60, 1), 3: (76, 6), 4: (148, 1), 5: (160, 2), 6: (164, 4)}
COUNTERS |= {7: (184, 1), 8: (185, 32), 9: (200, 32), 11: (1721, 32), 12: (1736, 32)}


def limit(component):
    """Clip a component of a motion vector to its range."""
    return min(max(component, -8191), 8191)


def rescale(component, old, new):
    """Scale a component of a motion vector from one temporal distance to another."""
    if new == -old:
        return -component
    if not old:
        return 0
    size = (2 * abs(component * new) + abs(old)) // (2 * abs(old))
    return limit(-size if component * new * old < 0 else size)


def log_size(distance):
    """Return the logarithm of a magnitude, on the scale of the context features."""
    return min(4 * (int(distance) ** 2).bit_length(), 96)


def gap(a, b):
    """Return the context feature that says how far apart the vectors of two motions are."""
    return log_size(sum(abs(a[lane] - b[lane]) for lane in range(4)))


class Reader:
    """A `Reader` decodes the quadtrees of one motion field into that field."""

    def __init__(self, field, data, uses_counters):
        self.field, self.decoder, self.dc = field, RangeDecoder(data), [0, 0, 0]
        self.counters = PRIORS[min((abs(field.distances[0]) - 1).bit_length(), 3)].tolist()
        self.networks = None if uses_counters else Networks(tables.MOTION_NETWORKS)
        self.leaves = {}  # by decoded cell: its leaf's size, whether that inherits, its MVD size

    def flag(self, question, setting, position=0):
        """Decode one binary decision, with the networks or with the counters."""
        if self.networks:
            features = self.node_features + self.features
            return self.networks.bit(self.decoder, question, min(position, 11), setting, features)
        if question not in COUNTERS:
            return self.decoder.bits(1)
        at = COUNTERS[question][0] + COUNTERS[question][1] * setting + position
        chance, seen = self.counters[at]
        bit = self.decoder.bit(min(max(chance, 64), 32704))
        self.counters[at] = chance + (32768 * bit - chance) // (seen + 1), min(seen + 1, 255)
        return bit

    def signed(self, question, setting, offsets):
        """Decode a signed number. `offsets` are the values that its neighbours suggest."""
        size = length = next((n for n in range(15) if not self.flag(question, setting, n)), 15)
        if length > 1:
            size = 2 + self.flag(question + 1, setting, length) << length - 2
            size += self.decoder.bits(length - 2)
        if not size:
            return 0
        leads = (log_size(offset + size) - log_size(offset - size) for offset in offsets)
        by_offset = [48 + min(max(lead, -48), 48) for lead in leads]
        self.features = [*by_offset, self.features[14], log_size(size)]
        return -size if self.flag(question + 2, setting) else size

    def mvd(self, ref_index, setting, start, from_other, mirror):
        """Decode the MV difference that is added to `start` for one reference."""
        mvd = []
        for axis in 0, 1:
            offsets = [motion[2 * ref_index + axis] - start[axis] for motion in self.neighbours]
            nearest = self.misses.index(min(self.misses))
            offsets += offsets[nearest], from_other[axis] - start[axis]
            offsets += mirror[axis], self.last_component
            self.features = [*map(log_size, offsets), log_size(self.misses[nearest]), 0]
            after = 1 + (mvd[0] != 0) + (abs(mvd[0]) > 3) if axis else 0
            self.last_component = self.signed(8, 4 * setting + after, offsets)
            mvd.append(self.last_component)
            self.misses = [m + abs(offsets[i] - mvd[-1]) for i, m in enumerate(self.misses)]
        return mvd

    def describe(self, motion, count):
        """Set the last 16 context features to describe one of `count` candidates."""
        drift = (motion[2 + i] - rescale(motion[i], *self.field.distances) for i in (0, 1))
        self.features = [gap(motion, neighbour) for neighbour in self.neighbours]
        self.features += map(log_size, drift)
        self.features += 8 * motion[4], 8 * abs(motion[4] - 2), 8 * count, 0

    def choose(self, question, setting, motions):
        """Decode a unary index, and return the candidate that it selects."""
        for index, motion in enumerate(motions):
            self.describe(motion, len(motions))
            if index == len(motions) - 1 or not self.flag(question, setting, index):
                return motion

    def start_node(self, x, y, size):
        """Set a node's neighbours and context features, and return its merge candidates."""
        field = self.field

        def inherited(i, j):
            return field.inherited[
                min(max(i, 0), field.columns - 1), min(max(j, 0), field.rows - 1)
            ]

        r, b = min(x + size, field.columns) - 1, min(y + size, field.rows) - 1
        places = (x - 1, b), (r, y - 1), (r + 1, y - 1), (x - 1, b + 1), (x - 1, y - 1)
        decoded = {p: field.cells[p] for p in places if p in self.leaves}
        decoded = {place: motion for place, motion in decoded.items() if motion[4] != INTRA}
        centre = inherited(x + r + 1 >> 1, y + b + 1 >> 1)
        candidates = list(dict.fromkeys([*decoded.values(), centre, field.still]))

        n = [np.array(decoded.get(place, candidates[0])) for place in places]
        n += [n[i] + centre - inherited(*places[i]) for i in (0, 1)]
        n += n[0] + n[1] - n[4], centre, field.still
        self.neighbours, self.misses, self.last_component = np.array(n).tolist(), [0] * 10, 0

        features = []
        for place in (x - 1, y), (x - 1, b), (x, y - 1), (r, y - 1):
            if place not in field.cells:
                features += [0] * 6
                continue
            (across, inherits, mvd_size), motion = self.leaves[place], field.cells[place]
            features += 16 * across.bit_length(), 16 * inherits, 16 * (motion[4] == INTRA)
            features += 8 * abs(motion[4] - 2), gap(motion, inherited(*place)), log_size(mvd_size)
        around = (x, y), (r, y), (x, b), (r, b), (r + size, y), (x, b + size)
        features += [gap(centre, inherited(*place)) for place in around]
        features += 16 * (x // size % 2), 16 * (y // size % 2), 16 * size.bit_length()
        d0, d1 = field.distances
        features += log_size(d0), 16 * (d1 != 0), log_size(field.precision)
        features += [gap(n[i], n[j]) for i, j in ((0, 1), (1, 2), (0, 4), (5, 6))]
        self.node_features = features
        self.describe(candidates[0], len(candidates))
        return candidates

    def node(self, x, y, size):
        """Decode one node of the quadtree, and its children if it is split."""
        field = self.field
        if (x, y) not in field.cells:
            return
        candidates, z, mvd_size = self.start_node(x, y, size), size.bit_length() - 1, 0
        variety = (len(candidates) > 2) + (len(candidates) > 4)
        beside = [place for place in ((x - 1, y), (x, y - 1)) if place in field.cells]
        finer = sum(self.leaves[place][0] < size for place in beside)
        inheriting = sum(self.leaves[place][1] for place in beside)
        intra = sum(field.cells[place][4] == INTRA for place in beside)
        if 8 * size > field.min_block and self.flag(0, 9 * z + 3 * finer + variety):
            for down, across in itertools.product((0, size // 2), repeat=2):
                self.node(x + across, y + down, size // 2)
            return
        if self.flag(1, 6 * z + 2 * inheriting + (field.inherited[x, y] == candidates[0])):
            motion = None
        elif self.flag(2, 4 * z + min(len(candidates) - 1, 3)):
            corner = 2 * (y // size % 2) + x // size % 2
            motion = self.choose(3, 3 * corner + variety, candidates)
        elif self.flag(4, 3 * z + intra):
            for plane in range(3):
                self.features = [0] * 16
                self.dc[plane] = wrap(self.dc[plane] + self.signed(11, plane, [0] * 14), 16)
            motion, mvd_size = (0, 0, 0, 0, INTRA, *self.dc), 64
        else:
            motion, mvd_size = self.explicit(candidates)
        for place in itertools.product(range(x, x + size), range(y, y + size)):
            if place in field.cells:
                field.cells[place] = motion or field.inherited[place]
                self.leaves[place] = size, motion is None, mvd_size

    def bi_weight(self, setting):
        """Decode a bi-prediction weight."""
        if not self.flag(6, setting, 0):
            return 2
        reach = 1 + self.flag(6, setting, 1)
        return 2 + reach if self.flag(6, setting, 1 + reach) else 2 - reach

    def explicit(self, candidates):
        """Decode a motion from an MV predictor and MVDs. Return it with its MVD size."""
        d, spread = self.field.distances, 0
        predictor = self.choose(5, int(len(candidates) > 2), candidates[:3])
        bi_weight = self.bi_weight(predictor[4]) if d[1] else 0
        if len(candidates) > 2:
            apart = sum(abs(candidates[0][i] - candidates[1][i]) for i in (0, 1))
            spread = (apart > 3) + (apart > 15)
        ref_index, is_bi = int(bi_weight == 4), 0 < bi_weight < 4
        v = predictor[:2], predictor[2:4]
        from_other = [rescale(c, d[1 - ref_index], d[ref_index]) for c in v[1 - ref_index]]
        u = self.mvd(ref_index, 3 * is_bi + spread, v[ref_index], from_other, (0, 0))
        first, size = [v[ref_index][i] + u[i] for i in (0, 1)], abs(u[0]) + abs(u[1])
        if not is_bi:
            return self.field.inter(first, first, bi_weight), size + 1
        mirror, mirrored = [rescale(c, *d) for c in u], size and self.flag(7, 0)
        start = [v[1][i] + mirrored * mirror[i] for i in (0, 1)]
        setting = 3 * (2 + mirrored) + (size > 0) + (size > 5)
        e = self.mvd(1, setting, start, [rescale(c, *d) for c in first], mirror)
        second = [start[i] + e[i] for i in (0, 1)]
        return self.field.inter(first, second, bi_weight), size + abs(e[0]) + abs(e[1]) + 1
