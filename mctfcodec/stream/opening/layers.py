"""Reads a stream from its file, or from a base and its enhancement files."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

from mctfcodec.errors import DataError, UsageError
from mctfcodec.output import File
from mctfcodec.stream.cutting.cut import kept_codewords
from mctfcodec.stream.model import Codeword, Header, Picture, Segment
from mctfcodec.stream.opening.walk import Record, Walk, walks_of
from mctfcodec.stream.syntax.byte_ranges import ByteRanges
from mctfcodec.stream.syntax.payload import held_in_prefix, read_slice, slices
from mctfcodec.stream.syntax.records import Extent
from mctfcodec.stream.syntax.table import MAX_CUT, Table, read_table


@dataclass(frozen=True)
class Entry:
    """Where a segment lies in each layer, base first. Its tables are decoded on demand."""

    header: Header
    slices_per_knot: int
    records: list[Record]

    @property
    def shown(self) -> range:
        """Its output frames, numbered through the whole clip."""
        return self.header.shown(self.start, self.length)

    @property
    def start(self) -> int:
        return self.records[0].head.start

    @property
    def length(self) -> int:
        return self.records[0].head.length

    @cached_property
    def layer_tables(self) -> list[Table]:
        slots, tables = 1 + self.header.resolutions, []
        for record in self.records:
            outline = Table(self.start, self.length, record.head.cut, record.head.grid, slots, [])
            tables.append(read_table(record.head.table, outline, len(self.shown)))
        return tables

    @cached_property
    def table(self) -> Table:
        """The table of what the files hold, which is less than the last says if it ends early."""
        *lower, top = self.layer_tables
        record = self.records[-1]
        if record.held >= record.head.payload_size:
            return top
        below = lower[-1].lengths if lower else None
        held = held_in_prefix(top, self.slices_per_knot, below, record.held)
        return lower[-1] if lower and held.cut >= lower[-1].cut else held


class Stream:
    """An open stream. Walk `entries`, decide on their tables, then `read` what is wanted."""

    def __init__(self, files: Sequence[Walk]) -> None:
        self._files = _in_layer_order(files)
        self.header = self._files[0].header
        self.order = self._files[0].layout.order
        self.is_pipe = any(file.source.is_pipe for file in files)

    @property
    def size(self) -> int:
        return sum(source.size for source in {file.source for file in self._files})

    def entries(self) -> Iterator[Entry]:
        base, *upper = self._files
        followers = [_Follower(file) for file in upper]
        for record in base.records():
            records = [record]
            for follower in followers:
                if (above := follower.record_above(records[-1])) is None:
                    break
                records.append(above)
            yield Entry(self.header, base.layout.slices_per_knot, records)

    def read(self, entry: Entry, header: Header, table: Table) -> Segment:
        """The segment, given a reduced header and a table cut from the entry's."""
        codewords, sound_layers = self._codewords(entry)
        cut = table.cut
        if sound_layers < len(entry.records):
            cut = max(cut, entry.layer_tables[sound_layers - 1].cut if sound_layers else MAX_CUT)
        kept = []
        for index, curve in zip(kept_codewords(entry.table, header), table.curves, strict=True):
            data = bytes(memoryview(codewords[index])[: curve[0] if curve else 0])
            codewords[index] = bytearray()  # a segment may be large: never hold it twice
            if curve and len(data) < curve[0]:
                curve = tuple(min(length, len(data)) for length in curve)
            kept.append(Codeword(data, curve) if data else Codeword())
        pictures = [
            Picture(kept[first], kept[first + 1 : first + table.slots])
            for first in range(0, len(kept), table.slots)
        ]
        return Segment(table.start, table.length, pictures, cut)

    def verify(self, entry: Entry) -> None:
        self._codewords(entry)

    def _codewords(self, entry: Entry) -> tuple[list[bytearray], int]:
        """The data of the layers that are sound, and how many those are."""
        codewords = [bytearray() for _ in entry.table.curves]
        for layer, (record, table) in enumerate(
            zip(entry.records, entry.layer_tables, strict=True)
        ):
            file = self._files[layer]
            below = [len(codeword) for codeword in codewords]
            payload = _Payload(file.source, record.extents)
            size = 0
            for part in slices(table, entry.slices_per_knot, below):
                read_slice(part, payload.read, codewords)
                size += part.size
            whole = record.held >= record.head.payload_size
            if size != record.head.payload_size or (
                whole and payload.checksum != record.head.payload_checksum
            ):
                file.damage(f"{_place_of(record)}: the data fails its checksum")
                _trim(codewords, below)
                return codewords, layer
            if whole:
                _trim(codewords, table.lengths)
        return codewords, len(entry.records)


@contextmanager
def open_stream(files: Sequence[File], salvage: bool = False) -> Iterator[Stream]:
    with ExitStack() as cleanup:
        sources = [ByteRanges(file, cleanup) for file in files]
        yield Stream([layer for source in sources for layer in walks_of(source, salvage)])


class _Payload:
    """Reads through a payload's extents in turn, keeping the checksum."""

    def __init__(self, source: ByteRanges, extents: list[Extent]) -> None:
        self.checksum = 0
        self._source = source
        self._extents = extents[::-1]

    def read(self, size: int) -> bytes:
        blocks = []
        while size and self._extents:
            offset, left = self._extents.pop()
            taken = min(size, left)
            blocks.append(self._source.read(offset, taken))
            self.checksum = zlib.crc32(blocks[-1], self.checksum)
            size -= taken
            if taken < left:
                self._extents.append((offset + taken, left - taken))
        return b"".join(blocks)


class _Follower:
    """Keeps an enhancement file in step with the layer below it."""

    def __init__(self, file: Walk) -> None:
        self._file = file
        self._records = file.records()
        self._record = next(self._records, None)

    def record_above(self, below: Record) -> Record | None:
        """The record that continues `below`, unless either is lost or `below` is incomplete."""
        if below.checksum is None or below.held < below.head.payload_size:
            return None
        while self._record and self._record.head.start < below.head.start:
            self._record = next(self._records, None)
        record = self._record
        if record is None or record.checksum is None or record.head.start != below.head.start:
            return None
        if record.head.link != below.checksum:
            raise _foreign(self._file)
        self._record = next(self._records, None)  # so that the end mark is checked too
        return record


def _in_layer_order(files: Sequence[Walk]) -> list[Walk]:
    if not files:
        raise UsageError("no stream was given")
    files = sorted(files, key=lambda file: file.layout.layer)
    base = files[0]
    for layer, file in enumerate(files):
        name = file.source.name
        if file.layout.layer > layer:
            missing = f"layer {layer}" if layer else "the base, layer 0,"
            raise DataError(f"{missing} is missing: {name} is layer {file.layout.layer}")
        if file.layout.layer < layer:
            other = files[layer - 1].source.name
            raise DataError(f"{other} and {name} are both layer {file.layout.layer}")
        if file.header != base.header or replace(file.layout, layer=0) != base.layout:
            raise _foreign(file)
    return files


def _foreign(file: Walk) -> DataError:
    return DataError(
        f"{file.source.name} is layer {file.layout.layer} of another stream: "
        "it does not continue the layer below"
    )


def _place_of(record: Record) -> str:
    head = record.head
    frames = f"frames {head.start} to {head.start + head.length - 1}"
    if not record.extents:
        return f"in {frames}"
    return f"in bytes {record.extents[0][0]} to {sum(record.extents[-1]) - 1} ({frames})"


def _trim(codewords: list[bytearray], lengths: list[int]) -> None:
    for codeword, length in zip(codewords, lengths, strict=True):
        del codeword[length:]
