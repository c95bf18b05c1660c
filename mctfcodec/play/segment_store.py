"""Presents a stream to the player as shots, each available at any size, frame rate and rate."""

import functools
from bisect import bisect_right
from dataclasses import replace
from typing import NamedTuple

from mctfcodec.stream.cutting.pcrd import Profile
from mctfcodec.stream.cutting.tier_choice import tiers_for
from mctfcodec.stream.cutting.truncation import Threshold, cut_at, reduced, reduced_header
from mctfcodec.stream.expected_error import error_of, psnr_of
from mctfcodec.stream.model import Header, Segment
from mctfcodec.stream.opening.entry import Entry
from mctfcodec.stream.opening.layers import Stream
from mctfcodec.stream.syntax.table import Table

# If motion takes more than this fraction of the bytes, a smaller size looks better (by trial).
_MOST_MOTION = 0.5


class Request(NamedTuple):
    """A `Request` is the size, frame rate and rate that the player wants."""

    reduce: int = 0
    reduce_fps: int = 0
    bitrate: float | None = None  # None takes what the link delivers


class Rendition(NamedTuple):
    """A `Rendition` is one cut of one shot, like one segment of an ABR rendition."""

    header: Header
    segment: Segment
    size: int  # of the payload, in bytes
    is_best: bool  # whether no more bytes would improve it, at the size that was requested

    @property
    def bitrate(self) -> float:
        return float(8 * self.size * self.header.format.fps / self.segment.length)

    @property
    def psnr(self) -> float | None:
        """Return the expected luma PSNR, or None if the stream does not know it."""
        errors = self.segment.errors
        return psnr_of(error_of(errors[0][0]), self.header.error_depth) if errors else None

    @property
    def facts(self) -> list[str]:
        """Return the size, frame rate, rate and PSNR as text for the user."""
        format = self.header.output_format
        return [
            f"{format.width}x{format.height}",
            f"{float(format.fps):.4g} fps",
            f"{self.bitrate / 1000:.0f} kbit/s",
            f"about {self.psnr:.1f} dB" if self.psnr else "PSNR unknown",
        ]


class SegmentStore:
    """A `SegmentStore` cuts renditions of a stream's shots on demand.

    Frames are counted as the source's. Only one thread at a time may choose and fetch.
    """

    def __init__(self, stream: Stream) -> None:
        self.stream, self.header = stream, stream.header
        self._entries = functools.cache(lambda tier: list(stream.entries(tier)))
        self._frames_of = functools.cache(stream.frames_of)
        self._opened = functools.lru_cache(32)(self._open)
        self.shots = [range(each.start, each.start + each.length) for each in self._entries(0)]
        self.frames = self.shots[-1].stop

    def shot_at(self, frame: int) -> int:
        """Return the index of the shot that holds a source frame."""
        return max(bisect_right(self.shots, frame, key=lambda shot: shot.start) - 1, 0)

    def choose(self, shot: int, request: Request, size: float) -> int:
        """Return the tier with the least expected error for a shot in `size` bytes.

        If the request sets no rate, the tier may have a smaller picture than was requested.
        """
        asked = self.header.reduce + request.reduce
        for reduce in range(asked, (asked if request.bitrate else self.header.spatial_layers) + 1):
            tiers = tiers_for(self.stream.tiers, reduce, self._frames_of)
            tables = {tier: self._opened(shot, tier, request[:2])[2] for tier in tiers}
            cuts = {tier: _cut_to(table, size) for tier, table in tables.items()}
            best = min(
                tiers, key=lambda tier: cuts[tier].errors[0][0] if cuts[tier].errors else 1e9
            )
            lengths = tables[best].lengths
            if size >= min(sum(lengths), sum(lengths[:: tables[best].slots]) / _MOST_MOTION):
                break
        return best

    def fetch(self, shot: int, tier: int, request: Request, size: float) -> Rendition:
        """Read a tier's segment of a shot, cut to about `size` bytes of payload."""
        entry, header, whole = self._opened(shot, tier, request[:2])
        table = _cut_to(whole, size)
        reduce = self.header.reduce + request.reduce
        widest = tiers_for(self.stream.tiers, reduce, self._frames_of)[0]
        is_best = tier == widest and size >= sum(whole.lengths)
        return Rendition(
            header, self.stream.read(entry, header, table), sum(table.lengths), is_best
        )

    def _open(
        self, shot: int, tier: int, reductions: tuple[int, int]
    ) -> tuple[Entry, Header, Table]:
        """Return a segment's entry, and its header and table at a reduced size and frame rate."""
        entries = self._entries(tier)
        at = bisect_right(entries, self.shots[shot].start, key=lambda entry: entry.start) - 1
        entry = replace(entries[at])  # Use a copy, so that its table is not cached for ever.
        further = max(self.header.reduce + reductions[0] - entry.header.reduce, 0)
        header = reduced_header(entry.header, further, reductions[1])
        return entry, header, reduced(entry.table, entry.header, header)


def _cut_to(table: Table, size: float) -> Table:
    """Truncate a table at the slope that keeps about `size` bytes of payload."""
    (profile := Profile()).add(table)
    return cut_at(table, Threshold.at(profile.position_keeping(int(min(size, profile.whole)))))
