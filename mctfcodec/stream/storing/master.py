"""Writes whole shots, tier after tier, and the index that may follow them."""

import tempfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import BinaryIO

from mctfcodec.stream.model import Header, Segment
from mctfcodec.stream.storing.time_order import Writer, open_writer
from mctfcodec.stream.summary import Summary
from mctfcodec.stream.syntax.byte_ranges import BLOCK_BYTES
from mctfcodec.stream.syntax.header import Layout
from mctfcodec.stream.syntax.index import Index, Section, write_entry, write_index
from mctfcodec.stream.syntax.table import Table

_MOST_INDEX_SHARE = 32  # a file that the index would swell by a 32nd is quick to walk without one


class MasterWriter:
    def __init__(self, writer: Writer, tiers: Sequence[Header], cleanup: ExitStack) -> None:
        self.summaries = [Summary(header) for header in tiers]
        self._writer = writer
        spool = partial(tempfile.SpooledTemporaryFile, BLOCK_BYTES)
        self._entries = [cleanup.enter_context(spool()) for _ in tiers]
        self._checksums = [0] * len(tiers)

    @property
    def size(self) -> int:
        return self._writer.size

    def write(self, shot: Mapping[int, tuple[Segment, Table]]) -> None:
        """By tier. For one that is left out, the tier before it stands in."""
        for tier, summary in enumerate(self.summaries):
            if tier in shot:
                written = self._writer.write(*shot[tier], tier=tier)
            summary.add(written.table, len(written.head.table), borrowed=tier not in shot)
            entry = write_entry(written.head, written.payload_offset)
            self._entries[tier].write(entry)
            self._checksums[tier] = zlib.crc32(entry, self._checksums[tier])

    def write_index(self) -> None:
        parts = zip(self._entries, self._checksums, self.summaries, strict=True)
        sections = [Section(file.tell(), crc, summary.numbers()) for file, crc, summary in parts]
        before, after = write_index(Index(self.size, sections))
        if _MOST_INDEX_SHARE * (len(after) + sum(each.size for each in sections)) > self.size:
            return
        self._writer.put(before)
        for file in self._entries:
            file.seek(0)
            for block in iter(partial(file.read, BLOCK_BYTES), b""):
                self._writer.put(block)
        self._writer.put(after)


@contextmanager
def open_master(file: BinaryIO, tiers: Sequence[Header]) -> Iterator[MasterWriter]:
    with ExitStack() as cleanup:
        writer = cleanup.enter_context(open_writer(file, tiers[0], Layout(further=(*tiers[1:],))))
        yield MasterWriter(writer, tiers, cleanup)
