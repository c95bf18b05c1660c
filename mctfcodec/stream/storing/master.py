"""Writes whole shots, tier after tier, and the index that may follow them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import BinaryIO

from mctfcodec.stream.model import Header, Segment
from mctfcodec.stream.storing.indexing import FOR_A_MASTER, FOR_TIERS, Indexer
from mctfcodec.stream.storing.time_order import Writer, open_writer
from mctfcodec.stream.summary import Summary
from mctfcodec.stream.syntax.header import Layout
from mctfcodec.stream.syntax.table import Table


class MasterWriter:
    """A `MasterWriter` writes a stream of one or more tiers, and adds up their summaries."""

    def __init__(self, writer: Writer, tiers: Sequence[Header], cleanup: ExitStack) -> None:
        self.summaries = [Summary(header) for header in tiers]
        self._writer = writer
        self._indexer = Indexer(len(tiers), cleanup)

    @property
    def size(self) -> int:
        return self._writer.size

    def write(self, shot: Mapping[int, tuple[Segment, Table]]) -> None:
        """Write one shot, given by tier. A tier that is left out borrows from the one before it."""
        for tier, summary in enumerate(self.summaries):
            if tier in shot:
                written = self._writer.write(*shot[tier], tier=tier)
            summary.add(written.table, len(written.segment_header.table), borrowed=tier not in shot)
            self._indexer.add(tier, written)

    def write_index(self, with_summaries: bool = True) -> None:
        """Write the index if it is worth its bytes. Only several tiers get summaries."""
        if with_summaries and len(self.summaries) > 1:
            self._indexer.write(self._writer, FOR_TIERS, self.summaries)
        else:
            self._indexer.write(self._writer, FOR_A_MASTER)


@contextmanager
def open_master(file: BinaryIO, tiers: Sequence[Header]) -> Iterator[MasterWriter]:
    """Yield a master's writer, and finish the file when the block ends without an error."""
    with ExitStack() as cleanup:
        writer = cleanup.enter_context(open_writer(file, tiers[0], Layout(further=(*tiers[1:],))))
        yield MasterWriter(writer, tiers, cleanup)
