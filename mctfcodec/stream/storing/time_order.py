"""Writes segments to a file in time order."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, NamedTuple

from mctfcodec.stream.cutting.truncation import shortened
from mctfcodec.stream.model import Codeword, Header, Segment
from mctfcodec.stream.syntax.checksums import block_checksums, block_ends
from mctfcodec.stream.syntax.header import Layout, write_header
from mctfcodec.stream.syntax.payload import slices, slicing_of, write_slice
from mctfcodec.stream.syntax.records import (
    END_BYTES,
    SegmentHeader,
    head_size,
    link_to,
    write_end,
    write_head,
)
from mctfcodec.stream.syntax.table import Table, write_table


class Written(NamedTuple):
    """A segment as it will be read."""

    head: SegmentHeader
    table: Table
    link: int  # for the same segment in the next layer
    payload_offset: int


class Writer:
    """Writes one layer: each segment as it comes, then the end mark."""

    def __init__(self, file: BinaryIO, layout: Layout) -> None:
        self.size = 0
        self._file = file
        self._layout = layout
        self._frames = 0

    def write(
        self, segment: Segment, table: Table, below: Written | None = None, tier: int = 0
    ) -> Written:
        """Write as much of each codeword as `table` says, less what the layer below holds."""
        coded, stored = write_table(table)
        data = [codeword.data for codeword in _codewords_of(segment)]
        held = below.table.lengths if below else None
        parts = list(slices(stored, slicing_of(table.version, self._layout.order), held))
        size = sum(part.size for part in parts)
        # Slices are made twice, rather than a large segment held twice.
        ends = block_ends(size, table.version, table.grid)
        checksums = block_checksums((write_slice(part, data) for part in parts), ends)
        place, link = (table.start, table.length), below.link if below else None
        head = SegmentHeader(*place, table.cutoff, table.grid, coded, size, checksums, link, tier)
        self.put(packed := write_head(head))
        written = Written(head, stored, link_to(packed), self.size)
        self._put_payload(table.start, ((part.rank, write_slice(part, data)) for part in parts))
        self._frames = head.stop
        return written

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
def open_writer(file: BinaryIO, header: Header, layout: Layout) -> Iterator[Writer]:
    """A writer that finishes the file when the block ends without an error."""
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
    place = segment.start, segment.length
    table = Table(
        *place,
        segment.cutoff,
        grid,
        slots,
        curves,
        segment.errors,
        segment.settings,
        header.version,
        header.error_depth,
    )
    return shortened(table, table.cutoff, table.lengths)


def record_size(table: Table) -> int:
    """How many bytes the segment takes in a file, head and payload."""
    coded, size = write_table(table)[0], sum(table.lengths)
    return head_size(table, len(coded), size) + size


def framing_size(header: Header, layout: Layout) -> int:
    """What a writer writes besides the segments."""
    return len(write_header(header, layout)) + END_BYTES


def _codewords_of(segment: Segment) -> list[Codeword]:
    return [word for picture in segment.pictures for word in (picture.motion, *picture.texture)]
