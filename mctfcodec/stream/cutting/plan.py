"""Decides what a cut keeps of every segment, from the tables alone.

`extract` and `decode` both follow a plan, which is why they agree to the byte.
"""

import logging
import pickle
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import IO, NamedTuple

from mctfcodec.errors import DataError
from mctfcodec.stream.cutting.pcrd import (
    Profile,
    bitrate_of,
    budget_of,
    first_try,
    spell,
    threshold_for,
    threshold_for_segments,
    too_low,
)
from mctfcodec.stream.cutting.truncation import KEEP_ALL, KEEP_NOTHING, Threshold, cut_at, reduced
from mctfcodec.stream.model import Header
from mctfcodec.stream.opening.layers import Entry, Stream
from mctfcodec.stream.storing.indexing import FOR_A_CUT, FOR_A_MASTER, Rule
from mctfcodec.stream.storing.quality_order import FIRST_STAGE_DIVISOR, interleaved_size
from mctfcodec.stream.storing.time_order import framing_size, record_size
from mctfcodec.stream.syntax.header import Layout
from mctfcodec.stream.syntax.index import index_bound, may_have_index
from mctfcodec.stream.syntax.table import Table
from mctfcodec.stream.temporary import temporary_file

MASTER_GRID = 2
THIN_GRID = 4
"""A cut to a rate stores its curves on a coarser grid than a master, which is cut more often."""

_SPOOL_BYTES = 1 << 20

log = logging.getLogger("mctfcodec")


class Target(NamedTuple):
    """A `Target` is one slope for the whole clip, with the grid for its tables.

    A grid of 0 keeps the one that they have.
    """

    threshold: Threshold = KEEP_ALL
    grid: int = 0
    is_indexed: bool = True  # whether the rate leaves room for an index


UNCUT = Target()


@dataclass(frozen=True)
class Candidate:
    """A `Candidate` is a segment with its size and frame rate reduced, waiting for its slope."""

    entry: Entry
    header: Header
    table: Table
    cap: int | None = None  # in bytes
    floor: Threshold = KEEP_ALL  # the lowest threshold that meets the cap

    def cut(self, target: Target) -> Table:
        """Return the table truncated at the target's slope, or higher if the cap demands it."""
        if target.threshold > self.floor or self.cap is None:
            table = cut_at(self.table, target.threshold)
            table = replace(table, grid=max(table.grid, target.grid))
            if self.cap is None or record_size(table) <= self.cap:
                return table
        return cut_at(self.table, self.floor)


class Plan:
    """A `Plan` holds the segments to cut, and a target for each quality layer to write.

    `headers` gives the reduced header of each tier to keep. A cut has one tier. Only a master,
    which is cut at one slope as a whole, has them all.

    To find a slope, every table is decoded once and kept in a temporary file, so that memory does
    not grow with the clip. When none is needed, nothing is read ahead.
    """

    def __init__(
        self,
        stream: Stream,
        headers: Mapping[int, Header],
        cleanup: ExitStack,
        bitrates: Sequence[float] = (),
        *,
        target: Target = UNCUT,
        order: str = "time",
        max_bitrate: float | None = None,
        master: bool = False,
    ) -> None:
        self.stream = stream
        self.header, *further = headers.values()
        self.order = order
        self.targets = [target]
        self._headers, self._layout = headers, Layout(further=tuple(further))
        self._motion_bytes = 0
        self._max_bitrate = max_bitrate
        self._master = master
        self._spool = None
        self._profile = Profile()
        self._segments = 0
        self._passes = 0
        self._known_sizes: dict[tuple[Threshold, int], tuple[int, int]] = {}
        self._allows_index = may_have_index(self.header, Layout(order))
        if not bitrates and order == "time":
            return
        self._spool = cleanup.enter_context(temporary_file(_SPOOL_BYTES))
        self._seconds = self._read_ahead(self._spool) / self.header.output_format.fps
        budgets = (budget_of(bitrate, self._seconds) for bitrate in bitrates)
        self._payload = min([self._profile.kept_at(target.threshold.texture), *budgets])
        self.targets = [self._target_for(bitrate) for bitrate in bitrates] or [target]
        if order == "quality":
            self.targets = self._stages_of(self.targets[0])

    @property
    def motion_bitrate(self) -> float:
        """Return the rate of all the motion before the cut. Only a plan for a bitrate knows it."""
        return bitrate_of(self._motion_bytes, self._seconds)

    def entries(self) -> Iterator[Entry]:
        """Yield the entries of the plan's tiers in file order. There must be at least one."""
        tier, *others = self._headers
        entry = None
        for entry in self.stream.stored_entries() if others else self.stream.entries(tier):
            yield entry
        if entry is None:
            raise DataError("the stream ends before its first segment of that size")

    def candidates(self) -> Iterator[Candidate]:
        """Return every segment in turn, as a candidate."""
        return self._unspool() if self._spool else map(self._candidate, self.entries())

    def candidates_showing(self, frames: range) -> Iterator[Candidate]:
        """Yield the segments that have some of these output frames, reading none after them."""

        def is_wanted(entry: Entry) -> bool:
            own = self.shown_by(entry)
            return max(own.start, frames.start) < min(own.stop, frames.stop)

        if self._spool:
            yield from (each for each in self._unspool() if is_wanted(each.entry))
            return
        for entry in self.entries():
            if is_wanted(entry):
                yield self._candidate(entry)
            if self.shown_by(entry).stop >= frames.stop:
                return

    def shown_by(self, entry: Entry) -> range:
        """Return the output frames that a segment gives after the cut."""
        return self.header.shown(entry.start, entry.length)

    def _read_ahead(self, spool: IO[bytes]) -> int:
        """Decode and keep every table, and return the number of output frames."""
        frames = 0
        for entry in self.entries():
            candidate = self._candidate(entry)
            pickle.dump(candidate, spool)
            self._profile.add(candidate.cut(UNCUT) if any(candidate.floor) else candidate.table)
            self._segments += 1
            self._motion_bytes += sum(candidate.table.lengths[:: candidate.table.slots])
            frames = self.shown_by(entry).stop
            self.stream.report("reading tables", entry)
        return frames

    def _unspool(self) -> Iterator[Candidate]:
        assert self._spool
        self._spool.seek(0)
        for _ in range(self._segments):
            yield pickle.load(self._spool)

    def _candidate(self, entry: Entry) -> Candidate:
        """Reduce a segment's size and frame rate, and find the slope that meets its cap."""
        header = self._headers[entry.tier]
        table = reduced(entry.table, entry.header, header)
        if self._max_bitrate is None:
            return Candidate(entry, header, table)
        seconds = max(entry.length, self.header.frame_step) / self.header.format.fps
        cap = budget_of(self._max_bitrate, seconds)
        if (least := record_size(cut_at(table, KEEP_NOTHING))) > cap:
            what = f"the segment at frame {entry.start}"
            raise too_low(what, self._max_bitrate, least, seconds)
        return Candidate(entry, header, table, cap, threshold_for_segments(cap, [table]))

    def _target_for(self, bitrate: float) -> Target:
        """Return the target that fills a bitrate, with room for an index if one is worthwhile."""
        budget = budget_of(bitrate, self._seconds)
        least = self._size_at(Target(KEEP_NOTHING, is_indexed=False))
        if least > budget:
            raise too_low("this stream", bitrate, least, self._seconds)
        grid = 0 if self._master else THIN_GRID
        if least + self._profile.whole <= budget:
            grid = 0  # Thinner tables could leave room that there is no data to fill.
            if (whole := self._size_at(Target(is_indexed=False))) <= budget:
                own = bitrate_of(whole, self._seconds)
                if not self._master and own < bitrate:
                    log.info(
                        "only %s are on offer, not %s: all is kept", spell(own), spell(bitrate)
                    )
                return Target(is_indexed=self._allows_index and self._size_at(UNCUT) <= budget)

        def fitting(is_indexed: bool) -> Target:
            def size_at(threshold: Threshold) -> int:
                return self._size_at(Target(threshold, grid, is_indexed))

            return Target(threshold_for(budget, self._profile, size_at, least), grid, is_indexed)

        rule = FOR_A_MASTER if self._master else FOR_A_CUT
        if not (self._allows_index and rule.holds(self._segments, 0, budget)):
            return fitting(is_indexed=False)
        first = Target(first_try(budget, self._profile, least), grid)
        if not self._is_surely_indexed(rule, first, budget):
            size, index_size = self._sizes_in_time_order(target := fitting(is_indexed=False))
            if not rule.holds(self._segments, index_size, size):
                return target
        return fitting(is_indexed=True)

    def _is_surely_indexed(self, rule: Rule, first: Target, budget: int) -> bool:
        """Return whether the first try is so near, and its index so small, that the rule will hold.

        That spares the search for a cut without an index, which would only be judged and dropped.
        """
        size, index_size = self._sizes_in_time_order(first)
        # A cut that is longer than the first try may have one more knot in every curve.
        most = index_size * 17 // 16 if size >= budget else index_size * 4 // 3
        leeway = budget // 32
        return abs(size - budget) <= leeway and rule.holds(self._segments, most, budget - leeway)

    def _stages_of(self, target: Target) -> list[Target]:
        """Return the targets for the two stages of a file in quality order."""
        first = self._profile.position_keeping(self._payload // FIRST_STAGE_DIVISOR)
        return [Target(max(Threshold.at(first), target.threshold), THIN_GRID), target]

    def _size_at(self, target: Target) -> int:
        """Return the size of the file that a target gives, with any room for an index."""
        if self.order == "time":
            size, index_size = self._sizes_in_time_order(target)
            return size + index_size * target.is_indexed
        stages = self._stages_of(target)
        return interleaved_size(self.header, ([*map(each.cut, stages)] for each in self._pass()))

    def _sizes_in_time_order(self, target: Target) -> tuple[int, int]:
        """Return the size of the file without an index, and the most that one would add."""
        if known := self._known_sizes.get(key := (target.threshold, target.grid)):
            return known
        size, header_bytes, count = framing_size(self.header, self._layout), 0, 0
        for candidate in self._pass():
            size += (own := record_size(table := candidate.cut(target)))
            # The index repeats a segment for each tier that may borrow it.
            copies = list(self._headers.values()).count(candidate.header)
            header_bytes, count = header_bytes + copies * (own - sum(table.lengths)), count + copies
        self._known_sizes[key] = size, index_bound(header_bytes, count, len(self._headers))
        return self._known_sizes[key]

    def _pass(self) -> Iterator[Candidate]:
        """Yield every segment for one more try at the size, and report the progress."""
        self._passes += 1
        for candidate in self._unspool():
            yield candidate
            self.stream.report(f"planning, pass {self._passes}", candidate.entry)
