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
    link_to,
    segment_header_size,
    write_end,
    write_segment_header,
)
from mctfcodec.stream.syntax.table import Table, write_table


class Written(NamedTuple):
    """A `Written` describes a segment that has been written, as a reader will see it."""

    segment_header: SegmentHeader
    table: Table
    link: int  # for the same segment in the next layer
    payload_offset: int


class Writer:
    """A `Writer` writes one quality layer: each segment as it comes, then the end mark."""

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
        segment_header = SegmentHeader(
            *place, table.cutoff, table.grid, coded, size, checksums, link, tier
        )
        self.put(packed := write_segment_header(segment_header))
        written = Written(segment_header, stored, link_to(packed), self.size)
        self._put_payload(table.start, ((part.rank, write_slice(part, data)) for part in parts))
        self._frames = segment_header.stop
        return written

    def finish(self) -> None:
        self.put(write_end(self._frames))

    def put(self, data: bytes) -> None:
        self._file.write(data)
        self.size += len(data)

    def _put_payload(self, start: int, parts: Iterator[tuple[int, bytes]]) -> None:
        for _, data in parts:
            self.put(data)
        self._file.flush()  # A reader at the end of a pipe can now start on the segment.


@contextmanager
def open_writer(file: BinaryIO, header: Header, layout: Layout) -> Iterator[Writer]:
    """Write the header and yield a writer. Finish the file if the block ends without an error."""
    writer = Writer(file, layout)
    writer.put(write_header(header, layout))
    yield writer
    writer.finish()


def table_of(segment: Segment, header: Header, grid: int) -> Table:
    """Return a segment's table. A codeword that keeps nothing at the cutoff counts as empty."""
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
    """Return how many bytes a segment takes in a file, with its header and its payload."""
    coded, size = write_table(table)[0], sum(table.lengths)
    return segment_header_size(table, len(coded), size) + size


def framing_size(header: Header, layout: Layout) -> int:
    """Return how many bytes the file's header and its end mark take."""
    return len(write_header(header, layout)) + END_BYTES


def _codewords_of(segment: Segment) -> list[Codeword]:
    return [word for picture in segment.pictures for word in (picture.motion, *picture.texture)]
