"""Writes and reads the records that frame a file: segment headers, end mark and directory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from mctfcodec.errors import DataError
from mctfcodec.stream.model import MAX_SEGMENT_FRAMES
from mctfcodec.stream.syntax.byte_ranges import ByteRanges
from mctfcodec.stream.syntax.checksums import block_ends
from mctfcodec.stream.syntax.packing import (
    CHECKSUM_BYTES,
    EndOfData,
    Fields,
    is_sealed,
    pack_numbers,
    pack_word,
    seal,
)
from mctfcodec.stream.syntax.table import MAX_CUTOFF, Table

SYNC = b"\xd7"
SEGMENT_MARK = SYNC + b"S"
END_MARK = SYNC + b"E"
INDEX_MARK = SYNC + b"I"
END_BYTES = len(END_MARK) + 4
MIN_SEGMENT_HEADER_BYTES = 12
STAGES = 2  # of a file in quality order
MAX_FRAMES = 2**32 - 1
MAX_TABLE_BYTES = 1 << 20
_MAX_FIELD_BYTES = 32  # of a segment header, before its table
_GRID_SHIFT, _TIER_SHIFT = 11, 13

Extent: TypeAlias = tuple[int, int]
"""An extent is a run of bytes in a file: its offset and its size."""


@dataclass(frozen=True)
class SegmentHeader:
    """A `SegmentHeader` stands before a segment's payload, and holds its coded table.

    The defaults are those of an empty segment.
    """

    start: int
    length: int
    cutoff: int = MAX_CUTOFF
    grid: int = 1
    table: bytes = b""
    payload_size: int = 0
    checksums: tuple[int, ...] = ()  # of the payload's blocks
    link: int | None = None  # in an enhancement file: the checksum of the header one layer down
    tier: int = 0

    @property
    def stop(self) -> int:
        return self.start + self.length


def write_segment_header(segment_header: SegmentHeader, mark: bytes = SEGMENT_MARK) -> bytes:
    """Return the bytes of a segment header, ending with their checksum."""
    return seal(
        mark
        + pack_numbers(
            segment_header.start,
            segment_header.length,
            len(segment_header.table),
            segment_header.payload_size,
        )
        + pack_word(
            segment_header.cutoff
            | (segment_header.grid - 1) << _GRID_SHIFT
            | segment_header.tier << _TIER_SHIFT,
            2,
        )
        + b"".join(map(pack_word, segment_header.checksums))
        + (b"" if segment_header.link is None else pack_word(segment_header.link))
        + segment_header.table
    )


def read_segment_header(
    source: ByteRanges, offset: int, version: int, linked: bool, mark: bytes = SEGMENT_MARK
) -> tuple[SegmentHeader, bytes]:
    """Return the segment header at `offset` and its bytes.

    Raise EndOfData if the file stops inside it.
    """
    fields = Fields(source.read(offset, _MAX_FIELD_BYTES))
    if fields.take(len(mark)) != mark:
        raise DataError("no segment starts here")
    start, length, table_size, payload_size = (fields.number() for _ in range(4))
    word = fields.word(2)
    tier, word = divmod(word, 1 << _TIER_SHIFT) if version > 1 else (0, word)
    grid, cutoff = divmod(word, 1 << _GRID_SHIFT)
    if not 0 < length <= min(MAX_SEGMENT_FRAMES, MAX_FRAMES - start):
        raise DataError(f"a segment must have 1 to {MAX_SEGMENT_FRAMES} frames")
    if cutoff > MAX_CUTOFF or table_size > MAX_TABLE_BYTES:
        raise DataError("a segment header is outside the limits")
    blocks = len(block_ends(payload_size, version, grid + 1))
    size = fields.position + (blocks + linked) * CHECKSUM_BYTES + table_size
    data = _read_sealed(source, offset, size, "a segment header")
    fields = Fields(data, fields.position)
    checksums = tuple(fields.word() for _ in range(blocks))
    link = fields.word() if linked else None
    table = fields.take(table_size)
    return SegmentHeader(
        start, length, cutoff, grid + 1, table, payload_size, checksums, link, tier
    ), data


def segment_header_size(table: Table, table_size: int, payload_size: int) -> int:
    """Return the size of a segment header that has no link, including its coded table."""
    words = len(block_ends(payload_size, table.version, table.grid)) + 1
    numbers = pack_numbers(table.start, table.length, table_size, payload_size)
    return len(SEGMENT_MARK) + len(numbers) + 2 + words * CHECKSUM_BYTES + table_size


def link_to(segment_header: bytes) -> int:
    """Return the checksum that ties the next layer's segment to this header, and so to its data."""
    return Fields(segment_header[-CHECKSUM_BYTES:]).word()


def write_end(frames: int) -> bytes:
    """Return the end mark of a clip of this many source frames."""
    return END_MARK + pack_word(frames)


def read_end(source: ByteRanges, offset: int) -> int | None:
    """Return the number of source frames in the clip, or None if no end mark is at `offset`."""
    fields = Fields(source.read(offset, END_BYTES))
    return fields.word() if fields.take(len(END_MARK)) == END_MARK else None


def write_directory(stages: Sequence[tuple[int, Mapping[int, Sequence[int]]]]) -> bytes:
    """Return the directory of a file in quality order.

    Each stage is given as the size of its segment headers, and a mapping from each segment's start
    to its bytes in each round.
    """
    body = b""
    for header_bytes, rows in stages:
        body += pack_numbers(header_bytes, len(rows), len(next(iter(rows.values()))))
        body += b"".join(pack_numbers(start, *sizes) for start, sizes in rows.items())
    return seal(pack_numbers(len(body)) + body)


@dataclass(frozen=True)
class Stage:
    """A `Stage` says where the parts of one stage of a file in quality order lie."""

    segment_headers: range  # the end mark included
    extents: dict[int, list[Extent]]  # by the segment's start
    end: int


def read_directory(source: ByteRanges, offset: int) -> list[Stage]:
    """Read the directory at `offset`, and return where each stage lies."""
    fields = Fields(source.read(offset, _MAX_FIELD_BYTES))
    data = _read_sealed(source, offset, fields.number() + fields.position, "the directory")
    fields = Fields(data[:-CHECKSUM_BYTES], fields.position)
    stages = [_read_stage(fields, offset + len(data))]
    while len(stages) < STAGES:
        stages.append(_read_stage(fields, stages[-1].end))
    return stages


def _read_stage(fields: Fields, offset: int) -> Stage:
    """Read one stage's part of the directory, and lay the stage out from `offset`."""
    segment_headers = range(offset, offset + fields.number())
    segments, rounds, rows = fields.number(), fields.number(), {}
    for _ in range(segments):
        start = fields.number()
        rows[start] = [fields.number() for _ in range(rounds)]
    extents: dict[int, list[Extent]] = {start: [] for start in rows}
    end = segment_headers.stop
    for sizes in zip(*rows.values(), strict=True):
        for start, size in zip(rows, sizes, strict=True):
            extents[start].append((end, size))
            end += size
    return Stage(segment_headers, extents, end)


def _read_sealed(source: ByteRanges, offset: int, size: int, what: str) -> bytes:
    """Read and verify `size` bytes and the checksum after them. `what` names them in errors."""
    if source.held(offset, size + CHECKSUM_BYTES) < size + CHECKSUM_BYTES:
        raise EndOfData(f"{what} is cut short")
    data = source.read(offset, size + CHECKSUM_BYTES)
    if not is_sealed(data):
        raise DataError(f"{what} fails its checksum")
    return data
