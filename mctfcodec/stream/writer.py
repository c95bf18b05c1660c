"""Writes segments to a file, in time order or in quality order."""

import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import BinaryIO, NamedTuple

from mctfcodec.stream.cut import shortened
from mctfcodec.stream.header import Layout, write_header
from mctfcodec.stream.model import Codeword, Header, Segment
from mctfcodec.stream.payload import slices, write_slice
from mctfcodec.stream.records import (
    END_BYTES,
    Head,
    link_to,
    write_directory,
    write_end,
    write_head,
)
from mctfcodec.stream.table import Table, write_table

_FIRST_ROUND_SHARE = 64  # the first 1/64 of a file is not worth interleaving
_MIN_ROUND_BYTES = 32  # for each segment


class Written(NamedTuple):
    """A segment as it will be read."""

    table: Table
    table_size: int
    link: int  # for the same segment in the next layer


class Writer:
    """Writes each segment as it comes."""

    def __init__(self, file: BinaryIO, header: Header, layout: Layout) -> None:
        self.size = 0
        self._file = file
        self._layout = layout
        self._frames = 0
        self._put(write_header(header, layout))

    def write(self, segment: Segment, table: Table, below: Written | None = None) -> Written:
        """Write as much of each codeword as `table` says, less what the layer below holds."""
        coded, stored = write_table(table)
        data = [codeword.data for codeword in _codewords_of(segment)]
        held = below.table.lengths if below else None
        parts = list(slices(stored, self._layout.slices_per_knot, held))
        checksum = 0
        for part in parts:  # slices are made twice, rather than a large segment held twice
            checksum = zlib.crc32(write_slice(part, data), checksum)
        head = _head_of(table, coded, sum(part.size for part in parts))
        packed = write_head(
            replace(head, payload_checksum=checksum, link=below.link if below else None)
        )
        payload = ((part.rank, write_slice(part, data)) for part in parts)
        self._put_segment(table.start, packed, payload)
        self._frames = table.start + table.length
        return Written(stored, len(coded), link_to(packed))

    def finish(self) -> None:
        self._put(write_end(self._frames))

    def _put_segment(self, start: int, head: bytes, parts: Iterator[tuple[int, bytes]]) -> None:
        self._put(head)
        for _, data in parts:
            self._put(data)
        self._file.flush()

    def _put(self, data: bytes) -> None:
        self._file.write(data)
        self.size += len(data)


class _QualityWriter(Writer):
    """Holds everything back, then writes all the heads, then the payloads a slope at a time."""

    def __init__(self, file: BinaryIO, header: Header, heads: BinaryIO, payloads: BinaryIO) -> None:
        super().__init__(file, header, Layout("quality"))
        self._heads = heads
        self._payloads = payloads
        self._offsets: dict[int, int] = {}  # of each segment in `payloads`, by its start
        self._sizes: dict[int, dict[int, int]] = {}  # of its slices, by their rank

    def _put_segment(self, start: int, head: bytes, parts: Iterator[tuple[int, bytes]]) -> None:
        self._heads.write(head)
        self._offsets[start] = self._payloads.tell()
        self._sizes[start] = {rank: self._payloads.write(data) for rank, data in parts}

    def finish(self) -> None:
        self._heads.write(write_end(self._frames))
        rows = _rounds(self._sizes)
        self._put(write_directory(self._heads.tell(), rows))
        self.size += self._heads.tell()
        self._heads.seek(0)
        shutil.copyfileobj(self._heads, self._file)
        for sizes in zip(*rows.values(), strict=True):
            for start, size in zip(rows, sizes, strict=True):
                self._payloads.seek(self._offsets[start])
                self._put(self._payloads.read(size))
                self._offsets[start] += size


@contextmanager
def open_writer(file: BinaryIO, header: Header, layout: Layout) -> Iterator[Writer]:
    """A writer that finishes the file when the block ends without an error."""
    if layout.order == "time":
        writer = Writer(file, header, layout)
        yield writer
        writer.finish()
        return
    with tempfile.TemporaryFile() as heads, tempfile.TemporaryFile() as payloads:
        writer = _QualityWriter(file, header, heads, payloads)
        yield writer
        writer.finish()


def table_of(segment: Segment, header: Header, grid: int) -> Table:
    """The segment's table. A codeword that keeps nothing at the segment's cut counts as empty."""
    curves = [codeword.curve for codeword in _codewords_of(segment)]
    slots = 1 + header.resolutions
    if len(curves) != slots * len(header.shown(segment.start, segment.length)):
        raise ValueError("the segment does not have the codewords that the header calls for")
    table = Table(segment.start, segment.length, segment.cut, grid, slots, curves)
    return shortened(table, table.lengths)


def record_size(table: Table) -> int:
    """How many bytes the segment takes in a file, head and payload."""
    head = _head_of(table, write_table(table)[0], sum(table.lengths))
    return len(write_head(head)) + head.payload_size


def file_size(header: Header, layout: Layout, tables: Iterable[Table]) -> int:
    """Exactly how many bytes a writer would write."""
    heads, payloads, sizes = END_BYTES, 0, {}
    for table in tables:
        coded, stored = write_table(table)
        head = _head_of(table, coded, sum(table.lengths))
        heads += len(write_head(head))
        payloads += head.payload_size
        if layout.order == "quality":
            parts = slices(stored, layout.slices_per_knot, None)
            sizes[table.start] = {part.rank: part.size for part in parts}
    directory = write_directory(heads, _rounds(sizes)) if sizes else b""
    return len(write_header(header, layout)) + len(directory) + heads + payloads


def _rounds(sizes: Mapping[int, Mapping[int, int]]) -> dict[int, list[int]]:
    """Group each segment's slice sizes, by rank, into rounds worth their directory space."""
    ranks = sorted({rank for row in sizes.values() for rank in row}, reverse=True)
    whole = sum(sum(row.values()) for row in sizes.values())
    least = _MIN_ROUND_BYTES * len(sizes)
    room = max(whole // _FIRST_ROUND_SHARE, least)
    rounds: list[list[int]] = [[]]
    for rank in ranks:
        if room <= 0 and len(sizes) > 1:
            rounds.append([])
            room = least
        rounds[-1].append(rank)
        room -= sum(row.get(rank, 0) for row in sizes.values())
    return {
        start: [sum(row.get(rank, 0) for rank in group) for group in rounds]
        for start, row in sizes.items()
    }


def _codewords_of(segment: Segment) -> list[Codeword]:
    return [word for picture in segment.pictures for word in (picture.motion, *picture.texture)]


def _head_of(table: Table, coded: bytes, payload_size: int) -> Head:
    return Head(table.start, table.length, table.cut, table.grid, coded, payload_size)
