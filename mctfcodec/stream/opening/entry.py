"""Reads one segment from the files that hold it: its tables, and its undamaged codewords."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from mctfcodec.stream.model import Header
from mctfcodec.stream.opening.layer_parser import LayerParser
from mctfcodec.stream.opening.payload_reader import Payload
from mctfcodec.stream.opening.tier_order import Record
from mctfcodec.stream.syntax.payload import Slicing, held_in_prefix, wanted_pieces
from mctfcodec.stream.syntax.table import MAX_CUTOFF, Table, read_table


@dataclass(frozen=True)
class Entry:
    """An `Entry` says where a segment lies in each quality layer, base first.

    Its tables are decoded on demand.
    """

    tier: int
    header: Header
    slicing: Slicing
    records: list[Record]

    @property
    def shown(self) -> range:
        """Return the segment's output frames, numbered through the whole clip."""
        return self.header.shown(self.start, self.length)

    @property
    def start(self) -> int:
        return self.records[0].segment_header.start

    @property
    def length(self) -> int:
        return self.records[0].segment_header.length

    @property
    def is_borrowed(self) -> bool:
        """Return whether the segment is stored for an earlier tier, and only reused by this one."""
        return self.records[0].segment_header.tier != self.tier

    @cached_property
    def layer_tables(self) -> list[Table]:
        """Decode each layer's table, which describes that layer and those below it together."""
        slots, tables = 1 + self.header.resolutions, []
        version, depth = self.header.version, self.header.error_depth
        for segment_header in (record.segment_header for record in self.records):
            outline = Table(
                segment_header.start,
                segment_header.length,
                segment_header.cutoff,
                segment_header.grid,
                slots,
                [],
                version=version,
                error_depth=depth,
            )
            tables.append(read_table(segment_header.table, outline, len(self.shown)))
        return tables

    @cached_property
    def table(self) -> Table:
        """Return the table of what the files hold: the top layer's, or less if it ends early."""
        record = self.records[-1]
        if record.held >= record.segment_header.payload_size:
            return self.layer_tables[-1]
        return self._table_of_prefix(len(self.records) - 1, record.held)

    def read(
        self, files: Sequence[LayerParser], wanted: Sequence[int], cutoff: int
    ) -> tuple[list[bytearray], int]:
        """Return the first `wanted` bytes of each codeword, and the cutoff that they then have.

        Only the blocks that hold them are read. Damage leaves fewer bytes, and a higher cutoff.
        """
        codewords = [bytearray() for _ in wanted]
        below = [0] * len(wanted)
        for layer, (record, table) in enumerate(zip(self.records, self.layer_tables, strict=True)):
            payload = Payload(files[layer], record)
            size = sum(max(new - old, 0) for new, old in zip(table.lengths, below, strict=True))
            if size == record.segment_header.payload_size:
                payload.read(wanted_pieces(table, self.slicing, below, wanted), codewords)
            else:
                payload.has_failed = True
            if payload.has_failed:
                files[layer].damage(f"{_place_of(record)}: the data fails its checksum")
                if not layer and not payload.sound:
                    return codewords, MAX_CUTOFF
                return codewords, max(cutoff, self._table_of_prefix(layer, payload.sound).cutoff)
            if record.held >= size:
                below = table.lengths
                for codeword, length in zip(codewords, below, strict=True):
                    del codeword[length:]
        return codewords, cutoff

    def _table_of_prefix(self, layer: int, size: int) -> Table:
        """Return the table of what is held if only `size` bytes of a layer's payload are."""
        lower = self.layer_tables[layer - 1] if layer else None
        below = lower.lengths if lower else None
        held = held_in_prefix(self.layer_tables[layer], self.slicing, below, size)
        return lower if lower and (held.cutoff >= lower.cutoff or not size) else held


def _place_of(record: Record) -> str:
    """Say where a record lies, for a message."""
    segment_header = record.segment_header
    frames = f"frames {segment_header.start} to {segment_header.stop - 1}"
    if not record.extents:
        return f"in {frames}"
    return f"in bytes {record.extents[0][0]} to {sum(record.extents[-1]) - 1} ({frames})"
