"""The clock, and what the keys do."""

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
_CATCH_UP = 0.2  # seconds of lateness that are made up for; any more is lost
_MOST_LOST, _FORGIVEN = 0.3, 0.03  # seconds lost before the size drops; and of each second played
_SETTLING = 3  # frames after a change, whose lateness is that of starting
_NAP = 0.004


class Player:
    def __init__(
        self,
        store: SegmentStore,
        prefetcher: Prefetcher,
        decode_ahead: DecodeAhead,
        window: Window,
        loops: bool,
    ) -> None:
        self.display_frame: DisplayFrame | None = None
        self.shown, self.waited = 0, 0.0  # frames; and seconds of waiting for the link, once begun
        self.adapts = not any(prefetcher.request)  # its size, to the machine
        self._shelf, self._supply, self._projector, self._window = (
            store,
            prefetcher,
            decode_ahead,
            window,
        )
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
        while self.turn():
            time.sleep(
                _NAP if self._is_paused else min(max(self._due - time.monotonic(), 0.001), _NAP)
            )

    def turn(self) -> bool:
        """Take the keys, and show a frame if one is due. Returns whether to go on."""
        for failure in filter(None, (self._supply.failure, self._projector.failure)):
            raise failure
        keys = self._window.keys()
        for key in keys:
            self._actions.get(key, lambda: None)()
        is_due = self._steps > 0 if self._is_paused else time.monotonic() >= self._due
        if is_due and (display_frame := self._projector.take()):
            self._show(display_frame)
        elif is_due and self._projector.has_ended and not self._is_paused:
            self._has_quit |= not self._loops
            self._jump(0)
        elif is_due and self._projector.is_starved:
            self.waited += (time.monotonic() - self._due) * (self.shown > 0 and not self._is_paused)
            self._due, self._settled = time.monotonic(), 0
        if keys:
            self._draw()
        return not self._has_quit

    def _show(self, display_frame: DisplayFrame) -> None:
        now, seconds = time.monotonic(), display_frame.version.header.frame_step / self._fps
        if self.display_frame and self.display_frame.version.header != display_frame.version.header:
            self._settled = self._lost = 0
        self.display_frame, self._supply.playhead, self.shown = (
            display_frame,
            display_frame.frame,
            self.shown + 1,
        )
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
            self._lighten(display_frame)

    def _lighten(self, display_frame: DisplayFrame) -> None:
        own, whole, request = display_frame.version.header, self._shelf.header, self._supply.request
        self._lost = 0
        if own.reduce < own.spatial_layers:
            what, request = "size", request._replace(reduce=own.reduce - whole.reduce + 1)
        elif own.reduce_fps < own.temporal_layers:
            what, request = (
                "frame rate",
                request._replace(reduce_fps=own.reduce_fps - whole.reduce_fps + 1),
            )
        if request != self._supply.request:
            log.info("this machine cannot keep up: halving the %s", what)
            self._supply.request = request
            self._supply.insist(None)

    def _draw(self) -> None:
        if self.display_frame:
            lines = [self.status(self.display_frame), *_KEYS * self._is_paused] * self._has_overlay
            self._window.draw(self.display_frame.pixels, self.display_frame.source, lines)

    def status(self, display_frame: DisplayFrame) -> str:
        place = f"{display_frame.frame / self._fps:.2f} / {self._shelf.frames / self._fps:.2f} s"
        modes = ["adapting"] * self.adapts + ["paused"] * self._is_paused
        return "   ".join([place, *display_frame.version.facts, *modes])

    def _pause(self) -> None:
        self._is_paused, self._steps, self._due = not self._is_paused, 0, time.monotonic()

    def _jump(self, frame: int) -> None:
        step = (
            self._shelf.header.frame_step
            * self._shelf.header.radix**self._supply.request.reduce_fps
        )
        self._projector.jump(min(max(frame, 0), self._shelf.frames - 1) // step * step)
        self._steps, self._settled, self._due = 1, 0, time.monotonic()

    def _seek(self, seconds: int) -> None:
        self._jump(self._supply.playhead + round(seconds * self._fps))

    def _step(self, direction: int) -> None:
        self._is_paused = True
        if direction > 0:
            self._steps += 1
        else:
            self._jump(self._supply.playhead - 1)

    def _scale_rate(self, factor: float) -> None:
        if self.display_frame:
            now = self.display_frame.version.bitrate
            asked = min(self._supply.request.bitrate or now, 2 * now)
            self._wish_for(bitrate=max(asked * factor, _LOWEST_RATE))

    def _reduce(self, size: int, frame_rate: int) -> None:
        header, request = self._shelf.header, self._supply.request
        self._wish_for(
            reduce=min(max(request.reduce + size, 0), header.spatial_layers - header.reduce),
            reduce_fps=min(
                max(request.reduce_fps + frame_rate, 0), header.temporal_layers - header.reduce_fps
            ),
        )

    def _adapt(self) -> None:
        self._wish_for(reduce=0, reduce_fps=0, bitrate=None)
        self.adapts = True

    def _wish_for(self, **changes: Any) -> None:
        self._supply.request, self.adapts = self._supply.request._replace(**changes), False
        self._supply.insist(self._supply.request if self._is_paused else None)
        if self._is_paused:  # the same frame again, once its new version is here
            self._jump(self._supply.playhead)

    def _toggle_overlay(self) -> None:
        self._has_overlay = not self._has_overlay

    def _quit(self) -> None:
        self._has_quit = True
