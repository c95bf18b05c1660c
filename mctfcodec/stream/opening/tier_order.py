"""Tracks the order of a file's segments: shot by shot, and within a shot tier by tier.

A tier that is just like the one before it may be left out of a shot, and then borrows its segment.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mctfcodec.stream.model import MAX_SEGMENT_FRAMES, Header
from mctfcodec.stream.syntax.records import Extent, SegmentHeader


@dataclass(frozen=True)
class Record:
    """A `Record` is a segment as one file holds it: its header, and where its payload lies."""

    segment_header: SegmentHeader
    extents: list[Extent]  # of the payload that is there
    checksum: int | None = None  # of the segment header; None if it was lost

    @property
    def held(self) -> int:
        """Return how many bytes of the payload the file holds."""
        return sum(size for _, size in self.extents)


class TierOrder:
    """A `TierOrder` counts each tier's frames so far, and fills in for absent segments."""

    def __init__(self, tiers: Sequence[Header]) -> None:
        self.frames = [0] * len(tiers)
        self._borrows = [tier > 0 and own == tiers[tier - 1] for tier, own in enumerate(tiers)]
        self._last: Record | None = None

    def add(self, tier: int, record: Record) -> tuple[int, Record]:
        """Count a segment towards a tier, and return both."""
        self.frames[tier], self._last = record.segment_header.stop, record
        return tier, record

    def is_next(self, segment_header: SegmentHeader) -> bool:
        """Return whether this is exactly the segment that is due."""
        return segment_header.tier < len(self.frames) and self.frames == self._due_before(
            segment_header
        )

    def is_ahead(self, segment_header: SegmentHeader) -> bool:
        """Return whether this segment is due now or later."""
        due = self._due_before(segment_header)
        return segment_header.tier < len(due) and all(map(int.__le__, self.frames, due))

    def borrowed_before(self, segment_header: SegmentHeader) -> Iterator[tuple[int, Record]]:
        """Yield the last segment again for each tier that borrows it before this one."""
        if self._last is None:
            return
        lender, due = self._last, self._due_before(segment_header)
        for tier in range(lender.segment_header.tier + 1, len(due)):
            if not (
                self._borrows[tier] and self.frames[tier] == lender.segment_header.start < due[tier]
            ):
                break
            yield self.add(tier, lender)

    def lost_before(self, segment_header: SegmentHeader) -> Iterator[tuple[int, Record]]:
        """Yield empty segments for all the frames that are missing before this one."""
        for tier, due in enumerate(self._due_before(segment_header)):
            for start in range(self.frames[tier], due, MAX_SEGMENT_FRAMES):
                lost = SegmentHeader(start, min(due - start, MAX_SEGMENT_FRAMES), tier=tier)
                yield self.add(tier, Record(lost, []))

    def _due_before(self, segment_header: SegmentHeader) -> list[int]:
        """Return how many frames each tier should have had when this segment comes."""
        return [
            segment_header.stop if tier < segment_header.tier else segment_header.start
            for tier in range(len(self.frames))
        ]


def ending_at(frames: int) -> SegmentHeader:
    """Return a segment header that stands for the end mark in the order."""
    return SegmentHeader(frames, 0)
