"""Runs the player's clock, and acts on its keys."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from mctfcodec.play.decode_ahead import DecodeAhead, DisplayFrame
from mctfcodec.play.prefetcher import Prefetcher
from mctfcodec.play.segment_store import SegmentStore
from mctfcodec.play.window import Window

log = logging.getLogger("mctfcodec")

_KEYS = [
    "space: pause    left, right: seek    comma, dot: step    o: overlay    q: quit",
    "up, down: rate    minus, equals: size    brackets: frame rate    a: adapt",
]
_SEEK_SECONDS, _RATE_STEP, _LOWEST_RATE = 5, 1.5, 1000
# These were chosen by trial, so that a slow machine lowers the size and a brief stall does not.
_CATCH_UP = 0.2  # seconds of lateness that are made up for; any more is lost
_MOST_LOST = 0.3  # seconds that may be lost before the size drops
_FORGIVEN = 0.03  # lost seconds that are forgotten for each second played
_SETTLING = 3  # frames after a change whose lateness does not count, since decoding is starting
_NAP = 0.004  # the most seconds between turns


class Player:
    """A `Player` shows each frame when it is due, and turns keys and lateness into requests."""

    def __init__(
        self,
        store: SegmentStore,
        prefetcher: Prefetcher,
        decode_ahead: DecodeAhead,
        window: Window,
        loops: bool,
    ) -> None:
        self.display_frame: DisplayFrame | None = None
        self.shown = 0  # frames
        self.waited = 0.0  # seconds spent waiting for the link, after the first frame
        self.adapts = not any(prefetcher.request)  # whether the size adapts to the machine
        self._store, self._prefetcher = store, prefetcher
        self._decode_ahead, self._window = decode_ahead, window
        self._fps, self._loops = float(store.header.format.fps), loops
        self._is_paused = self._has_quit = False
        self._has_overlay = True
        self._steps, self._settled, self._lost, self._due = 0, 0, 0.0, time.monotonic()
        self._actions: dict[str, Callable[[], None]] = {
            "space": self._pause,
            "left": partial(self._seek, -_SEEK_SECONDS),
            "right": partial(self._seek, _SEEK_SECONDS),
            ",": partial(self._step, -1),
            ".": partial(self._step, 1),
            "up": partial(self._scale_rate, _RATE_STEP),
            "down": partial(self._scale_rate, 1 / _RATE_STEP),
            "-": partial(self._reduce, 1, 0),
            "=": partial(self._reduce, -1, 0),
            "[": partial(self._reduce, 0, 1),
            "]": partial(self._reduce, 0, -1),
            "a": self._adapt,
            "o": self._toggle_overlay,
            "q": self._quit,
        }

    def run(self) -> None:
        """Play until the clip ends or the user quits."""
        while self.turn():
            time.sleep(
                _NAP if self._is_paused else min(max(self._due - time.monotonic(), 0.001), _NAP)
            )

    def turn(self) -> bool:
        """Act on the keys, and show a frame if one is due. Return whether to go on."""
        for failure in filter(None, (self._prefetcher.failure, self._decode_ahead.failure)):
            raise failure
        keys = self._window.keys()
        for key in keys:
            self._actions.get(key, lambda: None)()
        is_due = self._steps > 0 if self._is_paused else time.monotonic() >= self._due
        if is_due and (display_frame := self._decode_ahead.take()):
            self._show(display_frame)
        elif is_due and self._decode_ahead.has_ended and not self._is_paused:
            self._has_quit |= not self._loops
            self._jump(0)
        elif is_due and self._decode_ahead.is_starved:
            self.waited += (time.monotonic() - self._due) * (self.shown > 0 and not self._is_paused)
            self._due, self._settled = time.monotonic(), 0
        if keys:
            self._draw()
        return not self._has_quit

    def _show(self, display_frame: DisplayFrame) -> None:
        """Draw a frame, set when the next is due, and reduce the load if too much time is lost."""
        now, seconds = time.monotonic(), display_frame.rendition.header.frame_step / self._fps
        if (
            self.display_frame
            and self.display_frame.rendition.header != display_frame.rendition.header
        ):
            self._settled = self._lost = 0
        self.display_frame, self._prefetcher.playhead = display_frame, display_frame.frame
        self.shown += 1
        self._steps, self._settled = max(self._steps - 1, 0), self._settled + 1
        if self._is_paused or self._settled <= _SETTLING:
            self._due = max(self._due, now - seconds)
        lost = max(now - self._due - _CATCH_UP, 0)
        self._due, self._lost = (
            self._due + lost + seconds,
            max(self._lost + lost - _FORGIVEN * seconds, 0),
        )
        self._draw()
        if self.adapts and self._lost > _MOST_LOST:
            self._reduce_load(display_frame)

    def _reduce_load(self, display_frame: DisplayFrame) -> None:
        """Request half the size, or at the smallest size the next lower frame rate."""
        own, whole, request = (
            display_frame.rendition.header,
            self._store.header,
            self._prefetcher.request,
        )
        self._lost = 0
        if own.reduce < own.spatial_layers:
            what, request = "size", request._replace(reduce=own.reduce - whole.reduce + 1)
        elif own.reduce_fps < own.temporal_layers:
            what, request = (
                "frame rate",
                request._replace(reduce_fps=own.reduce_fps - whole.reduce_fps + 1),
            )
        if request != self._prefetcher.request:
            log.info("this machine cannot keep up: halving the %s", what)
            self._prefetcher.request = request
            self._prefetcher.restrict_to(None)

    def _draw(self) -> None:
        if self.display_frame:
            lines = [self.status(self.display_frame), *_KEYS * self._is_paused] * self._has_overlay
            self._window.draw(self.display_frame.pixels, self.display_frame.source, lines)

    def status(self, display_frame: DisplayFrame) -> str:
        """Return the overlay's line: the time, the rendition that is playing, and the modes."""
        place = f"{display_frame.frame / self._fps:.2f} / {self._store.frames / self._fps:.2f} s"
        modes = ["adapting"] * self.adapts + ["paused"] * self._is_paused
        return "   ".join([place, *display_frame.rendition.facts, *modes])

    def _pause(self) -> None:
        self._is_paused, self._steps, self._due = not self._is_paused, 0, time.monotonic()

    def _jump(self, frame: int) -> None:
        """Go to a source frame, rounded down to one that the requested frame rate shows."""
        step = (
            self._store.header.frame_step
            * self._store.header.radix**self._prefetcher.request.reduce_fps
        )
        self._decode_ahead.jump(min(max(frame, 0), self._store.frames - 1) // step * step)
        self._steps, self._settled, self._due = 1, 0, time.monotonic()

    def _seek(self, seconds: int) -> None:
        self._jump(self._prefetcher.playhead + round(seconds * self._fps))

    def _step(self, direction: int) -> None:
        self._is_paused = True
        if direction > 0:
            self._steps += 1
        else:
            self._jump(self._prefetcher.playhead - 1)

    def _scale_rate(self, factor: float) -> None:
        """Multiply the requested rate, counting it as at most twice the rate that is playing."""
        if self.display_frame:
            now = self.display_frame.rendition.bitrate
            asked = min(self._prefetcher.request.bitrate or now, 2 * now)
            self._change_request(bitrate=max(asked * factor, _LOWEST_RATE))

    def _reduce(self, size: int, frame_rate: int) -> None:
        """Request that many more reductions of size and frame rate, within what is on offer."""
        header, request = self._store.header, self._prefetcher.request
        self._change_request(
            reduce=min(max(request.reduce + size, 0), header.spatial_layers - header.reduce),
            reduce_fps=min(
                max(request.reduce_fps + frame_rate, 0), header.temporal_layers - header.reduce_fps
            ),
        )

    def _adapt(self) -> None:
        self._change_request(reduce=0, reduce_fps=0, bitrate=None)
        self.adapts = True

    def _change_request(self, **changes: Any) -> None:
        """Change the request as the user asks, and stop adapting to the machine."""
        self._prefetcher.request, self.adapts = self._prefetcher.request._replace(**changes), False
        self._prefetcher.restrict_to(self._prefetcher.request if self._is_paused else None)
        if self._is_paused:  # Show the same frame again, once its new rendition is here.
            self._jump(self._prefetcher.playhead)

    def _toggle_overlay(self) -> None:
        self._has_overlay = not self._has_overlay

    def _quit(self) -> None:
        self._has_quit = True
