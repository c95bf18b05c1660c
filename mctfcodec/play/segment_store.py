"""Presents a stream to the player as shots, each available at any size, frame rate and rate."""

import functools
import math
from typing import NamedTuple

from mctfcodec.errors import DataError
from mctfcodec.stream.cutting.pcrd import Profile
from mctfcodec.stream.cutting.tier_choice import tiers_for
from mctfcodec.stream.cutting.truncation import Threshold, cut_at, reduced, reduced_header
from mctfcodec.stream.expected_error import error_of, psnr_of
from mctfcodec.stream.model import Header, Segment
from mctfcodec.stream.opening.entry import Entry
from mctfcodec.stream.opening.layers import Stream
from mctfcodec.stream.opening.random_access import RandomAccess
from mctfcodec.stream.syntax.byte_ranges import FetchError
from mctfcodec.stream.syntax.table import Table

# If motion takes more than this fraction of the bytes, a smaller size looks better (by trial).
_MOST_MOTION = 0.5


class Request(NamedTuple):
    """A `Request` is the size, frame rate and rate that the player wants."""

    reduce: int = 0
    reduce_fps: int = 0
    bitrate: float | None = None  # the most to take; None takes what the link delivers


class Rendition(NamedTuple):
    """A `Rendition` is one cut of one shot, like one segment of an ABR rendition."""

    header: Header
    segment: Segment
    size: int  # of the payload, in bytes
    is_best: bool  # whether no more bytes would improve it, at the size that was requested
    request: Request  # the one that it answers

    @property
    def frames(self) -> range:
        """Return the shot's source frames."""
        return range(self.segment.start, self.segment.start + self.segment.length)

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

    A shot is given as its range of source frames. Any method may fetch, and only one thread at a
    time may call them.
    """

    def __init__(self, stream: Stream) -> None:
        self.stream, self.header = stream, stream.header
        self._access = RandomAccess(stream)
        self._opened = functools.lru_cache(32)(self._open)
        self.frames = self._access.frames_of(0)

    @property
    def bitrate(self) -> float:
        """Return the rate of the whole stream, with all its tiers."""
        return float(8 * self.stream.size * self.header.format.fps / self.frames)

    def shot_at(self, frame: int) -> range:
        """Return the shot that holds a source frame."""
        # The smallest tier has the shortest segment headers.
        entry = self._access.entry_at(self._tiers_for(self.header.spatial_layers)[-1], frame)
        return range(entry.start, entry.start + entry.length)

    def choose(self, shot: range, request: Request, size: float, may_shrink: bool) -> int:
        """Return the tier with the least expected error for a shot in `size` bytes.

        With `may_shrink`, it may have a smaller picture than was requested. Sizes are tried from
        the smallest up, so that a quick rendition does not wait for the tables of large ones.
        """
        asked, chosen = self.header.reduce + request.reduce, None
        for reduce in range(self.header.spatial_layers if may_shrink else asked, asked - 1, -1):
            tiers = self._tiers_for(reduce)
            tables = {tier: self._opened(shot.start, tier, request[:2])[2] for tier in tiers}
            if chosen is not None and size < min(map(_least_size, tables.values())):
                break
            errors = {tier: _error_at(table, size) for tier, table in tables.items()}
            chosen = min(tiers, key=errors.__getitem__)
        assert chosen is not None
        return chosen

    def fetch(self, shot: range, tier: int, request: Request, size: float) -> Rendition:
        """Read a tier's segment of a shot, cut to about `size` bytes of payload."""
        entry, header, whole = self._opened(shot.start, tier, request[:2])
        table = _cut_to(whole, size)
        try:
            segment = self.stream.read(entry, header, table)
        except DataError as error:
            if isinstance(error, FetchError) or not self._access.trusts_index:
                raise
            # The damage may lie in the index's offset, and not in the payload.
            self._access.trusts_index = False
            self._opened.cache_clear()
            return self.fetch(shot, tier, request, size)
        widest = self._tiers_for(self.header.reduce + request.reduce)[0]
        is_best = tier == widest and size >= sum(whole.lengths)
        return Rendition(header, segment, sum(table.lengths), is_best, request)

    def _tiers_for(self, reduce: int) -> list[int]:
        """Return the tiers that serve a size, without those that lack the end of the clip."""
        frames_of = self._access.frames_of
        tiers = tiers_for(self.stream.tiers, reduce, frames_of)
        return [tier for tier in tiers if frames_of(tier) == self.frames]

    def _open(
        self, frame: int, tier: int, reductions: tuple[int, int]
    ) -> tuple[Entry, Header, Table]:
        """Return a segment's entry, and its header and table at a reduced size and frame rate."""
        entry = self._access.entry_at(tier, frame)
        further = max(self.header.reduce + reductions[0] - entry.header.reduce, 0)
        header = reduced_header(entry.header, further, reductions[1])
        return entry, header, reduced(entry.table, entry.header, header)


def _least_size(table: Table) -> float:
    """Return the fewest bytes at which a segment looks better than one of a smaller picture."""
    lengths = table.lengths
    return min(sum(lengths), sum(lengths[:: table.slots]) / _MOST_MOTION)


def _error_at(table: Table, size: float) -> float:
    """Return the log error to expect of a cut to `size` bytes, or infinity if it is unknown."""
    errors = _cut_to(table, size).errors
    return errors[0][0] if errors else math.inf


def _cut_to(table: Table, size: float) -> Table:
    """Truncate a table at the slope that keeps about `size` bytes of payload."""
    (profile := Profile()).add(table)
    return cut_at(table, Threshold.at(profile.position_keeping(int(min(size, profile.whole)))))
