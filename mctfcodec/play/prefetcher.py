"""Keeps renditions of the shots from the playhead on, by making the fetches of `fetch_policy`."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from mctfcodec.play import fetch_policy
from mctfcodec.play.fetch_policy import AHEAD, LOCAL, Fetch, Shot
from mctfcodec.play.segment_store import Rendition, Request, SegmentStore
from mctfcodec.stream.syntax.byte_ranges import Abandoned, ByteRanges, Outage

_LOCAL_AHEAD = 3.0  # seconds that are buffered from a file
_MOST_SHOTS_AHEAD = 128
_BEFORE_STARTING = 1.0  # seconds that are buffered until the first frame has been shown
_PAUSE = 10 * AHEAD  # seconds that a pause is taken to last
_READ_AHEAD = 0.05  # seconds of the link that a read of the index takes, to save requests
_MOST_READ_AHEAD = 1 << 16  # bytes
_PARTS = 0.85, 0.6, 0.3  # of an abandoned fetch's bytes; a cut lies a little beyond its own size
_NAP, _NAP_IN_AN_OUTAGE = 0.01, 1.0  # seconds


@dataclass
class _BufferedShot:
    """A `_BufferedShot` holds the best rendition of one shot so far."""

    frames: range
    rendition: Rendition | None = None
    size: float = 0  # the bytes that it was asked to have
    recalled_for: Request | None = None  # the last for which the bytes on disk were tried


class Prefetcher:
    """A `Prefetcher` measures the link and buffers renditions, on a thread of its own."""

    def __init__(self, store: SegmentStore, request: Request, playhead: int) -> None:
        # The player sets these four, and the decoder sets `decoding`.
        self.request, self.playhead = request, playhead
        self.has_started = self.is_paused = False
        self.decoding = playhead  # the source frame that it needs next
        self.failure: Exception | None = None  # why no more shots are coming
        self._store, self._fps = store, float(store.header.format.fps)
        self._remote = [source for source in store.stream.sources if source.is_remote]
        self.link = fetch_policy.first_link(*self._traffic()) if self._remote else LOCAL
        self._buffer: list[_BufferedShot] = []  # consecutive shots
        # By a shot's first frame, the best tier and size that are on disk for each request.
        self._on_disk: dict[int, dict[Request, tuple[int, float]]] = {}
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def buffered_until(self) -> int:
        """Return the first source frame from the playhead on that cannot be played yet."""
        frame = self.playhead
        for shot in self._buffer:
            if shot.rendition and frame in shot.frames:
                frame = shot.frames.stop
        return frame

    def rendition_at(self, frame: int) -> Rendition | None:
        """Return the best rendition that holds a source frame, or None if there is none yet."""
        return next((shot.rendition for shot in self._buffer if frame in shot.frames), None)

    def close(self) -> None:
        self._closed.set()
        self._thread.join(2)

    def _work(self) -> None:
        while not self._closed.is_set():
            try:
                if not self._take_a_step(self.request, self.playhead):
                    self.failure = None
                    self._closed.wait(_NAP)
            except Abandoned:
                pass
            except Outage as outage:  # The link may be back before the buffer runs out.
                self.failure = outage
                self._closed.wait(_NAP_IN_AN_OUTAGE)
            except Exception as error:
                self.failure = error
                return

    def _take_a_step(self, request: Request, playhead: int) -> bool:
        """Do the most urgent thing, and return whether there was anything to do."""
        buffer = [shot for shot in self._buffer if shot.frames.stop > playhead]
        self._buffer = buffer = buffer if buffer and playhead in buffer[0].frames else []
        for shot in buffer:
            if shot.recalled_for != request:
                self._recall(shot, request)
                return True
        frame = buffer[-1].frames.stop if buffer else playhead
        if all(shot.rendition for shot in buffer) and self._is_within_reach(frame, playhead):
            self._abandon_if(self._moves_outside(playhead, frame + 1))
            self._buffer = [*buffer, _BufferedShot(self._store.shot_at(frame))]
            return True
        shots = [self._described(shot, request, playhead) for shot in buffer]
        fetch = fetch_policy.next_fetch(shots, self._in_hand(), self.link)
        if not fetch or not (fetch.is_needed or self.has_started):
            return False
        shot = buffer[fetch.shot]
        self._fetch(shot, request, fetch, self._moves_outside(playhead, shot.frames.stop))
        return True

    def _is_within_reach(self, frame: int, playhead: int) -> bool:
        """Return whether the shot that starts at a frame should be buffered by now."""
        ahead = (AHEAD if self.has_started else _BEFORE_STARTING) if self._remote else _LOCAL_AHEAD
        is_near = frame - playhead < ahead * self._fps and len(self._buffer) < _MOST_SHOTS_AHEAD
        # At a low frame rate, the very next frame may be further off than that.
        return frame < self._store.frames and (is_near or frame <= self.decoding)

    def _moves_outside(self, start: int, stop: int) -> Callable[[], bool]:
        """Return a test of whether the playhead has left the buffer, or has passed `stop`."""
        first = self._buffer[0].frames.start if self._buffer else start
        return lambda: not first <= self.playhead < stop

    def _in_hand(self) -> float:
        """Return the seconds for which playing can go on with what is here."""
        playhead, until = self.playhead, self.buffered_until
        if until >= self._store.frames:
            return math.inf
        return max(until - playhead, 0) / self._fps + _PAUSE * (self.is_paused and until > playhead)

    def _described(self, shot: _BufferedShot, request: Request, playhead: int) -> Shot:
        """Describe a shot to the policy."""
        own, size, limit = shot.rendition, 0.0, self._limit(shot, request)
        if own and own.request == request:
            size, limit = shot.size, shot.size if own.is_best else limit
        due = (shot.frames.start - playhead) / self._fps + _PAUSE * self.is_paused
        return Shot(due, len(shot.frames) / self._fps, size, limit, own is not None)

    def _limit(self, shot: _BufferedShot, request: Request) -> float:
        return (request.bitrate or math.inf) * len(shot.frames) / self._fps / 8

    def _fetch(
        self, shot: _BufferedShot, request: Request, fetch: Fetch, has_moved: Callable[[], bool]
    ) -> None:
        """Make a fetch while it is wanted and in time, and update the link's estimate."""

        def is_unwanted() -> bool:
            return has_moved() or request != self.request

        def is_unwanted_or_late() -> bool:
            elapsed, arrived = time.monotonic() - began, self._traffic()[0] - bytes_before
            return is_unwanted() or fetch_policy.is_late(fetch, elapsed, arrived, self._in_hand())

        self._abandon_if(is_unwanted)
        tier = self._choose(shot, request, fetch.size)
        began, (bytes_before, seconds_before) = time.monotonic(), self._traffic()
        self._abandon_if(is_unwanted_or_late)
        is_whole = self._read(shot, request, tier, fetch.size)
        if not self._remote:
            return
        fetched, seconds = self._traffic()
        arrived, seconds = fetched - bytes_before, seconds - seconds_before
        self.link = fetch_policy.link_after(self.link, fetch, arrived, seconds, is_whole)
        for source in self._remote:
            size = min(self.link.speed * _READ_AHEAD, _MOST_READ_AHEAD)
            source.read_ahead = max(int(size), ByteRanges.read_ahead)
        if arrived:
            self.failure = None
        if arrived and not is_whole and not has_moved():
            self._use_what_came(shot, request, tier, arrived)

    def _use_what_came(
        self, shot: _BufferedShot, request: Request, tier: int, arrived: float
    ) -> None:
        """Make a rendition from the part of an abandoned fetch that came, if it is any better."""
        self._abandon_if(lambda: True)
        held_tier, held = self._on_disk.get(shot.frames.start, {}).get(request, (tier, 0))
        for part in _PARTS:
            size = part * (arrived + held * (held_tier == tier))
            if shot.rendition and (size <= held or self._choose(shot, request, size) != tier):
                return
            if self._read(shot, request, tier, size):
                return

    def _recall(self, shot: _BufferedShot, request: Request) -> None:
        """Make a rendition from the bytes that earlier fetches left on disk, if they serve."""
        shot.recalled_for, on_disk = request, self._on_disk.get(shot.frames.start, {})
        self._abandon_if(lambda: True)
        with suppress(Abandoned):
            if on_disk:
                size = min(max(size for _, size in on_disk.values()), self._limit(shot, request))
                if self._read(shot, request, self._choose(shot, request, size), size):
                    return
        if request in on_disk:
            self._read(shot, request, *on_disk[request])

    def _choose(self, shot: _BufferedShot, request: Request, size: float) -> int:
        """Return the tier for a size. At a requested rate, the picture keeps its requested size."""
        return self._store.choose(shot.frames, request, size, size < self._limit(shot, request))

    def _read(self, shot: _BufferedShot, request: Request, tier: int, size: float) -> bool:
        """Read a rendition into the buffer. Return False if that was abandoned."""
        try:
            rendition = self._store.fetch(shot.frames, tier, request, size)
        except Abandoned:
            return False
        shot.rendition, shot.size = rendition, size
        if self._remote:
            self._on_disk.setdefault(shot.frames.start, {})[request] = tier, size
        return True

    def _abandon_if(self, condition: Callable[[], bool]) -> None:
        """Set when the fetches from now on are abandoned. Bytes on disk can always be read."""
        for source in self._remote:
            source.is_unwanted = lambda: self._closed.is_set() or condition()

    def _traffic(self) -> tuple[float, float]:
        """Return the bytes fetched from remote files so far, and the seconds that they took."""
        remote = self._remote
        return sum(source.fetched for source in remote), sum(source.seconds for source in remote)
