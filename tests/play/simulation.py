"""A player and a link on a simulated clock, around the real fetch policy."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from mctfcodec.play.fetch_policy import AHEAD, Shot, first_link, is_late, link_after, next_fetch

TICK = 0.02  # seconds
LEAST_PLAYABLE = 1000  # bytes


@dataclass
class Viewing:
    """A `Viewing` plays a clip of equal shots. No fetch reuses the bytes of an earlier one."""

    rate_at: Callable[[float], float]  # the link's bits a second, by the time
    shot_seconds: float = 2
    latency: float = 0.05
    burst: float = 0  # seconds of the link that each answer gets at once, as from nginx
    bitrate: float = math.inf
    seeks: dict[float, float] = field(default_factory=dict)  # from a time to a place

    def __post_init__(self):
        self.now = self.playhead = self.stalled = 0.0
        self.starts = []  # how long the first picture took, and then each seek
        self.played, self.fetches, self.abandoned = [], [], 0
        self._sizes, self._asked_at = {}, 0.0

    def watch(self, seconds):
        link = first_link(
            12_000, 2 * self.latency + 8 * 12_000 / self.rate_at(0) * (not self.burst)
        )
        while self.now < seconds:
            first = int(self.playhead // self.shot_seconds)
            if fetch := next_fetch(self._shots(first), self._in_hand(), link):
                link = self._fetch(first + fetch.shot, fetch, link)
            else:
                self._tick()
        return self

    def mean_rate(self, start, stop):
        rates = [rate for when, rate in self.played if start <= when < stop]
        return sum(rates) / len(rates)

    def _shots(self, at):
        shots, limit = [], self.bitrate * self.shot_seconds / 8
        while (due := at * self.shot_seconds - self.playhead) < AHEAD:
            size = self._sizes.get(at, 0)
            shots.append(Shot(due, self.shot_seconds, size, limit, size > 0))
            if not size:
                break
            at += 1
        return shots

    def _in_hand(self):
        at = int(self.playhead // self.shot_seconds)
        while at in self._sizes:
            at += 1
        return max(at * self.shot_seconds - self.playhead, 0)

    def _fetch(self, at, fetch, link):
        began, arrived, burst, seeks = self.now, 0, self.burst, len(self.seeks)
        self.fetches.append(fetch.size)
        while arrived < fetch.size and len(self.seeks) == seeks:
            if is_late(fetch, self.now - began, arrived, self._in_hand()):
                break
            self._tick()
            if self.now - began >= self.latency:
                arrived = min(arrived + self.rate_at(self.now) / 8 * (TICK + burst), fetch.size)
                burst = 0
        is_whole = arrived == fetch.size
        self.abandoned += not is_whole
        size = arrived if is_whole else 0.85 * arrived * (arrived > LEAST_PLAYABLE)
        if size > self._sizes.get(at, 0):
            self._sizes[at] = size
        return link_after(link, fetch, arrived, self.now - began, is_whole)

    def _tick(self):
        self.now += TICK
        if self.seeks and self.now >= min(self.seeks):
            self.playhead, self._asked_at = self.seeks.pop(min(self.seeks)), self.now
        if size := self._sizes.get(int(self.playhead // self.shot_seconds)):
            if self._asked_at is not None:
                self.starts.append(self.now - self._asked_at)
            self.played.append((self.now, 8 * size / self.shot_seconds))
            self.playhead, self._asked_at = self.playhead + TICK, None
        elif self._asked_at is None:
            self.stalled += TICK
