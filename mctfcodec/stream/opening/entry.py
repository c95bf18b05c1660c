"""One segment in the files that hold it: its tables, and its codewords as far as they are sound."""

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
    """Where a segment lies in each layer, base first. Its tables are decoded on demand."""

    tier: int
    header: Header
    slicing: Slicing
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

    @property
    def is_borrowed(self) -> bool:
        return self.records[0].head.tier != self.tier

    @cached_property
    def layer_tables(self) -> list[Table]:
        slots, tables = 1 + self.header.resolutions, []
        version, depth = self.header.version, self.header.error_depth
        for head in (record.head for record in self.records):
            outline = Table(
                head.start,
                head.length,
                head.cutoff,
                head.grid,
                slots,
                [],
                version=version,
                error_depth=depth,
            )
            tables.append(read_table(head.table, outline, len(self.shown)))
        return tables

    @cached_property
    def table(self) -> Table:
        """The table of what the files hold, which is less than the last says if it ends early."""
        record = self.records[-1]
        if record.held >= record.head.payload_size:
            return self.layer_tables[-1]
        return self._table_of_prefix(len(self.records) - 1, record.held)

    def read(
        self, files: Sequence[LayerParser], wanted: Sequence[int], cutoff: int
    ) -> tuple[list[bytearray], int]:
        """The `wanted` bytes of each codeword, and the cut that they then have.

        Only the blocks that hold them are read. Damage leaves fewer, and a higher cut.
        """
        codewords = [bytearray() for _ in wanted]
        below = [0] * len(wanted)
        for layer, (record, table) in enumerate(zip(self.records, self.layer_tables, strict=True)):
            payload = Payload(files[layer], record)
            size = sum(max(new - old, 0) for new, old in zip(table.lengths, below, strict=True))
            if size == record.head.payload_size:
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
        lower = self.layer_tables[layer - 1] if layer else None
        below = lower.lengths if lower else None
        held = held_in_prefix(self.layer_tables[layer], self.slicing, below, size)
        return lower if lower and (held.cutoff >= lower.cutoff or not size) else held


def _place_of(record: Record) -> str:
    head = record.head
    frames = f"frames {head.start} to {head.start + head.length - 1}"
    if not record.extents:
        return f"in {frames}"
    return f"in bytes {record.extents[0][0]} to {sum(record.extents[-1]) - 1} ({frames})"
