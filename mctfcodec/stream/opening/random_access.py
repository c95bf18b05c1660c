"""Finds the segment that holds any frame, reading no more of a stream than that takes."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from mctfcodec.errors import DataError
from mctfcodec.stream.opening.entry import Entry
from mctfcodec.stream.opening.layers import Stream
from mctfcodec.stream.syntax.byte_ranges import FetchError


class RandomAccess:
    """A `RandomAccess` searches the index, or else walks the segments as far as it must."""

    def __init__(self, stream: Stream) -> None:
        # A section's own checksum would take all of it, so damage shows only when it is met.
        self.trusts_index = True
        self._stream, self._stated = stream, stream.stated_frames()
        self._counted: dict[int, int] = {}
        self._walked: dict[int, list[Entry]] = defaultdict(list)
        self._walks: dict[int, Iterator[Entry]] = {}

    def frames_of(self, tier: int) -> int:
        """Return how many source frames a tier has. They differ only in a file that ends early."""
        if not self._stated and tier not in self._counted:
            while self._walk_on(tier):
                pass
            self._counted[tier] = self._frames_walked(tier)
        return self._stated or self._counted[tier]

    def entry_at(self, tier: int, frame: int) -> Entry:
        """Return a tier's segment that holds a source frame."""
        try:
            if self.trusts_index and (entry := self._stream.look_up(tier, frame)):
                return entry
        except FetchError:
            raise
        except DataError:
            self.trusts_index = False
        while self._frames_walked(tier) <= frame:
            if not self._walk_on(tier):
                raise DataError(f"the stream ends before frame {frame}")
        walked = self._walked[tier]
        # A copy is returned, so that its table is not cached for ever.
        return replace(walked[bisect_right(walked, frame, key=lambda entry: entry.start) - 1])

    def _frames_walked(self, tier: int) -> int:
        return sum(entry.start + entry.length for entry in self._walked[tier][-1:])

    def _walk_on(self, tier: int) -> bool:
        """Read a tier's next entry, and return whether there was one.

        A walk that a failed fetch has broken off is begun again.
        """
        walked = self._walked[tier]
        walk = self._walks.pop(tier, None) or islice(self._stream.entries(tier), len(walked), None)
        if entry := next(walk, None):
            walked.append(entry)
        self._walks[tier] = walk
        return entry is not None
