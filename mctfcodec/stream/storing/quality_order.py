"""Writes a file in quality order, of which every prefix holds the whole clip.

This is like JPEG 2000's progression by quality layer. Tables must come before their data, and those
of the whole stream would crowd out a short prefix. So the file has two stages, like a base and an
enhancement layer, and the first is small. A stage has all its segment headers, then rounds in which
each segment's payload goes down one step in slope.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import BinaryIO

from mctfcodec.stream.model import Header
from mctfcodec.stream.storing.time_order import Writer
from mctfcodec.stream.syntax.byte_ranges import BLOCK_BYTES
from mctfcodec.stream.syntax.header import Layout, write_header
from mctfcodec.stream.syntax.packing import CHECKSUM_BYTES
from mctfcodec.stream.syntax.payload import slices, slicing_of
from mctfcodec.stream.syntax.records import END_BYTES, STAGES, segment_header_size, write_directory
from mctfcodec.stream.syntax.table import Table, write_table
from mctfcodec.stream.temporary import temporary_file

FIRST_STAGE_DIVISOR = 8
"""The first stage holds 1/8 of the data: then each stage's tables cost a prefix about 0.1 dB."""

_LAYOUT = Layout("quality")
_MIN_ROUND_BYTES = 32  # for each segment


class _StageWriter(Writer):
    """A `_StageWriter` holds a stage back in two temporary files: headers and payloads."""

    def __init__(self, segment_headers: BinaryIO, payloads: BinaryIO) -> None:
        super().__init__(segment_headers, _LAYOUT)
        self.slice_sizes: dict[int, dict[int, int]] = {}  # by the segment's start, then by rank
        self._payloads = payloads
        self._offsets: dict[int, int] = {}

    def _put_payload(self, start: int, parts: Iterator[tuple[int, bytes]]) -> None:
        self._offsets[start] = self._payloads.tell()
        self.slice_sizes[start] = {rank: self._payloads.write(data) for rank, data in parts}

    def blocks(self, rows: Mapping[int, Sequence[int]]) -> Iterator[bytes]:
        """Yield the stage's bytes in file order, given each segment's size in each round."""
        self._file.seek(0)
        yield from iter(partial(self._file.read, BLOCK_BYTES), b"")
        for sizes in zip(*rows.values(), strict=True):
            for start, size in zip(rows, sizes, strict=True):
                self._payloads.seek(self._offsets[start])
                self._offsets[start] += size
                yield self._payloads.read(size)


@contextmanager
def open_stages(file: BinaryIO, header: Header) -> Iterator[tuple[Writer, Sequence[Writer]]]:
    """Yield the writer of the file and those of its stages. Write it when the block ends."""
    with ExitStack() as cleanup:

        def scratch() -> BinaryIO:
            return cleanup.enter_context(temporary_file())

        whole = Writer(file, _LAYOUT)
        stages = [_StageWriter(scratch(), scratch()) for _ in range(STAGES)]
        yield whole, stages
        for stage in stages:
            stage.finish()
        sections = [(stage.size, _rounds(stage.slice_sizes)) for stage in stages]
        whole.put(write_header(header, _LAYOUT) + write_directory(sections))
        for stage, (_, rows) in zip(stages, sections, strict=True):
            for block in stage.blocks(rows):
                whole.put(block)


def interleaved_size(header: Header, segments: Iterable[Sequence[Table]]) -> int:
    """Return the exact size of the file, given each segment's table for each stage."""
    header_bytes, payload = [END_BYTES] * STAGES, 0
    slice_sizes: list[dict[int, dict[int, int]]] = [{} for _ in range(STAGES)]
    for tables in segments:
        below = None
        for stage, table in enumerate(tables):
            coded, stored = write_table(table)
            parts = slices(stored, slicing_of(table.version, _LAYOUT.order), below)
            sizes = {part.rank: part.size for part in parts}
            size, link = sum(sizes.values()), CHECKSUM_BYTES if stage else 0
            header_bytes[stage] += link + segment_header_size(table, len(coded), size)
            payload += size
            slice_sizes[stage][table.start] = sizes
            below = table.lengths
    directory = write_directory(list(zip(header_bytes, map(_rounds, slice_sizes), strict=True)))
    return len(write_header(header, _LAYOUT)) + len(directory) + sum(header_bytes) + payload


def _rounds(sizes: Mapping[int, Mapping[int, int]]) -> dict[int, list[int]]:
    """Group each segment's slice sizes, by rank, into rounds worth their directory space."""
    rounds: list[list[int]] = [[]]
    filled = 0
    for rank in sorted({rank for row in sizes.values() for rank in row if row[rank]}, reverse=True):
        if len(sizes) > 1 and filled >= _MIN_ROUND_BYTES * len(sizes):
            rounds.append([])
            filled = 0
        rounds[-1].append(rank)
        filled += sum(row.get(rank, 0) for row in sizes.values())
    return {
        start: [sum(row.get(rank, 0) for rank in group) for group in rounds]
        for start, row in sizes.items()
    }
