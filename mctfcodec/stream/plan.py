"""Decides what a cut keeps of every segment, from the tables alone.

`extract` and `decode` both follow a plan, which is why they agree to the byte.
"""

import logging
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

from mctfcodec.stream.cut import TOP_POSITION, cut_at, reduced
from mctfcodec.stream.interleave import FIRST_STAGE_SHARE, interleaved_size
from mctfcodec.stream.model import Header
from mctfcodec.stream.rate import (
    Profile,
    bitrate_of,
    budget_of,
    position_for,
    position_for_segment,
    spell,
    too_low,
)
from mctfcodec.stream.reader import Entry, Stream
from mctfcodec.stream.table import Table
from mctfcodec.stream.writer import file_size, record_size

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
        if not bitrates and order == "time":
            return
        self._spool = cleanup.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_BYTES))  # noqa: SIM115
        self._profile = Profile()
        self._segments = frames = 0
        for entry in stream.entries():
            candidate = self._candidate(entry)
            pickle.dump(candidate, self._spool)
            self._profile.add(candidate.cut(Target()) if candidate.floor else candidate.table)
            self._segments += 1
            frames += len(header.shown(entry.start, entry.length))
        self._seconds = frames / header.output_format.fps
        if order == "quality":
            budgets = [budget_of(bitrate, self._seconds) for bitrate in bitrates]
            payload = min([self._profile.whole, *budgets]) // FIRST_STAGE_SHARE
            self._first_stage = self._profile.position_keeping(payload)
        self.targets = [self._target_for(bitrate) for bitrate in bitrates] or [Target()]
        if order == "quality":
            self.targets = self._stages_of(self.targets[0])

    def candidates(self, shown: range | None = None) -> Iterator[Candidate]:
        """The segments in turn; only those with frames among `shown`, if that is given."""
        for found in self._unspool() if self._spool else self.stream.entries():
            entry = found.entry if isinstance(found, Candidate) else found
            own = self.header.shown(entry.start, entry.length)
            if shown is None or max(own.start, shown.start) < min(own.stop, shown.stop):
                yield found if isinstance(found, Candidate) else self._candidate(found)
            if shown is not None and own.stop >= shown.stop:
                return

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
        return [Target(max(self._first_stage, target.position), THIN_GRID), target]

    def _size_at(self, target: Target) -> int:
        if self.order == "time":
            return file_size(self.header, (each.cut(target) for each in self._unspool()))
        stages = self._stages_of(target)
        return interleaved_size(self.header, ([*map(each.cut, stages)] for each in self._unspool()))
