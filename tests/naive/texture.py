"""The bitplane decoder and the networks of docs/format/texture.md."""

import itertools
from contextlib import suppress

import numpy as np

from naive import tables
from naive.integers import halved
from naive.network import Networks
from naive.range_decoder import OutOfData, RangeDecoder

CLEARED, PENDING, SIGNIFICANT = 1, 4, 16
SIGN, REFINEMENT = 3, 4
OWN_WINDOW = [(i, j) for j in range(-2, 3) for i in (range(-1, 3) if abs(j) == 2 else range(-2, 4))]


class Band:
    """A `Band` holds one subband's state. Its maps are dictionaries by (x, y), without blanks."""

    def __init__(self, name, shape, step, lowest_plane, deadzone_offsets):
        self.plane, self.level, self.orientation = self.name = name
        self.shape, self.step, self.lowest_plane = shape, step, lowest_plane
        self.deadzone_offsets = deadzone_offsets  # for a neighbour across, and for one down
        self.top = (max(shape) - 1).bit_length()
        self.nodes, self.signs = [{} for _ in range(self.top + 1)], {}
        self.significant = {}  # by (x, y): a magnitude's leading bits, and the bitplane of the last

    def age(self):
        """Update the maps for the start of a bitplane."""
        if not self.significant:
            self.nodes[self.top][0, 0] = PENDING
            return
        for nodes in self.nodes:
            nodes |= {at: PENDING if n == CLEARED else min(n + 12, 88) for at, n in nodes.items()}
        for at, sign in self.signs.items():
            self.signs[at] = min(sign + 8, 104) if sign > 64 else max(sign - 8, 24)

    def coefficients(self):
        """Return the dequantised coefficients, with their dead-zone offsets."""
        values = np.zeros(self.shape, np.int64)
        for (x, y), (magnitude, plane) in self.significant.items():
            point = 27 if magnitude == 1 else 30
            size = ((64 * magnitude + point << plane) >> 6) * self.step >> 16
            values[y, x] = size * (sign := 1 if self.signs[x, y] > 64 else -1)
            for i, j in (x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1):
                is_inside = 0 <= i < self.shape[1] and 0 <= j < self.shape[0]
                if is_inside and (i, j) not in self.significant:
                    offset = self.deadzone_offsets[j != y]
                    values[j, i] += sign * ((offset * self.step << plane) >> 24)
        return values


class TextureDecoder:
    """A `TextureDecoder` decodes one texture codeword into its subbands."""

    def __init__(self, bands, chroma_shift, kind, graphic=False, version=2):
        self.bands = {band.name: band for band in bands if min(band.shape)}
        self.chroma_shift, self.kind = chroma_shift, kind
        self.networks = Networks(tables.texture_networks(version, graphic))

    def read(self, data):
        """Decode the coding passes of each bitplane, as far as the codeword goes."""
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
        """Decode and return a node's significance, and go on to its children or its sign."""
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
            band.significant[x, y] = 1, plane
            for up, nodes in enumerate(band.nodes[1:4], 1):
                nodes[x >> up, y >> up] = min(nodes[x >> up, y >> up] + 2, 88)
        return significant

    def refine(self, band, plane):
        """Decode the refinement pass of one subband."""
        for at, (magnitude, last) in band.significant.items():
            if last > plane:
                modelled = magnitude < 4
                bit = (
                    self.decide(band, 0, *at, REFINEMENT, magnitude)
                    if modelled
                    else self.decoder.bits(1)
                )
                band.significant[at] = 2 * magnitude + bit, plane
                if magnitude == 1:
                    band.nodes[0][at] += 3 if bit else -3

    def family(self, band):
        """Return 2 for chroma, 1 for luma with a coarser subband in the codeword, and else 0."""
        if band.plane:
            return 2
        return int(band.orientation > 0 and (0, band.level + 1, 1) in self.bands)

    def features(self, band, height, x, y, question):
        """Return the context features of a decision about one node."""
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
        features = [own.get((x + i, y + j), blank) for i, j in OWN_WINDOW]
        if question < SIGN:
            features += window(band.name, height + 1, x - 1 >> 1, y - 1 >> 1, rows=4)
            features += window(band.name, height - 1, 2 * x, 2 * y, rows=4) if height else []
        for sibling in [other for other in (1, 2, 3) if other != orientation][:2]:
            features += window((plane, level, sibling), height, x, y)
        if self.family(band) == 1:
            place = (height - 1, x, y) if height else (0, x >> 1, y >> 1)
            features += window((0, level + 1, orientation), *place)
        if plane:
            features += window((3 - plane, level, orientation), height, x, y)
        if plane and question != SIGN:
            across, down = self.chroma_shift
            features += window((0, level, orientation), height + down, x << (across - down), y)
        return features

    def decide(self, band, height, x, y, question, situation):
        """Decode one binary decision about a node."""
        features = self.features(band, height, x, y, question)
        network = 12 * question + 3 * band.orientation + self.family(band)
        setting = 16 * self.kind + 4 * min(band.level - 1, 3) + min(max(height - 2, 0), 3)
        return self.networks.bit(self.decoder, network, situation, setting, features)
