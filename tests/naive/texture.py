"""The bitplane decoder and the networks of docs/format/texture.md."""

import itertools
from contextlib import suppress

import numpy as np

from mctfcodec.entropy.network import networks_file
from naive.integers import halved
from naive.network import Networks
from naive.range_decoder import OutOfData, RangeDecoder

CLEARED, PENDING, SIGNIFICANT = 1, 4, 16
SIGN, REFINEMENT = 3, 4
OWN_TAPS = [(i, j) for j in range(-2, 3) for i in (range(-1, 3) if abs(j) == 2 else range(-2, 4))]


class Band:
    """Maps are dictionaries by (x, y), which hold only what is not blank."""

    def __init__(self, name, shape, step, lowest_plane, hints):
        self.plane, self.level, self.orientation = self.name = name
        self.shape, self.step, self.lowest_plane, self.hints = shape, step, lowest_plane, hints
        self.top = (max(shape) - 1).bit_length()
        self.nodes, self.signs = [{} for _ in range(self.top + 1)], {}
        self.found = {}  # a magnitude's known bits, and the bitplane of the last of them

    def age(self):
        if not self.found:
            self.nodes[self.top][0, 0] = PENDING
            return
        for nodes in self.nodes:
            nodes |= {at: PENDING if n == CLEARED else min(n + 12, 88) for at, n in nodes.items()}
        for at, sign in self.signs.items():
            self.signs[at] = min(sign + 8, 104) if sign > 64 else max(sign - 8, 24)

    def coefficients(self):
        values = np.zeros(self.shape, np.int64)
        for (x, y), (known, plane) in self.found.items():
            size = ((64 * known + (27 if known == 1 else 30) << plane) >> 6) * self.step >> 16
            values[y, x] = size * (sign := 1 if self.signs[x, y] > 64 else -1)
            for i, j in (x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1):
                if 0 <= i < self.shape[1] and 0 <= j < self.shape[0] and (i, j) not in self.found:
                    values[j, i] += sign * ((self.hints[j != y] * self.step << plane) >> 24)
        return values


class TextureDecoder:
    def __init__(self, bands, chroma_shift, kind, graphic=False, version=2):
        self.bands = {band.name: band for band in bands if min(band.shape)}
        self.chroma_shift, self.kind = chroma_shift, kind
        self.networks = Networks(networks_file(version, graphic))

    def read(self, data):
        self.decoder = RangeDecoder(data)
        with suppress(OutOfData):
            for plane in reversed(range(self.decoder.bits(5))):
                bands = [band for band in self.bands.values() if plane >= band.lowest_plane]
                for band in bands:
                    band.age()
                for height, band in itertools.product([*range(15), None], bands):
                    if height is None:
                        self.refine(band, plane)
                    elif height <= band.top:
                        pending = [at for at, node in band.nodes[height].items() if node == PENDING]
                        for x, y in sorted(pending, key=lambda at: at[::-1]):
                            self.test(band, height, x, y, plane, reason=0)

    def test(self, band, height, x, y, plane, reason, implied=False):
        situation = 4 * reason + 2 * (y % 2) + x % 2
        significant = implied or self.decide(band, height, x, y, min(height, 2), situation)
        band.nodes[height][x, y] = SIGNIFICANT if significant else CLEARED
        if significant and height:
            rows, columns = (halved(size, height - 1) for size in band.shape)
            quad = [(2 * x + i, 2 * y + j) for j in (0, 1) for i in (0, 1)]
            children, reason = [(i, j) for i, j in quad if i < columns and j < rows], 1
            band.nodes[height - 1] |= dict.fromkeys(children, PENDING)
            for child in children:
                implied = reason == 1 and child == children[-1]
                if self.test(band, height - 1, *child, plane, reason, implied):
                    reason = 2
        elif significant:
            band.signs[x, y] = 48 if self.decide(band, 0, x, y, SIGN, 0) else 80
            band.found[x, y] = 1, plane
            for up, nodes in enumerate(band.nodes[1:4], 1):
                nodes[x >> up, y >> up] = min(nodes[x >> up, y >> up] + 2, 88)
        return significant

    def refine(self, band, plane):
        for at, (known, last) in band.found.items():
            if last > plane:
                modelled = known < 4
                bit = (
                    self.decide(band, 0, *at, REFINEMENT, known)
                    if modelled
                    else self.decoder.bits(1)
                )
                band.found[at] = 2 * known + bit, plane
                if known == 1:
                    band.nodes[0][at] += 3 if bit else -3

    def family(self, band):
        if band.plane:
            return 2
        return int(band.orientation > 0 and (0, band.level + 1, 1) in self.bands)

    def taps(self, band, height, x, y, question):
        plane, level, orientation = band.name
        blank = 64 if question == SIGN else 0

        def map_of(name, height):
            if name not in self.bands or height > self.bands[name].top:
                return {}
            return self.bands[name].signs if question == SIGN else self.bands[name].nodes[height]

        def window(name, height, x, y, rows=3):
            cells = map_of(name, height)
            return [cells.get((x - 1 + i, y - 1 + j), blank) for j in range(rows) for i in range(4)]

        own = map_of(band.name, height)
        taps = [own.get((x + i, y + j), blank) for i, j in OWN_TAPS]
        if question < SIGN:
            taps += window(band.name, height + 1, x - 1 >> 1, y - 1 >> 1, rows=4)
            taps += window(band.name, height - 1, 2 * x, 2 * y, rows=4) if height else []
        for sibling in [other for other in (1, 2, 3) if other != orientation][:2]:
            taps += window((plane, level, sibling), height, x, y)
        if self.family(band) == 1:
            place = (height - 1, x, y) if height else (0, x >> 1, y >> 1)
            taps += window((0, level + 1, orientation), *place)
        if plane:
            taps += window((3 - plane, level, orientation), height, x, y)
        if plane and question != SIGN:
            across, down = self.chroma_shift
            taps += window((0, level, orientation), height + down, x << (across - down), y)
        return taps

    def decide(self, band, height, x, y, question, situation):
        taps = self.taps(band, height, x, y, question)
        network = 12 * question + 3 * band.orientation + self.family(band)
        setting = 16 * self.kind + 4 * min(band.level - 1, 3) + min(max(height - 2, 0), 3)
        return self.networks.bit(self.decoder, network, situation, setting, taps)
