"""Walks the segments of one file without reading their payload, and resyncs after damage."""

import copy
import logging
from collections.abc import Iterator
from dataclasses import dataclass

from mctfcodec.errors import DataError
from mctfcodec.stream.model import MAX_SEGMENT_FRAMES, Header
from mctfcodec.stream.opening.tier_order import Record, TierOrder, ending_at
from mctfcodec.stream.syntax.byte_ranges import ByteRanges, FetchError
from mctfcodec.stream.syntax.header import Layout, read_header
from mctfcodec.stream.syntax.index import index_size, may_have_index
from mctfcodec.stream.syntax.packing import EndOfData
from mctfcodec.stream.syntax.records import (
    END_BYTES,
    MIN_SEGMENT_HEADER_BYTES,
    SEGMENT_MARK,
    Extent,
    SegmentHeader,
    Stage,
    link_to,
    read_directory,
    read_end,
    read_segment_header,
)

_MAX_FALSE_MARKS = 1 << 14  # Chance puts this many in a gigabyte.

log = logging.getLogger("mctfcodec")


@dataclass
class LayerParser:
    """A `LayerParser` walks one quality layer: a time-order file, or a quality-order stage."""

    source: ByteRanges
    header: Header
    layout: Layout
    _first_segment: int
    salvage: bool
    _warnings: set[str]
    _stage: Stage | None = None
    _file_end: int | None = None  # if a directory gives it
    has_index: bool = False  # known once the walk has come to it

    @property
    def tiers(self) -> tuple[Header, ...]:
        return self.header, *self.layout.further

    def records(self, tier: int = 0) -> Iterator[Record]:
        """Return a tier's segments in turn. When salvaging, empty ones stand in for the lost."""
        return (record for own, record in self.all_records() if own == tier)

    def all_records(self) -> Iterator[tuple[int, Record]]:
        """Yield every segment with the tier that it serves, which for a borrowed one is another."""
        # `sound` is where the last undamaged segment header ends.
        offset = sound = self._first_segment
        order, expects_index = TierOrder(self.tiers), may_have_index(self.header, self.layout)
        if self._stage:
            self.source.expect([(offset, self._stage.segment_headers.stop - offset)])
        while True:
            try:
                if expects_index and (size := index_size(self.source, offset)):
                    offset, self.has_index = offset + size, True
                if (frames := read_end(self.source, offset)) is not None:
                    yield from order.borrowed_before(ending_at(frames))
                    if not frames or not order.is_next(ending_at(frames)):
                        raise DataError(f"the end mark counts {frames} frames")
                    break
                segment_header, data = self._read_segment_header(offset)
                yield from order.borrowed_before(segment_header)
                if not order.is_next(segment_header):
                    raise DataError(f"the segment starts at frame {segment_header.start}")
                sound = offset + len(data)
                record = Record(
                    segment_header, self._extents_of(segment_header, sound, order), link_to(data)
                )
            except FetchError:
                raise
            except DataError as error:
                found, frame = self._resume(sound, order, offset), min(order.frames)
                if found or not isinstance(error, EndOfData):
                    self.damage(f"at byte {offset} (frame {frame}): {error}")
                offset, segment_header = found or (offset, ending_at(order.frames[0]))
                yield from order.borrowed_before(segment_header)
                if not found:
                    self._ends_early(segment_header.start)
                    return
                yield from order.lost_before(segment_header)
            else:
                yield order.add(segment_header.tier, record)
                offset = sound if self._stage else sound + segment_header.payload_size
        end = self._file_end or offset + END_BYTES
        if self.source.held(end, 1):
            self.damage(f"at byte {end}: there is more after the end of the stream")

    def damage(self, where_and_what: str) -> None:
        """Report damage: raise DataError, or when salvaging warn and go on."""
        self.source.check_unchanged()
        message = f"{self.source.name} is damaged {where_and_what}"
        if not self.salvage:
            raise DataError(message)
        self.warn(message)

    def _read_segment_header(self, offset: int) -> tuple[SegmentHeader, bytes]:
        return read_segment_header(self.source, offset, self.header.version, self.layout.layer > 0)

    def _extents_of(
        self, segment_header: SegmentHeader, offset: int, order: TierOrder
    ) -> list[Extent]:
        """Return the extents of a segment's payload that the file holds."""
        extents = [(offset, segment_header.payload_size)]
        if self._stage:
            extents = self._stage.extents.get(segment_header.start, [])
        held = [(offset, self.source.held(offset, size)) for offset, size in extents]
        if held != extents:
            after = copy.deepcopy(order)
            after.add(segment_header.tier, Record(segment_header, held))
            if not self._stage and self._resume(offset, after):
                raise DataError("bytes of the segment are missing")
            self._ends_early(segment_header.stop)
        return held

    def _ends_early(self, frames: int) -> None:
        if not frames and not self.layout.layer:
            raise DataError(f"{self.source.name} ends before its first segment")
        self.warn(f"{self.source.name} ends early, at byte {self.source.size}: using what it holds")

    def _resume(
        self, first: int, order: TierOrder, failed: int = 0
    ) -> tuple[int, SegmentHeader] | None:
        """Find the next undamaged segment header, or else the end mark, and its offset.

        The search starts at `first`, inside the last payload, since bytes may have gone from it. An
        end mark at the offset `failed` has been refused already.
        """

        def could_follow(segment_header: SegmentHeader, mark: int) -> bool:
            return order.is_ahead(segment_header) and _could_skip(
                segment_header.start - min(order.frames), mark - first
            )

        offset = first
        for _ in range(_MAX_FALSE_MARKS):
            mark = self.source.find(SEGMENT_MARK, offset)
            if mark is None:
                break
            offset = mark + 1
            try:
                segment_header, _ = self._read_segment_header(mark)
            except FetchError:
                raise
            except DataError:
                continue
            if could_follow(segment_header, mark):
                return mark, segment_header
        mark = (self._stage.segment_headers.stop if self._stage else self.source.size) - END_BYTES
        if first <= mark != failed and self.source.held(mark, END_BYTES) == END_BYTES:
            frames = read_end(self.source, mark)
            if frames and could_follow(ending_at(frames), mark):
                return mark, ending_at(frames)
        return None

    def warn(self, message: str) -> None:
        self.tell(message, logging.WARNING)

    def tell(self, message: str, level: int = logging.INFO) -> None:
        """Log a message once, although the file is walked several times."""
        if message not in self._warnings:
            self._warnings.add(message)
            log.log(level, "%s", message)


def layers_of(source: ByteRanges, salvage: bool) -> list[LayerParser]:
    """Return a parser for each quality layer that a file holds."""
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
            source,
            header,
            layout,
            stage.segment_headers.start,
            salvage,
            warnings,
            stage,
            stages[-1].end,
        )
        for layout, stage in zip(layouts, stages, strict=True)
    ]


def _could_skip(frames: int, size: int) -> bool:
    """Return whether `size` bytes could have held that many frames.

    This bounds the number of frames that salvage makes up.
    """
    return 0 <= frames <= MAX_SEGMENT_FRAMES * (size // MIN_SEGMENT_HEADER_BYTES + 1)
