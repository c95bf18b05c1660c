"""Walks the segments of one file without reading their payload, and finds its way past damage."""

import copy
import logging
from collections.abc import Iterator
from dataclasses import dataclass

from mctfcodec.errors import DataError
from mctfcodec.stream.model import MAX_SEGMENT_FRAMES, Header
from mctfcodec.stream.opening.tier_order import Record, TierOrder, ending_at
from mctfcodec.stream.syntax.byte_ranges import ByteRanges, FetchError
from mctfcodec.stream.syntax.header import Layout, read_header
from mctfcodec.stream.syntax.index import index_size
from mctfcodec.stream.syntax.packing import EndOfData
from mctfcodec.stream.syntax.records import (
    END_BYTES,
    HEAD_MARK,
    MIN_HEAD_BYTES,
    Extent,
    SegmentHeader,
    Stage,
    link_to,
    read_directory,
    read_end,
    read_head,
)

_MAX_FALSE_MARKS = 1 << 14  # chance puts this many in a gigabyte

log = logging.getLogger("mctfcodec")


@dataclass
class LayerParser:
    """One layer of a stream: a file in time order, or a stage of a file in quality order."""

    source: ByteRanges
    header: Header
    layout: Layout
    _first_head: int
    salvage: bool
    _warnings: set[str]
    _stage: Stage | None = None
    _file_end: int | None = None  # if a directory gives it
    has_index: bool = False  # known once the walk has come to it

    @property
    def tiers(self) -> tuple[Header, ...]:
        return self.header, *self.layout.further

    @property
    def may_have_index(self) -> bool:
        return self.header.version > 1 and self.layout.order == "time" and not self.layout.layer

    def records(self, tier: int = 0) -> Iterator[Record]:
        """A tier's segments in turn. When salvaging, empty ones stand in for the lost."""
        return (record for own, record in self.all_records() if own == tier)

    def all_records(self) -> Iterator[tuple[int, Record]]:
        """Each with the tier that it serves, which is not its own if it is borrowed."""
        offset = sound = self._first_head  # `sound` is where the last good head ends
        order = TierOrder(self.tiers)
        if self._stage:
            self.source.expect([(offset, self._stage.heads.stop - offset)])
        while True:
            try:
                if self.may_have_index and (size := index_size(self.source, offset)):
                    offset, self.has_index = offset + size, True
                if (frames := read_end(self.source, offset)) is not None:
                    yield from order.borrowed_before(ending_at(frames))
                    if not frames or not order.is_next(ending_at(frames)):
                        raise DataError(f"the end mark counts {frames} frames")
                    break
                head, data = self._read_head(offset)
                yield from order.borrowed_before(head)
                if not order.is_next(head):
                    raise DataError(f"the segment starts at frame {head.start}")
                sound = offset + len(data)
                record = Record(head, self._extents_of(head, sound, order), link_to(data))
            except FetchError:
                raise
            except DataError as error:
                found, frame = self._resume(sound, order, offset), min(order.frames)
                if found or not isinstance(error, EndOfData):
                    self.damage(f"at byte {offset} (frame {frame}): {error}")
                offset, head = found or (offset, ending_at(order.frames[0]))
                yield from order.borrowed_before(head)
                if not found:
                    self._ends_early(head.start)
                    return
                yield from order.lost_before(head)
            else:
                yield order.add(head.tier, record)
                offset = sound if self._stage else sound + head.payload_size
        end = self._file_end or offset + END_BYTES
        if self.source.held(end, 1):
            self.damage(f"at byte {end}: there is more after the end of the stream")

    def damage(self, where_and_what: str) -> None:
        """Stop, or when salvaging warn and go on."""
        self.source.check_unchanged()
        message = f"{self.source.name} is damaged {where_and_what}"
        if not self.salvage:
            raise DataError(message)
        self.warn(message)

    def _read_head(self, offset: int) -> tuple[SegmentHeader, bytes]:
        return read_head(self.source, offset, self.header.version, self.layout.layer > 0)

    def _extents_of(self, head: SegmentHeader, offset: int, order: TierOrder) -> list[Extent]:
        extents = [(offset, head.payload_size)]
        if self._stage:
            extents = self._stage.extents.get(head.start, [])
        held = [(offset, self.source.held(offset, size)) for offset, size in extents]
        if held != extents:
            after = copy.deepcopy(order)
            after.add(head.tier, Record(head, held))
            if not self._stage and self._resume(offset, after):
                raise DataError("bytes of the segment are missing")
            self._ends_early(head.stop)
        return held

    def _ends_early(self, frames: int) -> None:
        if not frames and not self.layout.layer:
            raise DataError(f"{self.source.name} ends before its first segment")
        self.warn(f"{self.source.name} ends early, at byte {self.source.size}: using what it holds")

    def _resume(
        self, first: int, order: TierOrder, failed: int = 0
    ) -> tuple[int, SegmentHeader] | None:
        """The next sound head and its offset, or else the end mark's.

        The search starts inside the last payload, since bytes may have gone from it.
        """

        def could_follow(head: SegmentHeader, mark: int) -> bool:
            return order.is_ahead(head) and _could_skip(
                head.start - min(order.frames), mark - first
            )

        offset = first
        for _ in range(_MAX_FALSE_MARKS):
            mark = self.source.find(HEAD_MARK, offset)
            if mark is None:
                break
            offset = mark + 1
            try:
                head, _ = self._read_head(mark)
            except FetchError:
                raise
            except DataError:
                continue
            if could_follow(head, mark):
                return mark, head
        mark = (self._stage.heads.stop if self._stage else self.source.size) - END_BYTES
        if first <= mark != failed and self.source.held(mark, END_BYTES) == END_BYTES:
            frames = read_end(self.source, mark)
            if frames and could_follow(ending_at(frames), mark):
                return mark, ending_at(frames)
        return None

    def warn(self, message: str) -> None:
        self.tell(message, logging.WARNING)

    def tell(self, message: str, level: int = logging.INFO) -> None:
        """A file is walked more than once, but each thing is said once."""
        if message not in self._warnings:
            self._warnings.add(message)
            log.log(level, "%s", message)


def layers_of(source: ByteRanges, salvage: bool) -> list[LayerParser]:
    """The layers that a file holds."""
    header, layout, size = read_header(source)
    warnings: set[str] = set()
    if layout.order == "time":
        return [LayerParser(source, header, layout, size, salvage, warnings)]
    try:
        stages = read_directory(source, size)
    except FetchError:
        raise
    except DataError as error:
        raise DataError(f"{source.name}, at byte {size}: {error}") from error
    layouts = [Layout("quality", layout.layer + index) for index in range(len(stages))]
    return [
        LayerParser(
            source, header, layout, stage.heads.start, salvage, warnings, stage, stages[-1].end
        )
        for layout, stage in zip(layouts, stages, strict=True)
    ]


def _could_skip(frames: int, size: int) -> bool:
    """Whether `size` bytes could have held that many frames. This bounds what salvage makes up."""
    return 0 <= frames <= MAX_SEGMENT_FRAMES * (size // MIN_HEAD_BYTES + 1)
