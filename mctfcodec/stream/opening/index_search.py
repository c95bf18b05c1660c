"""Finds one segment in the index, without reading the rest of it."""

from bisect import bisect_right, insort

from mctfcodec.errors import DataError
from mctfcodec.stream.syntax.byte_ranges import ByteRanges
from mctfcodec.stream.syntax.index import Index, IndexEntry, first_entry_in, read_entry

_NEAR_ENTRIES = 3  # Reading through this many costs no more than a search.


class SectionSearch:
    """A `SectionSearch` makes an interpolation search of one tier's section of the index."""

    def __init__(self, source: ByteRanges, index: Index, tier: int, version: int) -> None:
        self._source, self._index, self._version = source, index, version
        place = index.place_of(tier)
        # Each of these is a frame at which a segment starts, and the offset of its entry.
        self._known = [(0, place.start), (index.frames, place.stop)]
        self._entry_bytes = 0  # of the last one that was read

    def entry_at(self, frame: int) -> IndexEntry:
        """Return the entry of the segment that holds a source frame of the clip."""
        while True:
            after = bisect_right(self._known, frame, key=lambda known: known[0])
            (first, start), (last, stop) = self._known[after - 1 : after + 1]
            # Aim an entry early, because a scan finds the one that starts after its offset.
            ahead = (stop - start) * (frame - first) // (last - first) - self._entry_bytes
            entry = None
            while not entry and self._entry_bytes and ahead > _NEAR_ENTRIES * self._entry_bytes:
                entry = first_entry_in(self._source, range(start + ahead, stop), self._version)
                ahead //= 2
            entry = entry or read_entry(self._source, start, self._version)
            own = entry.segment_header
            if not (
                first <= own.start < own.stop <= last
                and (own.start == first) == (entry.place.start == start)
                and (own.stop == last) == (entry.place.stop >= stop)
                and entry.payload_offset + own.payload_size <= self._index.offset
            ):
                raise DataError(f"{self._source.name} is damaged in its index, at frame {first}")
            self._entry_bytes = len(entry.place)
            if own.start > first:
                insort(self._known, (own.start, entry.place.start))
            if own.stop < last:
                insort(self._known, (own.stop, entry.place.stop))
            if own.start <= frame < own.stop:
                return entry
