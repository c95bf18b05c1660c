"""The index of a stream: all that it takes to choose a tier and plan a cut, gathered at its end.

It only repeats what the heads say, so a reader can always do without it.
"""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

from mctfcodec.errors import DataError
from mctfcodec.stream.syntax.byte_ranges import BLOCK_BYTES, ByteRanges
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
    read_head,
    write_head,
)

_COPY_MARK = SYNC + b"H"  # so that a search for the next sound head does not find a copy
_SIZE_BYTES = 8
_START_BYTES = len(INDEX_MARK) + _SIZE_BYTES
_MAX_CONTENTS_BYTES = 1 << 16
_USUAL_TAIL_BYTES = 8192
_MOST_SECTION_BYTES = 9 + 5 + 1  # in the contents, without a summary


class Section(NamedTuple):
    """What the index has for one tier: copies of its heads, and the numbers of its summary."""

    size: int
    checksum: int
    summary: list[int]  # empty where it is to be added up from the heads


class Index(NamedTuple):
    offset: int
    sections: list[Section]
    frames: int = 0  # from the end mark

    def place_of(self, tier: int) -> range:
        start = self.offset + _START_BYTES + sum(each.size for each in self.sections[:tier])
        return range(start, start + self.sections[tier].size)


def write_entry(head: SegmentHeader, payload_offset: int) -> bytes:
    return write_head(head, _COPY_MARK) + pack_word(payload_offset, _SIZE_BYTES)


def read_entries(
    source: ByteRanges, place: range, version: int
) -> Iterator[tuple[SegmentHeader, int]]:
    """Each head of a section, and where its payload is."""
    offset = place.start
    while offset < place.stop:
        head, data = read_head(source, offset, version, False, _COPY_MARK)
        offset += len(data) + _SIZE_BYTES
        yield head, Fields(source.read(offset - _SIZE_BYTES, _SIZE_BYTES)).word(_SIZE_BYTES)


def write_index(index: Index) -> tuple[bytes, bytes]:
    """What stands before the sections, and what stands after them."""
    contents = pack_numbers(index.offset)
    for size, checksum, summary in index.sections:
        contents += pack_numbers(size, checksum, len(summary), *summary)
    after = seal(contents) + pack_word(len(contents) + CHECKSUM_BYTES)
    whole = _START_BYTES + sum(section.size for section in index.sections) + len(after)
    return INDEX_MARK + pack_word(whole, _SIZE_BYTES), after


def index_bound(heads: int, count: int, tiers: int) -> int:
    """The most that an index without summaries takes, for `count` heads of this many bytes."""
    return _START_BYTES + heads + count * _SIZE_BYTES + 9 + tiers * _MOST_SECTION_BYTES + 8


def read_index(source: ByteRanges, tiers: int) -> Index | None:
    """Found from the end of the file. None if there is none, or if it is not where it was put."""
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
    place, checksum = index.place_of(tier), 0
    source.expect([(place.start, len(place))])
    for offset in place[::BLOCK_BYTES]:
        checksum = zlib.crc32(source.read(offset, min(BLOCK_BYTES, place.stop - offset)), checksum)
    return checksum == index.sections[tier].checksum


def index_size(source: ByteRanges, offset: int) -> int:
    """How many bytes to skip, if an index starts here."""
    if source.read(offset, len(INDEX_MARK)) != INDEX_MARK:
        return 0
    size = Fields(source.read(offset + len(INDEX_MARK), _SIZE_BYTES)).word(_SIZE_BYTES)
    return max(size, _START_BYTES)


def _read_section(fields: Fields) -> Section:
    size, checksum, count = fields.number(), fields.number(), fields.number()
    return Section(size, checksum, [fields.number() for _ in range(count)])
