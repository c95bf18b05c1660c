"""The order of a file's segments: shot by shot, and within a shot tier by tier.

A tier that is just like the one before it may be left out of a shot, and then borrows its segment.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mctfcodec.stream.model import MAX_SEGMENT_FRAMES, Header
from mctfcodec.stream.syntax.records import Extent, SegmentHeader


@dataclass(frozen=True)
class Record:
    """A segment as one file holds it."""

    head: SegmentHeader
    extents: list[Extent]  # of the payload that is there
    checksum: int | None = None  # of the head; None if it was lost

    @property
    def held(self) -> int:
        return sum(size for _, size in self.extents)


class TierOrder:
    """Counts the frames that each tier has had, and fills in for the segments that do not come."""

    def __init__(self, tiers: Sequence[Header]) -> None:
        self.frames = [0] * len(tiers)
        self._borrows = [tier > 0 and own == tiers[tier - 1] for tier, own in enumerate(tiers)]
        self._last: Record | None = None

    def add(self, tier: int, record: Record) -> tuple[int, Record]:
        self.frames[tier], self._last = record.head.stop, record
        return tier, record

    def is_next(self, head: SegmentHeader) -> bool:
        return head.tier < len(self.frames) and self.frames == self._due_before(head)

    def is_ahead(self, head: SegmentHeader) -> bool:
        due = self._due_before(head)
        return head.tier < len(due) and all(map(int.__le__, self.frames, due))

    def borrowed_before(self, head: SegmentHeader) -> Iterator[tuple[int, Record]]:
        if self._last is None:
            return
        lender, due = self._last, self._due_before(head)
        for tier in range(lender.head.tier + 1, len(due)):
            if not (self._borrows[tier] and self.frames[tier] == lender.head.start < due[tier]):
                break
            yield self.add(tier, lender)

    def lost_before(self, head: SegmentHeader) -> Iterator[tuple[int, Record]]:
        """Empty segments."""
        for tier, due in enumerate(self._due_before(head)):
            for start in range(self.frames[tier], due, MAX_SEGMENT_FRAMES):
                lost = SegmentHeader(start, min(due - start, MAX_SEGMENT_FRAMES), tier=tier)
                yield self.add(tier, Record(lost, []))

    def _due_before(self, head: SegmentHeader) -> list[int]:
        return [head.stop if tier < head.tier else head.start for tier in range(len(self.frames))]


def ending_at(frames: int) -> SegmentHeader:
    """The end mark's place in the order."""
    return SegmentHeader(frames, 0)
