"""Fetches the shots from the playhead on, each at the best quality that arrives in time.

This is the player's adaptive bitrate (ABR) logic. A shot that is nearly due gets a rendition that
can arrive at once. Otherwise the poorest shot ahead is improved, the one that is playing included.
Codewords are embedded, so a better rendition from the same tier costs only the bytes that it adds.
"""

import math
import threading
from collections import defaultdict
from dataclasses import dataclass, field

from mctfcodec.play.segment_store import Rendition, Request, SegmentStore

# These were chosen by trial, so that playing starts soon and then follows the link's speed.
_FIRST_SPEED = 100_000  # bytes a second: the most that the first fetch counts on
_SOON = 3.0  # seconds ahead within which a shot is nearly due
_AHEAD = 20.0  # seconds that are buffered from a URL
_MOST_SHOTS_AHEAD = 32
_QUICK_STEP, _LONGEST_STEP = 0.3, 2.0  # seconds of fetching
_GROWTH = 3.0  # how many times larger an improved rendition aims to be
_WORTH_A_RESTART = 1.3  # how many times larger it must be to have the shot decoded again
_LEAST_MEASURED = 8192  # bytes; a smaller fetch measures only the latency


@dataclass
class _BufferedShot:
    """A `_BufferedShot` holds what has been fetched of one shot."""

    request: Request | None = None  # the one that `rendition` answers
    rendition: Rendition | None = None
    goal: float = 0  # the bytes that it was asked to have
    held: dict[int, float] = field(default_factory=lambda: defaultdict(float))  # bytes, by tier


class Prefetcher:
    """A `Prefetcher` measures the link and buffers renditions, on a thread of its own."""

    def __init__(self, store: SegmentStore, request: Request, playhead: int) -> None:
        self.request, self.playhead = request, playhead  # The player sets these.
        self.failure: Exception | None = None
        self._store, self._fps = store, float(store.header.format.fps)
        self._links = [source for source in store.stream.sources if source.is_remote]
        fetched, seconds = self._traffic()  # Opening the stream gave a first measurement.
        self._speed = min(fetched / max(seconds, 1e-3), _FIRST_SPEED) if self._links else math.inf
        self._buffer: dict[int, _BufferedShot] = {}
        self._only: Request | None = None
        self._closed = threading.Event()
        threading.Thread(target=self._work, daemon=True).start()

    def rendition_of(self, shot: int) -> Rendition | None:
        """Return the best rendition of a shot so far, or None if there is none to play yet."""
        buffered = self._buffer.get(shot)
        return buffered.rendition if buffered and self._only in (None, buffered.request) else None

    def restrict_to(self, request: Request | None) -> None:
        """Make `rendition_of` give only renditions that were fetched for this request.

        With None there is no restriction: an old rendition plays until the new one has arrived.
        """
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
        """Make the most urgent fetch, and return whether there was one to make."""
        shots, now = self._store.shots, self._store.shot_at(playhead)
        due = {
            shot: (shots[shot].start - playhead) / self._fps
            for shot in range(now, min(now + _MOST_SHOTS_AHEAD, len(shots)))
            if shots[shot].start - playhead < (_AHEAD if self._links else _SOON) * self._fps
        }
        self._buffer = {shot: self._buffer.get(shot) or _BufferedShot() for shot in due}
        goals = {}
        for shot, buffered in self._buffer.items():
            seconds = len(shots[shot]) / self._fps
            if buffered.request != request and request.bitrate:
                return self._fetch(shot, request, request.bitrate * seconds / 8)
            if buffered.request != request and due[shot] < _SOON:
                time_for_it = min(max(due[shot] / 2, _QUICK_STEP), 0.7 * seconds)
                return self._fetch(shot, request, self._speed * time_for_it)
            had, left = buffered.goal * (buffered.request == request), due[shot] + seconds
            goal = min(
                max(_GROWTH * had, self._speed * _QUICK_STEP), had + self._speed * (left - 1) / 2
            )
            is_done = buffered.request == request and (
                request.bitrate or (buffered.rendition and buffered.rendition.is_best)
            )
            if not is_done and goal > _WORTH_A_RESTART * had:
                goals[had / min(left, seconds), shot] = goal
        return bool(goals) and self._fetch(min(goals)[1], request, goals[min(goals)])

    def _fetch(self, shot: int, request: Request, goal: float) -> bool:
        """Fetch a shot towards `goal` bytes, update the link's speed, and return True.

        A long fetch goes in steps, so that a link that slows down is noticed in time.
        """
        buffered, tier = self._buffer[shot], self._store.choose(shot, request, goal)
        size = (
            goal
            if request.bitrate
            else min(goal, buffered.held[tier] + self._speed * _LONGEST_STEP)
        )
        before = self._traffic()
        rendition = self._store.fetch(shot, tier, request, size)
        fetched, seconds = (
            after - first for after, first in zip(self._traffic(), before, strict=True)
        )
        if fetched >= _LEAST_MEASURED or seconds > _QUICK_STEP:
            measured = max(fetched, 1) / max(seconds, 1e-3)
            # The estimate falls at once and rises slowly, since too high a one causes a stall.
            self._speed = min(measured, (measured + self._speed) / 2)
        buffered.held[tier], old = size, buffered.rendition if buffered.request == request else None
        if not old or rendition.size > _WORTH_A_RESTART * old.size or rendition.is_best:
            buffered.rendition = rendition
        if not old or size >= goal or rendition.is_best:
            buffered.request, buffered.goal = request, size
        return True

    def _traffic(self) -> tuple[float, float]:
        """Return the bytes fetched from remote files so far, and the seconds that they took."""
        return sum(link.fetched for link in self._links), sum(link.seconds for link in self._links)
