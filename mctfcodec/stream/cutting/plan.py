"""Decides what a cut keeps of every segment, from the tables alone.

`extract` and `decode` both follow a plan, which is why they agree to the byte.
"""

import logging
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import IO

from mctfcodec.stream.cutting.budget import (
    Profile,
    bitrate_of,
    budget_of,
    position_for,
    position_for_segment,
    spell,
    too_low,
)
from mctfcodec.stream.cutting.cut import TOP_POSITION, cut_at, reduced
from mctfcodec.stream.model import Header
from mctfcodec.stream.opening.layers import Entry, Stream
from mctfcodec.stream.storing.quality_order import FIRST_STAGE_SHARE, interleaved_size
from mctfcodec.stream.storing.time_order import file_size, record_size
from mctfcodec.stream.syntax.table import Table

MASTER_GRID = 2
THIN_GRID = 4
"""A stream that was cut to a rate spends less on curves than the master, which is cut more."""

_SPOOL_BYTES = 1 << 20

log = logging.getLogger("mctfcodec")


@dataclass(frozen=True)
class Target:
    """One slope for the whole clip, and the grid for its tables (0 keeps the one they have)."""

    position: int = 0
    grid: int = 0


@dataclass(frozen=True)
class Candidate:
    """A segment with its size and frame rate cut, waiting for its slope."""

    entry: Entry
    table: Table
    cap: int | None = None  # in bytes
    floor: int = 0  # the position that meets the cap

    def cut(self, target: Target) -> Table:
        if target.position > self.floor or self.cap is None:
            table = cut_at(self.table, target.position)
            table = replace(table, grid=max(table.grid, target.grid))
            if self.cap is None or record_size(table) <= self.cap:
                return table
        return cut_at(self.table, self.floor)


class Plan:
    """The segments of `stream` under a reduced header, and a target for each layer to write.

    To find a slope, every table is decoded once and kept in a temporary file, so that memory does
    not grow with the clip. When none is needed, nothing is read ahead.
    """

    def __init__(
        self,
        stream: Stream,
        header: Header,
        cleanup: ExitStack,
        bitrates: Sequence[float] = (),
        *,
        order: str = "time",
        max_bitrate: float | None = None,
        master: bool = False,
    ) -> None:
        self.stream = stream
        self.header = header
        self.order = order
        self.targets = [Target()]
        self._max_bitrate = max_bitrate
        self._master = master
        self._spool = None
        self._profile = Profile()
        self._segments = 0
        if not bitrates and order == "time":
            return
        self._spool = cleanup.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_BYTES))  # noqa: SIM115
        self._seconds = self._read_ahead(self._spool) / header.output_format.fps
        self._payload = min([self._profile.whole, *(budget_of(b, self._seconds) for b in bitrates)])
        self.targets = [self._target_for(bitrate) for bitrate in bitrates] or [Target()]
        if order == "quality":
            self.targets = self._stages_of(self.targets[0])

    def candidates(self) -> Iterator[Candidate]:
        """Every segment in turn."""
        return self._unspool() if self._spool else map(self._candidate, self.stream.entries())

    def candidates_showing(self, frames: range) -> Iterator[Candidate]:
        """The segments that have some of these output frames. Reads no further than the last."""

        def is_wanted(entry: Entry) -> bool:
            own = self.shown_by(entry)
            return max(own.start, frames.start) < min(own.stop, frames.stop)

        if self._spool:
            yield from (each for each in self._unspool() if is_wanted(each.entry))
            return
        for entry in self.stream.entries():
            if is_wanted(entry):
                yield self._candidate(entry)
            if self.shown_by(entry).stop >= frames.stop:
                return

    def shown_by(self, entry: Entry) -> range:
        return self.header.shown(entry.start, entry.length)

    def _read_ahead(self, spool: IO[bytes]) -> int:
        """Decode and keep every table. Returns the number of output frames."""
        frames = 0
        for entry in self.stream.entries():
            candidate = self._candidate(entry)
            pickle.dump(candidate, spool)
            self._profile.add(candidate.cut(Target()) if candidate.floor else candidate.table)
            self._segments += 1
            frames += len(self.shown_by(entry))
        return frames

    def _unspool(self) -> Iterator[Candidate]:
        assert self._spool
        self._spool.seek(0)
        for _ in range(self._segments):
            yield pickle.load(self._spool)

    def _candidate(self, entry: Entry) -> Candidate:
        table = reduced(entry.table, self.header)
        if self._max_bitrate is None:
            return Candidate(entry, table)
        seconds = max(entry.length, self.header.frame_step) / self.header.format.fps
        cap = budget_of(self._max_bitrate, seconds)
        if (least := record_size(cut_at(table, TOP_POSITION))) > cap:
            what = f"the segment at frame {entry.start}"
            raise too_low(what, self._max_bitrate, least, seconds)
        return Candidate(entry, table, cap, position_for_segment(cap, table))

    def _target_for(self, bitrate: float) -> Target:
        budget = budget_of(bitrate, self._seconds)
        least = self._size_at(Target(TOP_POSITION))
        if least > budget:
            raise too_low("this stream", bitrate, least, self._seconds)
        grid = 0 if self._master else THIN_GRID
        if least + self._profile.whole <= budget:
            grid = 0  # thinner tables could leave room that there is no data to fill
            if (whole := self._size_at(Target())) <= budget:
                own = bitrate_of(whole, self._seconds)
                if not self._master and own < bitrate:
                    log.info(
                        "only %s are on offer, not %s: all is kept", spell(own), spell(bitrate)
                    )
                return Target()
        position = position_for(
            budget, self._profile, lambda position: self._size_at(Target(position, grid)), least
        )
        return Target(position, grid)

    def _stages_of(self, target: Target) -> list[Target]:
        first = self._profile.position_keeping(self._payload // FIRST_STAGE_SHARE)
        return [Target(max(first, target.position), THIN_GRID), target]

    def _size_at(self, target: Target) -> int:
        if self.order == "time":
            return file_size(self.header, (each.cut(target) for each in self._unspool()))
        stages = self._stages_of(target)
        return interleaved_size(self.header, ([*map(each.cut, stages)] for each in self._unspool()))
