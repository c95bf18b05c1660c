"""Gathers the index of a file while its segments are written."""

import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

from mctfcodec.stream.storing.time_order import Writer, Written
from mctfcodec.stream.summary import Summary
from mctfcodec.stream.syntax.byte_ranges import BLOCK_BYTES
from mctfcodec.stream.syntax.index import Index, Section, write_entry, write_index
from mctfcodec.stream.temporary import temporary_file

_SMALL_FILE_BYTES = 1 << 16  # A smaller file is as quick to fetch whole.
_SPOOL_BYTES = 4096


class Rule(NamedTuple):
    """A `Rule` says when an index is worth its bytes."""

    least_segments: int
    most_fraction: float  # of the file's size
    least_size: int = _SMALL_FILE_BYTES

    def holds(self, segments: int, index_size: int, size: int) -> bool:
        is_long = segments >= self.least_segments and size >= self.least_size
        return is_long and index_size <= self.most_fraction * size


# The rule is stricter for a cut: under a bitrate an index costs quality, and the few segment
# headers of a short cut are soon found without it.
FOR_TIERS, FOR_A_MASTER, FOR_A_CUT = Rule(2, 1 / 32, 0), Rule(2, 1 / 32), Rule(6, 1 / 64)


class Indexer:
    """An `Indexer` keeps a copy of each segment header, by tier, until the index is written."""

    def __init__(self, tiers: int, cleanup: ExitStack) -> None:
        self._entries = [cleanup.enter_context(temporary_file(_SPOOL_BYTES)) for _ in range(tiers)]
        self._checksums, self._count = [0] * tiers, 0

    def add(self, tier: int, written: Written) -> None:
        self._entries[tier].write(
            entry := write_entry(written.segment_header, written.payload_offset)
        )
        self._checksums[tier] = zlib.crc32(entry, self._checksums[tier])
        self._count += 1

    def write(self, writer: Writer, rule: Rule, summaries: Sequence[Summary] = ()) -> None:
        """Write the index if the rule holds. Summaries save a reader from adding up tiers."""
        numbers = [each.numbers() for each in summaries] or [[] for _ in self._entries]
        sections = list(map(Section, [f.tell() for f in self._entries], self._checksums, numbers))
        before, after = write_index(Index(writer.size, sections))
        size = len(after) + sum(section.size for section in sections)
        if not rule.holds(self._count, size, writer.size):
            return
        writer.put(before)
        for file in self._entries:
            file.seek(0)
            for block in iter(partial(file.read, BLOCK_BYTES), b""):
                writer.put(block)
        writer.put(after)
