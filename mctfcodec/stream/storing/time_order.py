"""Writes segments to a file in time order."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import BinaryIO, NamedTuple

from mctfcodec.stream.cutting.cut import shortened
from mctfcodec.stream.model import Codeword, Header, Segment
from mctfcodec.stream.syntax.header import Layout, write_header
from mctfcodec.stream.syntax.payload import slices, write_slice
from mctfcodec.stream.syntax.records import END_BYTES, Head, link_to, write_end, write_head
from mctfcodec.stream.syntax.table import Table, write_table


class Written(NamedTuple):
    """A segment as it will be read."""

    table: Table
    table_size: int
    link: int  # for the same segment in the next layer


class Writer:
    """Writes one layer: each segment as it comes, then the end mark."""

    def __init__(self, file: BinaryIO, layout: Layout) -> None:
        self.size = 0
        self._file = file
        self._layout = layout
        self._frames = 0

    def write(self, segment: Segment, table: Table, below: Written | None = None) -> Written:
        """Write as much of each codeword as `table` says, less what the layer below holds."""
        coded, stored = write_table(table)
        data = [codeword.data for codeword in _codewords_of(segment)]
        held = below.table.lengths if below else None
        parts = list(slices(stored, self._layout.slices_per_knot, held))
        checksum = 0
        for part in parts:  # slices are made twice, rather than a large segment held twice
            checksum = zlib.crc32(write_slice(part, data), checksum)
        head = head_of(table, coded, sum(part.size for part in parts))
        packed = write_head(
            replace(head, payload_checksum=checksum, link=below.link if below else None)
        )
        self.put(packed)
        self._put_payload(table.start, ((part.rank, write_slice(part, data)) for part in parts))
        self._frames = table.start + table.length
        return Written(stored, len(coded), link_to(packed))

    def finish(self) -> None:
        self.put(write_end(self._frames))

    def put(self, data: bytes) -> None:
        self._file.write(data)
        self.size += len(data)

    def _put_payload(self, start: int, parts: Iterator[tuple[int, bytes]]) -> None:
        for _, data in parts:
            self.put(data)
        self._file.flush()  # a reader at the end of a pipe can start on it


@contextmanager
def open_writer(file: BinaryIO, header: Header, layer: int = 0) -> Iterator[Writer]:
    """A writer that finishes the file when the block ends without an error."""
    layout = Layout("time", layer)
    writer = Writer(file, layout)
    writer.put(write_header(header, layout))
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


def head_of(table: Table, coded: bytes, payload_size: int) -> Head:
    return Head(table.start, table.length, table.cut, table.grid, coded, payload_size)


def record_size(table: Table) -> int:
    """How many bytes the segment takes in a file, head and payload."""
    head = head_of(table, write_table(table)[0], sum(table.lengths))
    return len(write_head(head)) + head.payload_size


def file_size(header: Header, tables: Iterable[Table]) -> int:
    """Exactly how many bytes a writer would write."""
    return len(write_header(header, Layout())) + sum(map(record_size, tables)) + END_BYTES


def _codewords_of(segment: Segment) -> list[Codeword]:
    return [word for picture in segment.pictures for word in (picture.motion, *picture.texture)]
