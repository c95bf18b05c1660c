"""Damages a stream, mostly in ways that its checksums do not show."""

import io
import re
import zlib
from dataclasses import replace
from functools import cached_property
from itertools import cycle, islice
from random import Random

from mctfcodec.config.keys import all_keys
from mctfcodec.stream.model import CUTOFFS_PER_KNOT, KNOTS, Codeword, Header, Picture, Segment
from mctfcodec.stream.opening.layers import open_stream
from mctfcodec.stream.syntax.header import Layout, write_header
from mctfcodec.stream.syntax.packing import CHECKSUM_BYTES, Fields, pack_word, seal
from mctfcodec.stream.syntax.records import END_BYTES
from scripts.fuzzing.random_clips import random_format, random_value

_SEGMENT_HEADER_MARKS = re.compile(rb"\xd7[SH]")  # in the stream, and in its index


class Victim:
    """A `Victim` is a sound stream, from which any number of damaged copies are made."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        with open_stream([io.BytesIO(data)]) as stream:
            self._header = header = stream.header
            self._segment = stream.read(entry := next(iter(stream.entries())), header, entry.table)

    def with_other_content(self, rng: Random) -> tuple[Header, Segment]:
        """Return the first segment as a parser would, but with other codewords, settings or tools.

        This damage reaches the kernels. Writing it into a file would only take longer.
        """
        header = self._header
        changes = (_other_format, 0.3), (_other_tool, 0.3), (_reduced, 0.3), (_other_mode, 0.05)
        for change, odds in changes:
            if rng.random() < odds:
                header = change(rng, header)
        write_header(header, Layout())  # It refuses what no file could hold.
        return header, _damaged_segment(rng, self._segment, header)

    def with_other_syntax(self, rng: Random) -> bytes:
        """Return the stream with other bytes in a header, a table, the directory or the index.

        This damage reaches the container's parsers.
        """
        start, end = rng.choice(self._records)
        record = bytearray(self.data[start:end])
        for _ in range(rng.choice([1, 1, 3])):
            at = rng.randrange(len(record))
            record[at] = rng.choice([0, 1, 127, 255, record[at] ^ 1 << rng.randrange(8)])
        return self.data[:start] + seal(bytes(record)) + self.data[end + CHECKSUM_BYTES :]

    def with_other_bytes(self, rng: Random) -> bytes:
        """Return the stream with any bytes changed, added or cut off, and no checksum mended."""
        return _damaged_bytes(rng, self.data)

    @cached_property
    def _records(self) -> list[tuple[int, int]]:
        """The start and end of everything that is followed by its CRC-32."""
        data, contents_end = self.data, len(self.data) - END_BYTES - 4
        header_end = self._end_of_record(0)
        starts = [0, header_end + CHECKSUM_BYTES]  # A directory would follow the header.
        starts += [found.start() for found in _SEGMENT_HEADER_MARKS.finditer(data)]
        starts.append(max(contents_end - Fields(data, contents_end).word(), 0))  # an index's
        return [(start, end) for start in starts if (end := self._end_of_record(start))]

    def _end_of_record(self, start: int) -> int:
        """Return where the CRC-32 of the bytes from `start` on stands, or 0 if nowhere."""
        checksum = 0
        for end in range(start + 1, len(self.data)):
            checksum = zlib.crc32(self.data[end - 1 : end], checksum)
            if self.data.startswith(pack_word(checksum), end):
                return end
        return 0


def _damaged_bytes(rng: Random, data: bytes) -> bytes:
    at, size = rng.choice([0, rng.randint(0, len(data))]), rng.choice([1, 4, 30, 300])
    new = rng.choice([rng.randbytes(size), rng.randbytes(size), bytes(size), b"\xff" * size])
    before, after = data[:at], data[at:]
    return before + rng.choice([b"", new, new + after, new + after[size:]])


def _damaged_segment(rng: Random, segment: Segment, header: Header) -> Segment:
    """Return a segment that suits the header, with any cutoff and some damaged codewords.

    A motion codeword starts with any weight map, so that is damaged too.
    """
    motion_odds, texture_odds = rng.choice([0.1, 0.5, 1]), rng.choice([0, 0.1, 0.3, 1])

    def damaged(codeword: Codeword, odds: float) -> Codeword:
        return Codeword(_damaged_bytes(rng, codeword.data)) if rng.random() < odds else codeword

    def picture(own: Picture) -> Picture:
        texture = islice(cycle(own.texture), header.resolutions)
        return Picture(
            damaged(own.motion, motion_odds), [damaged(t, texture_odds) for t in texture]
        )

    pictures = islice(cycle(segment.pictures), len(header.shown(0, segment.length)))
    return replace(
        segment,
        pictures=list(map(picture, pictures)),
        cutoff=rng.choice([segment.cutoff, rng.randint(0, KNOTS * CUTOFFS_PER_KNOT)]),
        settings=rng.choice([segment.settings, _random_settings(rng, header)]),
    )


def _random_settings(rng: Random, header: Header) -> tuple[int, ...]:
    """Return any numbers, in which the borders seldom cover the whole picture."""

    def numbers(count: int) -> list[int]:
        return [rng.choice([0, 0, 1, 2, 3, 7, 200, 2**31]) for _ in range(count)]

    settings, format = numbers(2), header.format.halved(header.scale)
    for side in format.height, format.height, format.width, format.width:
        lines = rng.choice([0, rng.randint(0, side // 2)]) if rng.random() < 0.98 else 2**31
        settings += [lines, *numbers(6)] if lines else [0]
    return *settings, *numbers(2)


def _reduced(rng: Random, header: Header) -> Header:
    reduce_fps = rng.choice([header.reduce_fps, min(1, header.temporal_layers)])
    reduce = rng.randint(header.reduce, header.spatial_layers)
    return replace(header, reduce=reduce, reduce_fps=reduce_fps)


def _other_format(rng: Random, header: Header) -> Header:
    format = random_format(rng)
    return replace(header, format=format, error_depth=rng.choice([8, format.depth]))


def _other_tool(rng: Random, header: Header) -> Header:
    key = rng.choice([key for key in all_keys().values() if key.is_tool])
    name, value = rng.choice(
        [
            *[(key.name, random_value(rng, key))] * 6,
            (key.name, rng.choice([-1, 10**9, "nan", "inf", ""])),
            *[("region_weights", rng.choice([8, 8, 16, 16, 32, 32, 64, 64, 0, 65]))] * 2,
            ("lossless", "true"),
        ]
    )
    return replace(header, tools={**header.tools, name: str(value).lower()})


def _other_mode(rng: Random, header: Header) -> Header:
    name = rng.choice(
        ["temporal_layers", "spatial_layers", "reduce", "reduce_fps", "scale", "radix"]
    )
    value = rng.randint(2, 3) if name == "radix" else rng.randrange(5)
    return replace(header, **{name: value})  # type: ignore[arg-type]
