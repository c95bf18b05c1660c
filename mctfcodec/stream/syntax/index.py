"""Writes and reads the index at a file's end, from which a reader can plan a cut.

It only repeats what the segment headers say, so a reader can always do without it.
"""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

from mctfcodec.errors import DataError
from mctfcodec.stream.model import Header
from mctfcodec.stream.syntax.byte_ranges import BLOCK_BYTES, ByteRanges, FetchError
from mctfcodec.stream.syntax.header import Layout
from mctfcodec.stream.syntax.packing import (
    CHECKSUM_BYTES,
    Fields,
    is_sealed,
    pack_numbers,
    pack_word,
    seal,
)
from mctfcodec.stream.syntax.records import (
    END_BYTES,
    INDEX_MARK,
    SYNC,
    SegmentHeader,
    read_end,
    read_segment_header,
    write_segment_header,
)

# Copies have their own mark, so that a resync after damage does not take one for a segment.
_COPY_MARK = SYNC + b"H"
_SIZE_BYTES = 8
_START_BYTES = len(INDEX_MARK) + _SIZE_BYTES
_MAX_CONTENTS_BYTES = 1 << 16
_USUAL_TAIL_BYTES = 8192
_SCAN_BYTES = 512
_MOST_SECTION_BYTES = 9 + 5 + 1  # in the contents, without a summary


class Section(NamedTuple):
    """A `Section` describes one tier's copies of its segment headers, and holds its summary."""

    size: int
    checksum: int
    summary: list[int]  # empty where it is to be added up from the segment headers


class Index(NamedTuple):
    """An `Index` says where the index starts in the file, and has a section for each tier."""

    offset: int
    sections: list[Section]
    frames: int = 0  # from the end mark

    def place_of(self, tier: int) -> range:
        """Return the offsets in the file of a tier's section."""
        start = self.offset + _START_BYTES + sum(each.size for each in self.sections[:tier])
        return range(start, start + self.sections[tier].size)


class IndexEntry(NamedTuple):
    """An `IndexEntry` is a copy of a segment header, with the offset of the segment's payload."""

    segment_header: SegmentHeader
    payload_offset: int
    place: range  # of the entry itself, in the file


def may_have_index(header: Header, layout: Layout) -> bool:
    """Return whether the format allows a file an index. Writers and readers both ask here.

    The file must be of format 2 or later, in time order, and not an enhancement layer.
    """
    return header.version > 1 and layout.order == "time" and not layout.layer


def write_entry(segment_header: SegmentHeader, payload_offset: int) -> bytes:
    """Return one entry of a section: a copy of a segment header, and its payload's offset."""
    return write_segment_header(segment_header, _COPY_MARK) + pack_word(payload_offset, _SIZE_BYTES)


def read_entries(
    source: ByteRanges, place: range, version: int
) -> Iterator[tuple[SegmentHeader, int]]:
    """Yield each segment header of a section, with the offset of its payload."""
    offset = place.start
    while offset < place.stop:
        entry = read_entry(source, offset, version)
        yield entry.segment_header, entry.payload_offset
        offset = entry.place.stop


def read_entry(source: ByteRanges, offset: int, version: int) -> IndexEntry:
    """Read the entry at an offset. A checksum covers its segment header, but not its offset."""
    segment_header, data = read_segment_header(source, offset, version, False, _COPY_MARK)
    payload_offset = Fields(source.read(offset + len(data), _SIZE_BYTES)).word(_SIZE_BYTES)
    return IndexEntry(
        segment_header, payload_offset, range(offset, offset + len(data) + _SIZE_BYTES)
    )


def first_entry_in(source: ByteRanges, place: range, version: int) -> IndexEntry | None:
    """Return the first entry that starts at one of these offsets, found by its mark."""
    for start in place[::_SCAN_BYTES]:
        block, at = source.read(start, min(_SCAN_BYTES, place.stop - start) + 1), -1
        while (at := block.find(_COPY_MARK, at + 1)) >= 0:
            try:
                return read_entry(source, start + at, version)
            except FetchError:
                raise
            except DataError:  # A table may hold the mark by chance.
                continue
    return None


def write_index(index: Index) -> tuple[bytes, bytes]:
    """Return the bytes that stand before the sections, and those that stand after them."""
    contents = pack_numbers(index.offset)
    for size, checksum, summary in index.sections:
        contents += pack_numbers(size, checksum, len(summary), *summary)
    after = seal(contents) + pack_word(len(contents) + CHECKSUM_BYTES)
    whole = _START_BYTES + sum(section.size for section in index.sections) + len(after)
    return INDEX_MARK + pack_word(whole, _SIZE_BYTES), after


def index_bound(header_bytes: int, count: int, tiers: int) -> int:
    """Return the most bytes that an index without summaries takes.

    It has `count` segment headers, which take `header_bytes` in all.
    """
    return _START_BYTES + header_bytes + count * _SIZE_BYTES + 9 + tiers * _MOST_SECTION_BYTES + 8


def read_index(source: ByteRanges, tiers: int) -> Index | None:
    """Find the index from the file's end. Return None if it is absent, damaged or displaced."""
    end = source.size - END_BYTES - CHECKSUM_BYTES
    source.expect([(max(source.size - _USUAL_TAIL_BYTES, 0), _USUAL_TAIL_BYTES)])
    if end < 0 or (frames := read_end(source, end + CHECKSUM_BYTES)) is None:
        return None
    size = Fields(source.read(end, CHECKSUM_BYTES)).word()
    if size > min(end, _MAX_CONTENTS_BYTES) or not is_sealed(data := source.read(end - size, size)):
        return None
    try:
        fields = Fields(data[:-CHECKSUM_BYTES])
        index = Index(fields.number(), [_read_section(fields) for _ in range(tiers)], frames)
    except DataError:
        return None
    return index if index.place_of(tiers - 1).stop == end - size else None


def is_sound(source: ByteRanges, index: Index, tier: int) -> bool:
    """Return whether a tier's section passes its checksum."""
    place, checksum = index.place_of(tier), 0
    source.expect([(place.start, len(place))])
    for offset in place[::BLOCK_BYTES]:
        checksum = zlib.crc32(source.read(offset, min(BLOCK_BYTES, place.stop - offset)), checksum)
    return checksum == index.sections[tier].checksum


def index_size(source: ByteRanges, offset: int) -> int:
    """Return the size of the index that starts at `offset`, or 0 if none does."""
    if source.read(offset, len(INDEX_MARK)) != INDEX_MARK:
        return 0
    size = Fields(source.read(offset + len(INDEX_MARK), _SIZE_BYTES)).word(_SIZE_BYTES)
    return max(size, _START_BYTES)


def _read_section(fields: Fields) -> Section:
    size, checksum, count = fields.number(), fields.number(), fields.number()
    return Section(size, checksum, [fields.number() for _ in range(count)])
