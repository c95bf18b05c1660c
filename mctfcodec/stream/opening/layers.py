"""Reads a stream from its file, or from a base and enhancement files: its quality layers."""

import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from mctfcodec.errors import DataError, UsageError
from mctfcodec.output import File
from mctfcodec.stream.cutting.truncation import kept_codewords
from mctfcodec.stream.model import Codeword, Header, Picture, Segment
from mctfcodec.stream.opening.entry import Entry
from mctfcodec.stream.opening.index_search import SectionSearch
from mctfcodec.stream.opening.layer_parser import LayerParser, layers_of
from mctfcodec.stream.opening.tier_order import Record
from mctfcodec.stream.summary import Summary
from mctfcodec.stream.syntax.byte_ranges import ByteRanges
from mctfcodec.stream.syntax.index import is_sound, may_have_index, read_entries, read_index
from mctfcodec.stream.syntax.payload import slicing_of
from mctfcodec.stream.syntax.records import END_BYTES, read_end
from mctfcodec.stream.syntax.table import Table
from mctfcodec.urls import is_url

_FRAMES_PER_REPORT = 500

progress = logging.getLogger("mctfcodec.progress")


class Stream:
    """A `Stream` gives access to the segments of an open stream.

    Walk a tier's `entries`, decide from their tables what to keep, and then `read` them.
    """

    def __init__(self, files: Sequence[LayerParser]) -> None:
        self._files = _in_layer_order(files)
        self._base = base = self._files[0]
        self.header, self.tiers, self.order = base.header, base.tiers, base.layout.order
        self.is_pipe = any(file.source.is_pipe for file in files)
        self._slicing = slicing_of(self.header.version, self.order)
        self._summaries: dict[int, Summary] = {}
        self._searches: dict[int, SectionSearch] = {}
        self._index = None
        if may_have_index(base.header, base.layout) and len(files) == 1 and not self.is_pipe:
            self._index = read_index(base.source, len(self.tiers))

    @property
    def sources(self) -> set[ByteRanges]:
        return {file.source for file in self._files}

    @property
    def size(self) -> int:
        return sum(source.size for source in self.sources)

    @property
    def has_index(self) -> bool:
        """Return whether there is an index. A pipe must be walked to its end first."""
        return self._index is not None or self._base.has_index

    def entries(self, tier: int = 0) -> Iterator[Entry]:
        """Yield a tier's segments in turn, each with the enhancement layers that continue it."""
        followers = [_Follower(file) for file in self._files[1:]]
        for record in self._base_records(tier):
            records = [record]
            for follower in followers:
                if (above := follower.record_above(records[-1])) is None:
                    break
                records.append(above)
            yield Entry(tier, self.tiers[tier], self._slicing, records)

    def look_up(self, tier: int, frame: int) -> Entry | None:
        """Return a tier's segment that holds a source frame, reading little of the index.

        Return None if there is no index. Raise DataError if the part that is read is damaged.
        """
        if self._index is None:
            return None
        if tier not in self._searches:
            source, version = self._base.source, self.header.version
            self._searches[tier] = SectionSearch(source, self._index, tier, version)
        segment_header, offset, _ = self._searches[tier].entry_at(frame)
        record = Record(segment_header, [(offset, segment_header.payload_size)])
        return Entry(tier, self.tiers[tier], self._slicing, [record])

    def stated_frames(self) -> int | None:
        """Return the source frames that the end mark counts, if the base's file ends with one."""
        source = self._base.source
        if self.is_pipe or self.order != "time":
            return None
        return read_end(source, source.size - END_BYTES) or None

    def stored_entries(self) -> Iterator[Entry]:
        """Yield the segments of all tiers in the file's order, without repeating borrowed ones."""
        if len(self._files) > 1:
            yield from self.entries()
            return
        for tier, record in self._base.all_records():
            if tier == record.segment_header.tier:
                yield Entry(tier, self.tiers[tier], self._slicing, [record])

    def summary(self, tier: int) -> Summary:
        """Return a tier's summary, from the index if it is there and otherwise from the tables."""
        if tier not in self._summaries:
            header = self.tiers[tier]
            if self._index and self._index.sections[tier].summary:
                summary = Summary.from_numbers(header, self._index.sections[tier].summary)
            else:
                summary = Summary(header)
                for entry in self.entries(tier):
                    summary.add(
                        entry.table, len(entry.records[-1].segment_header.table), entry.is_borrowed
                    )
                    self.report(f"adding up tier {tier}", entry)
            self._summaries[tier] = summary
        return self._summaries[tier]

    def frames_of(self, tier: int) -> int:
        """Return how many source frames a tier has. A pipe is not read ahead, and counts 0."""
        if self._index:
            return self._index.frames
        return (
            0
            if self.is_pipe
            else max((r.segment_header.stop for r in self._base.records(tier)), default=0)
        )

    def read(self, entry: Entry, header: Header, table: Table) -> Segment:
        """Read a segment, given a reduced header and a table that was cut from the entry's."""
        indices, wanted = kept_codewords(entry.table, header), [0] * len(entry.table.curves)
        for index, length in zip(indices, table.lengths, strict=True):
            wanted[index] = length
        codewords, cutoff = entry.read(self._files, wanted, table.cutoff)
        kept = []
        for index, curve in zip(indices, table.curves, strict=True):
            data = bytes(memoryview(codewords[index])[: wanted[index]])
            codewords[index] = bytearray()  # A segment may be large, so never hold it twice.
            if len(data) < wanted[index]:  # It is damaged. A partial motion codeword does harm.
                data = data if index % entry.table.slots else b""
                curve = tuple(min(length, len(data)) for length in curve)
            kept.append(Codeword(data, curve) if data else Codeword())
        pictures = [
            Picture(kept[first], kept[first + 1 : first + table.slots])
            for first in range(0, len(kept), table.slots)
        ]
        errors = table.errors if cutoff == table.cutoff else ()
        return Segment(table.start, table.length, pictures, cutoff, errors, table.settings)

    def report(self, what: str, entry: Entry) -> None:
        """Report that a pass is done with a segment, if that takes it past a round frame number."""
        stop = entry.start + entry.length
        if entry.start // _FRAMES_PER_REPORT < stop // _FRAMES_PER_REPORT:
            total = f"/{self._index.frames}" if self._index else ""
            progress.debug("%s: %d%s frames", what, stop, total)

    def expect_all(self) -> None:
        """Fetch the whole of each remote file now, since all of it will be read."""
        for source in self.sources:
            if source.is_remote:  # Asking a pipe for its size would read all of it.
                source.expect([(0, source.size)])

    def verify(self) -> None:
        """Read every byte, and raise DataError at any damage."""
        self.expect_all()
        for entry in self.stored_entries():
            entry.read(self._files, [sys.maxsize] * len(entry.table.curves), 0)
            self.report("verifying", entry)
        source, tiers = self._base.source, range(len(self.tiers))
        if self.has_index:
            index = read_index(source, len(tiers))
            if not (index and all(is_sound(source, index, tier) for tier in tiers)):
                self._base.damage("in its index")

    def _base_records(self, tier: int) -> Iterator[Record]:
        """Yield a tier's records in the base layer, from the index unless that is damaged."""
        source, index = self._base.source, self._index
        if index and not is_sound(source, index, tier):
            source.check_unchanged()
            self._base.warn(f"{source.name} is damaged in its index: reading it without")
            index = None
        if index is None:
            yield from self._base.records(tier)
            return
        frames = 0
        for segment_header, offset in read_entries(
            source, index.place_of(tier), self.header.version
        ):
            if (
                segment_header.start != frames
                or offset + segment_header.payload_size > index.offset
            ):
                raise DataError(f"{source.name} is damaged in its index, at frame {frames}")
            yield Record(segment_header, [(offset, segment_header.payload_size)])
            frames = segment_header.stop
        if frames != index.frames:
            raise DataError(f"{source.name} is damaged in its index, at frame {frames}")


@contextmanager
def open_stream(files: Sequence[File], salvage: bool = False) -> Iterator[Stream]:
    """Open a stream from its files, pipes or URLs, which may be given in any order."""
    with ExitStack() as cleanup:
        sources = [_bytes_of(file, cleanup) for file in files]
        yield Stream([layer for source in sources for layer in layers_of(source, salvage)])


def _bytes_of(file: File, cleanup: ExitStack) -> ByteRanges:
    """Open a file or URL. The code for URLs is imported only when it is needed."""
    if not isinstance(file, str) or not is_url(file):
        return ByteRanges(file, cleanup)
    from mctfcodec.stream.remote.fetching import RemoteRanges

    return RemoteRanges(file, cleanup)


class _Follower:
    """A `_Follower` keeps an enhancement file in step with the layer below it."""

    def __init__(self, file: LayerParser) -> None:
        self._file = file
        self._records = file.records()
        self._record = next(self._records, None)

    def record_above(self, below: Record) -> Record | None:
        """Return the record that continues `below`, unless one is lost or `below` is partial."""
        if below.checksum is None or below.held < below.segment_header.payload_size:
            return None
        while self._record and self._record.segment_header.start < below.segment_header.start:
            self._record = next(self._records, None)
        record = self._record
        if (
            record is None
            or record.checksum is None
            or record.segment_header.start != below.segment_header.start
        ):
            return None
        if (
            record.segment_header.link != below.checksum
            or record.segment_header.length != below.segment_header.length
        ):
            raise _foreign(self._file)
        self._record = next(self._records, None)  # Reading ahead checks the end mark too.
        return record


def _in_layer_order(files: Sequence[LayerParser]) -> list[LayerParser]:
    """Sort the layers from the base up, and check that they make one stream with no gap."""
    if not files:
        raise UsageError("no stream was given")
    files = sorted(files, key=lambda file: file.layout.layer)
    base = files[0]
    for layer, file in enumerate(files):
        name = file.source.name
        if file.layout.layer > layer:
            missing = f"layer {layer}" if layer else "the base, layer 0,"
            message = f"{missing} is missing: {name} is layer {file.layout.layer}"
            if not (layer and file.salvage):
                raise DataError(message)
            file.warn(f"{message}; using the layers below")
            return files[:layer]
        if file.layout.layer < layer:
            other = files[layer - 1].source.name
            raise DataError(f"{other} and {name} are both layer {file.layout.layer}")
        if file.header != base.header or replace(file.layout, layer=0) != base.layout:
            raise _foreign(file)
    return files


def _foreign(file: LayerParser) -> DataError:
    return DataError(
        f"{file.source.name} is layer {file.layout.layer} of another stream: "
        "it does not continue the layer below"
    )
