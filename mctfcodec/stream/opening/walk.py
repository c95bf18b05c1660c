"""Walks the segments of one file without reading their payload, and finds its way past damage."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from mctfcodec.errors import DataError
from mctfcodec.stream.model import MAX_SEGMENT_FRAMES, Header
from mctfcodec.stream.syntax.byte_ranges import ByteRanges
from mctfcodec.stream.syntax.header import Layout, read_header
from mctfcodec.stream.syntax.packing import EndOfData
from mctfcodec.stream.syntax.records import (
    END_BYTES,
    HEAD_MARK,
    MIN_HEAD_BYTES,
    Extent,
    Head,
    Stage,
    link_to,
    read_directory,
    read_end,
    read_head,
)

_MAX_FALSE_MARKS = 1 << 14  # chance puts this many in a gigabyte

log = logging.getLogger("mctfcodec")


@dataclass(frozen=True)
class Record:
    """A segment as one file holds it."""

    head: Head
    extents: list[Extent]  # of the payload that is there
    checksum: int | None = None  # of the head; None if it was lost

    @property
    def held(self) -> int:
        return sum(size for _, size in self.extents)


@dataclass
class Walk:
    """One layer of a stream: a file in time order, or a stage of a file in quality order."""

    source: ByteRanges
    header: Header
    layout: Layout
    _first_head: int
    _salvage: bool
    _warnings: set[str]
    _stage: Stage | None = None
    _file_end: int | None = None  # if a directory gives it

    def records(self) -> Iterator[Record]:
        """Every segment in turn. When salvaging, empty ones stand in for those that are lost."""
        offset = sound = self._first_head  # `sound` is where the last good head ends
        frame = 0
        while True:
            try:
                if self._ends_at(offset, frame):
                    break
                head, data = read_head(self.source, offset, self.layout.layer > 0)
                if head.start != frame:
                    raise DataError(f"the segment starts at frame {head.start}")
                sound = offset + len(data)
                record = Record(head, self._extents_of(head, sound), link_to(data))
            except DataError as error:
                found = self._resume(sound, frame, offset)
                if found or not isinstance(error, EndOfData):
                    self.damage(f"at byte {offset} (frame {frame}): {error}")
                if not found:
                    self._ends_early(frame)
                    return
                yield from _lost_records(frame, found[1])
                offset, frame = found
            else:
                yield record
                offset = sound if self._stage else sound + head.payload_size
                frame += head.length
        end = self._file_end or offset + END_BYTES
        if self.source.held(end, 1):
            self.damage(f"at byte {end}: there is more after the end of the stream")

    def damage(self, where_and_what: str) -> None:
        """Stop, or when salvaging warn and go on."""
        message = f"{self.source.name} is damaged {where_and_what}"
        if not self._salvage:
            raise DataError(message)
        self._warn(message)

    def _ends_at(self, offset: int, frame: int) -> bool:
        frames = read_end(self.source, offset)
        if frames is not None and (frames != frame or not frame):
            raise DataError(f"the end mark counts {frames} frames")
        return frames is not None

    def _extents_of(self, head: Head, offset: int) -> list[Extent]:
        extents = [(offset, head.payload_size)]
        if self._stage:
            extents = self._stage.extents.get(head.start, [])
        held = [(offset, self.source.held(offset, size)) for offset, size in extents]
        if held != extents:
            if not self._stage and self._resume(offset, head.start + head.length):
                raise DataError("bytes of the segment are missing")
            self._ends_early(head.start + head.length)
        return held

    def _ends_early(self, frames: int) -> None:
        if not frames and not self.layout.layer:
            raise DataError(f"{self.source.name} ends before its first segment")
        self._warn(
            f"{self.source.name} ends early, at byte {self.source.size}: using what it holds"
        )

    def _resume(self, first: int, frame: int, failed: int = 0) -> tuple[int, int] | None:
        """The offset and first frame of the next sound head, or else of the end mark.

        The search starts inside the last payload, since bytes may have gone from it.
        """
        offset = first
        for _ in range(_MAX_FALSE_MARKS):
            mark = self.source.find(HEAD_MARK, offset)
            if mark is None:
                break
            offset = mark + 1
            with suppress(DataError):
                head, _ = read_head(self.source, mark, self.layout.layer > 0)
                if _could_skip(head.start - frame, mark - first):
                    return mark, head.start
        mark = (self._stage.heads.stop if self._stage else self.source.size) - END_BYTES
        if first <= mark != failed and self.source.held(mark, END_BYTES) == END_BYTES:
            frames = read_end(self.source, mark)
            if frames and _could_skip(frames - frame, mark - first):
                return mark, frames
        return None

    def _warn(self, message: str) -> None:
        """A file is walked more than once, but each thing is said once."""
        if message not in self._warnings:
            self._warnings.add(message)
            log.warning("%s", message)


def walks_of(source: ByteRanges, salvage: bool) -> list[Walk]:
    """The layers that a file holds."""
    header, layout, size = read_header(source)
    warnings: set[str] = set()
    if layout.order == "time":
        return [Walk(source, header, layout, size, salvage, warnings)]
    try:
        stages = read_directory(source, size)
    except DataError as error:
        raise DataError(f"{source.name}, at byte {size}: {error}") from error
    layouts = [Layout("quality", layout.layer + index) for index in range(len(stages))]
    return [
        Walk(source, header, layout, stage.heads.start, salvage, warnings, stage, stages[-1].end)
        for layout, stage in zip(layouts, stages, strict=True)
    ]


def _could_skip(frames: int, size: int) -> bool:
    """Whether `size` bytes could have held that many frames. This bounds what salvage makes up."""
    return 0 <= frames <= MAX_SEGMENT_FRAMES * (size // MIN_HEAD_BYTES + 1)


def _lost_records(start: int, stop: int) -> Iterator[Record]:
    for first in range(start, stop, MAX_SEGMENT_FRAMES):
        yield Record(Head(first, min(stop - first, MAX_SEGMENT_FRAMES)), [])
