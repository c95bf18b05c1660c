"""A second parser, which follows docs/format/container.md and shares no code with the first."""

import io
import zlib
from collections import defaultdict
from math import isqrt

import pytest

from .streams import contents, extracted, segments_of


class Bytes(io.BytesIO):
    def uint(self, size):
        return int.from_bytes(self.read(size), "little")

    def num(self):
        byte = self.uint(1)
        return byte if byte < 128 else byte - 128 + 128 * self.num()

    def crc(self, start):
        expected = zlib.crc32(self.getvalue()[start : self.tell()])
        assert self.uint(4) == expected
        return expected


class RangeDecoder:
    def __init__(self, data):
        self.data = Bytes(data)
        self.code, self.range = int.from_bytes(self.data.read(4).ljust(4, b"\0"), "big"), 2**32
        self.contexts = defaultdict(lambda: [12, 9, 9, 6, 6, 4, 4, 2, 2, 1, 1, 1, 1, 2])

    def symbol(self, counts):
        unit = self.range // sum(counts)
        symbol = start = 0
        while start + counts[symbol] <= self.code // unit:
            symbol, start = symbol + 1, start + counts[symbol]
        self.range = unit * counts[symbol]
        self.code -= unit * start
        while self.range < 2**24:
            self.code, self.range = 256 * self.code + self.data.uint(1), 256 * self.range
        return symbol

    def bits(self, m):
        return self.symbol([1] * 2 ** min(m, 8)) + 256 * self.bits(m - 8) if m > 0 else 0

    def near(self, expected, *context):
        counts = self.contexts[context]
        rank = self.symbol(counts)
        counts[rank] += 8
        if sum(counts) > 2048:
            counts[:] = [(count + 1) // 2 for count in counts]
        if rank == 13:
            w = self.symbol([1] * 32)
            rank = 12 + 2**w + self.bits(w)
        if rank > 2 * expected:
            return rank
        return expected - (rank + 1) // 2 if rank % 2 else expected + rank // 2


def parse_table(data, pictures, slots, base, grid):
    def level(x):
        return max(isqrt(4 * x) - grid % 2, 0) // (2 * grid)

    coder, curves, spans, last = RangeDecoder(data), [], [0] * slots, {}
    for index in range(pictures * slots):
        slot, curve = index % slots, [0] * 65
        motion, above = slot == 0, spans[-slots]
        change = spans[-1] - spans[-1 - slots] if slot > 1 else 0
        span = coder.near(above, "span", motion, above > 0, (change > 0) - (change < 0))
        spans.append(span)
        curves.append(curve)
        if not span:
            continue
        if slot in last:
            b, p_span, p = last[slot]
            b = b if motion else max(b + span - p_span, 0)
        else:
            b, p = 8 if motion else 6 + 2 * span, [0] * 65
        bucket = coder.near(b, "bucket", motion)
        m = max((bucket - 1) // 2, 0)
        length = ((bucket + 1 - 2 * m) << m) + coder.bits(m)
        curve[: base + span] = [length] * (base + span)
        for k in () if motion else range(base + 1, base + span):
            e = curve[k - 1] * (p[k] + 32 * grid) // ((p[k - 1] if p[k] else 0) + 64 * grid)
            h = level(curve[k - 1])
            i = h and h - coder.near(h - level(e), "drop", min(h.bit_length(), 6))
            curve[k] = min((grid * i + (grid + 1) // 2) ** 2, length)
        last[slot] = bucket, span, curve
    return curves


def parse_payload(payload, curves, base, n, words):
    for k in range(63, base - 1, -1):
        for j in range(n - 1, -1, -1):
            for index, curve in enumerate(curves):
                end = curve[k] - (curve[k] - curve[k + 1]) * j // n
                words[index] += payload.read(max(end - len(words[index]), 0))
    assert not payload.read()


def parse_layer(file, rows, linked):
    """Each segment's start, length, cut, grid, table and payload."""
    segments, checksums = [], []
    while (mark := file.read(2)) == b"\xd7\x53":
        offset = file.tell() - 2
        start, length, table_size, payload_size = (file.num() for _ in range(4))
        grid, cut = divmod(file.uint(2), 2048)
        checksums.append(file.uint(4))
        file.read(4 * linked)
        table = file.read(table_size)
        file.crc(offset)
        segments.append(
            [start, length, cut, grid + 1, table, file.read(0 if rows else payload_size)]
        )
    assert (mark, file.uint(4)) == (b"\xd7\x45", start + length)
    for sizes in zip(*rows, strict=True):
        for segment, size in zip(segments, sizes, strict=True):
            segment[-1] += file.read(size)
    assert [zlib.crc32(segment[-1]) for segment in segments] == checksums
    return segments


def parse(data):
    file = Bytes(data)
    assert file.read(5) == b"MCTF\x01"
    body = Bytes(file.read(file.num()))
    file.crc(0)
    *video, modes = (body.num() for _ in range(5))
    assert video == [352, 288, 30, 1]
    digits = []
    for radix in 5, 5, 3, 3, 5, 5, 2, 2:
        modes, digit = divmod(modes, radix)
        digits.append(digit)
    _, spatial_layers, _, _, reduce, reduce_fps, radix, quality = digits
    slots, step = 2 + spatial_layers - reduce, (2 + radix) ** reduce_fps
    stages = [[]]
    if quality:
        offset, body, stages = file.tell(), Bytes(file.read(file.num())), []
        file.crc(offset)
        for _ in range(2):
            _, segments, rounds = (body.num() for _ in range(3))
            stages.append([[body.num() for _ in range(1 + rounds)][1:] for _ in range(segments)])
    found = {}
    for layer, rows in enumerate(stages):
        for start, length, cut, grid, table, payload in parse_layer(file, rows, layer > 0):
            pictures = sum(frame % step == 0 for frame in range(start, start + length))
            curves = parse_table(table, pictures, slots, cut // 16, grid)
            words = found[start][3] if layer else [b""] * len(curves)
            parse_payload(Bytes(payload), curves, cut // 16, 4 if quality else 1, words)
            found[start] = (start, length, cut, words)
    assert not file.read()
    return list(found.values())


@pytest.mark.parametrize(
    "options",
    [{}, {"bitrate": 20_000, "reduce": 1, "reduce_fps": 1}, {"order": "quality"}],
)
def test_the_specification_reads_what_we_write(master, options):
    data = extracted(master, **options)
    assert parse(data) == contents(segments_of(data))
