"""A second parser, which follows docs/format/container.md and shares no code with the first."""

import io
import zlib
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from math import isqrt

import pytest

from mctfcodec.stream.expected_error import rated_cutoffs

from .streams import (
    HEADER,
    SETTINGS,
    codewords,
    contents,
    extracted,
    make_segments,
    make_shots,
    segments_of,
    stored,
    stored_tiers,
)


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


def parse_table(coder, pictures, slots, base, grid):
    def grid_index(x):
        return max(isqrt(4 * x) - grid % 2, 0) // (2 * grid)

    curves, spans, last = [], [0] * slots, {}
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
            h = grid_index(curve[k - 1])
            i = h and h - coder.near(h - grid_index(e), "drop", min(h.bit_length(), 6))
            curve[k] = min((grid * i + (grid + 1) // 2) ** 2, length)
        last[slot] = bucket, span, curve
    return curves


def parse_errors(coder, cutoff, grid):
    """Return, for each frame rate, the log error at each cutoff that is coded."""
    count = coder.near(0, "setting")
    assert tuple(coder.near(0, "setting") for _ in range(count)) == SETTINGS
    if cutoff >= 512:
        return []
    cutoffs = [cutoff, *(16 * k for k in range(cutoff // 16 + 1, 33) if grid <= 2 or k % 2 == 0)]
    rows = []
    for j in range(coder.near(0, "rows")):
        row = []
        for i in range(len(cutoffs)):
            if j:
                expected = rows[-1][i] + (row[-1] - rows[-1][i - 1] if i else 0)
            elif i > 2:
                expected = 2 * row[-1] - row[-2]
            else:
                expected = row[-1] + (cutoffs[i] - cutoffs[i - 1]) // 2 if i else 192
            row.append(coder.near(max(expected, 0), "level", j > 0))
        rows.append(row)
    return [dict(zip(cutoffs, row, strict=True)) for row in rows]


def parse_payload(payload, curves, base, n, undivided, folded, slots, words):
    order = list(range(len(curves)))
    if folded:
        finest = order[slots - 1 :: slots]
        rest, half = [i for i in order if i not in finest], (len(finest) + 1) // 2 * (slots - 1)
        order = rest[:half] + finest + rest[half:]
    for k in range(63, base - 1, -1):
        for j in range(n - 1, -1, -1):
            for index in order[::-1] if folded and j % 2 else order:
                curve = curves[index]
                increment = curve[k] - curve[k + 1]
                end = curve[k] - (increment * j // n if increment > undivided else 0)
                words[index] += payload.read(max(end - len(words[index]), 0))
    assert not payload.read()


def blocks_of(size, version, grid):
    ends = [0, size] if version == 1 else [0]
    while ends[-1] < size:
        b = ends[-1]
        ends.append(b + (max(8192, b // 16) if grid > 2 else max(512, min(b // 8, 4096), b // 128)))
    return list(pairwise(ends))


def parse_segment_header(file, version, linked):
    """Parse a segment header, after its mark."""
    offset = file.tell() - 2
    start, length, table_size, payload_size = (file.num() for _ in range(4))
    word = file.uint(2)
    checksums = [file.uint(4) for _ in blocks_of(payload_size, version, word // 2048 % 4 + 1)]
    file.read(4 * linked)
    table = file.read(table_size)
    file.crc(offset)
    fields = start, length, word % 2048, word // 2048 % 4 + 1, word // 8192, table
    return fields, payload_size, checksums


def parse_index(file, version, tiers):
    """Parse the index after its mark: each tier's segment headers with their payloads' offsets."""
    offset, end = file.tell() - 2, file.tell() - 2 + file.uint(8)
    start = end - 4 - Bytes(file.getvalue()[end - 4 :]).uint(4)
    contents, sections = Bytes(file.getvalue()[start:end]), []
    assert contents.num() == offset
    for _ in range(tiers):
        size, checksum, count = (contents.num() for _ in range(3))
        summary = [contents.num() for _ in range(count)]
        section, entries = Bytes(file.read(size)), []
        assert zlib.crc32(section.getvalue()) == checksum
        while section.read(2) == b"\xd7\x48":
            entries.append((parse_segment_header(section, version, False), section.uint(8)))
        assert summary[:2] in (
            [],
            [sum(segment_header[0][1] for segment_header, _ in entries), len(entries)],
        )
        sections.append(entries)
    contents.crc(0)
    file.seek(end)
    return sections


def parse_layer(file, version, tiers, rows, linked):
    """Return each segment's header and payload."""
    segment_headers, payloads = [], []
    while (mark := file.read(2)) == b"\xd7\x53":
        segment_headers.append(
            (segment_header := parse_segment_header(file, version, linked), file.tell())
        )
        payloads.append(file.read(0 if rows else segment_header[1]))
    if mark == b"\xd7\x49":
        sections = parse_index(file, version, tiers)
        assert all(entry in segment_headers for section in sections for entry in section)
        assert all(entry in sections[entry[0][0][4]] for entry in segment_headers)
        mark = file.read(2)
    assert (mark, file.uint(4)) == (b"\xd7\x45", sum(segment_header[0][:2]))
    for sizes in zip(*rows, strict=True):
        payloads = [data + file.read(size) for data, size in zip(payloads, sizes, strict=True)]
    for ((fields, size, checksums), _), data in zip(segment_headers, payloads, strict=True):
        assert [zlib.crc32(data[a:b]) for a, b in blocks_of(size, version, fields[3])] == checksums
        yield *fields, data


def parse(data):
    """Return, by tier, each segment's contents, and each one's errors."""
    file = Bytes(data)
    assert file.read(4) == b"MCTF"
    version, body = file.uint(1), Bytes(file.read(file.num()))
    file.crc(0)
    *video, modes = (body.num() for _ in range(5))
    assert video == [352, 288, 30, 1]
    digits = []
    for radix in 5, 5, 3, 3, 5, 5, 2, 2:
        modes, digit = divmod(modes, radix)
        digits.append(digit)
    _, spatial_layers, _, _, reduce, reduce_fps, radix, quality = digits
    reduces, step = [reduce], (2 + radix) ** reduce_fps
    while tag := body.read(1):
        reduces += [body.num()][: tag == b"\x04"]
    stages = [[]]
    if quality:
        offset, body, stages = file.tell(), Bytes(file.read(file.num())), []
        file.crc(offset)
        for _ in range(2):
            _, segments, rounds = (body.num() for _ in range(3))
            stages.append([[body.num() for _ in range(1 + rounds)][1:] for _ in range(segments)])
    slicing = (4, 0, False) if quality else (1, 0, False) if version == 1 else (4, 32, True)
    found, errors = ([{} for _ in reduces] for _ in range(2))
    for layer, rows in enumerate(stages):
        for segment_header in parse_layer(file, version, len(reduces), rows, layer > 0):
            start, length, cutoff, grid, tier, table, payload = segment_header
            pictures = sum(frame % step == 0 for frame in range(start, start + length))
            coder, slots = RangeDecoder(table), 2 + spatial_layers - reduces[tier]
            curves = parse_table(coder, pictures, slots, cutoff // 16, grid)
            errors[tier][start] = parse_errors(coder, cutoff, grid) if version > 1 else []
            words = found[tier][start][3] if layer else [b""] * len(curves)
            parse_payload(Bytes(payload), curves, cutoff // 16, *slicing, slots, words)
            found[tier][start] = (start, length, cutoff, words)
    assert not file.read()
    return [list(tier.values()) for tier in found], errors


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    "options",
    [{}, {"bitrate": 20_000, "reduce_fps": 1}, {"reduce": 1}, {"order": "quality"}],
)
def test_the_specification_reads_what_we_write(version, options):
    data = extracted(stored(make_segments(scale=5), replace(HEADER, version=version)), **options)
    (found,), (errors,) = parse(data)
    segments = segments_of(data)
    assert found == contents(segments)
    for segment in segments:
        assert bool(segment.errors) == (version > 1 and "reduce" not in options)
        assert segment.settings == SETTINGS * (version > 1)
        for ours, theirs in zip(segment.errors, errors[segment.start], strict=True):
            assert (
                theirs.items()
                <= dict(zip(rated_cutoffs(segment.cutoff, 8), ours, strict=True)).items()
            )


def test_the_specification_reads_tiers_and_their_index():
    shots = make_shots()
    data = stored_tiers(shots)
    assert b"\xd7\x49" in data[-len(data) // 32 :]
    for tier, found in enumerate(parse(data)[0]):
        starts = [shot[tier].start for shot in shots if tier in shot]
        assert [segment[0] for segment in found] == starts
        for (*_, words), segment in zip(found, (s[tier] for s in shots if tier in s), strict=True):
            assert any(words) and all(
                a in (b, b"") for a, b in zip(words, codewords(segment), strict=True)
            )
