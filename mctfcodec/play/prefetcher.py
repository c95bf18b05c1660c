"""Fetches the shots around the playhead, each as good as the link delivers in time.

A shot that is nearly due gets a version that can arrive at once. Otherwise the poorest shot ahead
is bettered, the one that is playing included. More bytes of the same tier are only the difference.
"""

import math
import threading
from collections import defaultdict
from dataclasses import dataclass, field

from mctfcodec.play.segment_store import Rendition, Request, SegmentStore

_FIRST_SPEED = 100_000  # bytes a second: the most that the first fetch counts on
_SOON, _AHEAD = 3.0, 20.0  # seconds
_MOST_SHOTS_AHEAD = 32
_QUICK_STEP, _LONGEST_STEP = 0.3, 2.0  # seconds of fetching
_GROWTH, _WORTH_A_RESTART = 3.0, 1.3
_LEAST_MEASURED = 8192  # bytes: fewer tell only of the latency


@dataclass
class _Stock:
    request: Request | None = None  # that `version` answers
    version: Rendition | None = None
    goal: float = 0  # the bytes that it was asked to have
    held: dict[int, float] = field(default_factory=lambda: defaultdict(float))  # by tier


class Prefetcher:
    def __init__(self, store: SegmentStore, request: Request, playhead: int) -> None:
        self.request, self.playhead = request, playhead  # for the player to set
        self.failure: Exception | None = None
        self._shelf, self._fps = store, float(store.header.format.fps)
        self._links = [source for source in store.stream.sources if source.is_remote]
        fetched, seconds = self._traffic()  # of opening it
        self._speed = min(fetched / max(seconds, 1e-3), _FIRST_SPEED) if self._links else math.inf
        self._stocks: dict[int, _Stock] = {}
        self._only: Request | None = None
        self._closed = threading.Event()
        threading.Thread(target=self._work, daemon=True).start()

    def version_of(self, shot: int) -> Rendition | None:
        stock = self._stocks.get(shot)
        return stock.version if stock and self._only in (None, stock.request) else None

    def insist(self, request: Request | None) -> None:
        """Give no version of another wish; or with None, any until that one's is here."""
        self._only = request

    def close(self) -> None:
        self._closed.set()

    def _work(self) -> None:
        try:
            while not self._closed.is_set():
                if not self._take_a_step(self.request, self.playhead):
                    self._closed.wait(0.02)
        except Exception as error:
            self.failure = error

    def _take_a_step(self, request: Request, playhead: int) -> bool:
        shots, now = self._shelf.shots, self._shelf.shot_at(playhead)
        due = {
            shot: (shots[shot].start - playhead) / self._fps
            for shot in range(now, min(now + _MOST_SHOTS_AHEAD, len(shots)))
            if shots[shot].start - playhead < (_AHEAD if self._links else _SOON) * self._fps
        }
        self._stocks = {shot: self._stocks.get(shot) or _Stock() for shot in due}
        goals = {}
        for shot, stock in self._stocks.items():
            seconds = len(shots[shot]) / self._fps
            if stock.request != request and request.bitrate:
                return self._fetch(shot, request, request.bitrate * seconds / 8)
            if stock.request != request and due[shot] < _SOON:
                time_for_it = min(max(due[shot] / 2, _QUICK_STEP), 0.7 * seconds)
                return self._fetch(shot, request, self._speed * time_for_it)
            had, left = stock.goal * (stock.request == request), due[shot] + seconds
            goal = min(
                max(_GROWTH * had, self._speed * _QUICK_STEP), had + self._speed * (left - 1) / 2
            )
            is_done = stock.request == request and (
                request.bitrate or (stock.version and stock.version.is_best)
            )
            if not is_done and goal > _WORTH_A_RESTART * had:
                goals[had / min(left, seconds), shot] = goal
        return bool(goals) and self._fetch(min(goals)[1], request, goals[min(goals)])

    def _fetch(self, shot: int, request: Request, goal: float) -> bool:
        """A long fetch goes in steps, so that a link that slows down is noticed in time."""
        stock, tier = self._stocks[shot], self._shelf.choose(shot, request, goal)
        size = (
            goal if request.bitrate else min(goal, stock.held[tier] + self._speed * _LONGEST_STEP)
        )
        before = self._traffic()
        version = self._shelf.fetch(shot, tier, request, size)
        fetched, seconds = (
            after - first for after, first in zip(self._traffic(), before, strict=True)
        )
        if fetched >= _LEAST_MEASURED or seconds > _QUICK_STEP:
            measured = max(fetched, 1) / max(seconds, 1e-3)
            self._speed = min(measured, (measured + self._speed) / 2)  # quick down, slower up
        stock.held[tier], old = size, stock.version if stock.request == request else None
        if not old or version.size > _WORTH_A_RESTART * old.size or version.is_best:
            stock.version = version
        if not old or size >= goal or version.is_best:
            stock.request, stock.goal = request, size
        return True

    def _traffic(self) -> tuple[float, float]:
        return sum(link.fetched for link in self._links), sum(link.seconds for link in self._links)
