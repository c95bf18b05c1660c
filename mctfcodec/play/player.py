"""Runs the player's clock, and acts on its keys."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from mctfcodec.play.decode_ahead import DecodeAhead, DisplayFrame
from mctfcodec.play.fetch_policy import LOCAL
from mctfcodec.play.load_control import LoadControl
from mctfcodec.play.prefetcher import Prefetcher
from mctfcodec.play.segment_store import SegmentStore
from mctfcodec.play.window import Overlay, Window
from mctfcodec.stream.syntax.byte_ranges import Outage

log = logging.getLogger("mctfcodec")

_KEYS = [
    "space: pause    left, right: seek    comma, dot: step    q: quit",
    "up, down: rate    minus, equals: size    brackets: frame rate",
    "a: adapt    f: full screen    o: overlay",
]
_SEEK_SECONDS, _RATE_STEP, _LOWEST_RATE = 5, 1.5, 1000
_CATCH_UP = 0.2  # seconds of lateness that are made up for; any more is lost
_SETTLING = 3  # frames after a change whose lateness does not count, since decoding is starting
_BRIEF_WAIT = 0.25  # seconds of waiting that are not worth a notice
_LAST_CHANCE = 3.0  # seconds of waiting before an outage that was reported earlier ends playing
_REDRAW = 0.1  # seconds between drawings while no frame is shown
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
        self.adapts = not any(prefetcher.request)  # whether the request adapts to the machine
        self._store, self._prefetcher = store, prefetcher
        self._decode_ahead, self._window = decode_ahead, window
        self._fps, self._loops = float(store.header.format.fps), loops
        self._is_paused = self._has_quit = False
        self._has_overlay = True
        self._load = LoadControl(store.header)
        self._steps, self._settled, self._due = 0, 0, time.monotonic()
        self._drawn = 0.0  # when the window was last drawn
        self._starved_since: float | None = None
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
            "f": window.toggle_full_screen,
            "escape": self._escape,
            "q": self._quit,
        }

    @property
    def is_waiting(self) -> bool:
        """Return whether a frame is overdue because its bytes have not come."""
        since = self._starved_since
        return since is not None and time.monotonic() - since > _BRIEF_WAIT

    def run(self) -> None:
        """Play until the clip ends or the user quits."""
        while self.turn():
            early = self._due - time.monotonic()
            time.sleep(min(max(early, 0.001), _NAP) if early > 0 else _NAP)

    def turn(self) -> bool:
        """Act on the input, and show a frame if one is due. Return whether to go on."""
        if self._decode_ahead.failure:
            raise self._decode_ahead.failure
        keys, place = self._window.input()
        for key in keys:
            self._actions.get(key, lambda: None)()
        if keys:  # Resizing the window takes time, which says nothing about decoding.
            self._settled = 0
        if place is not None:
            self._jump(int(place * self._store.frames))
        if self._is_paused and not self._steps:
            self._refresh()
        elif self._is_paused or time.monotonic() >= self._due:
            self._advance()
        if keys or time.monotonic() - self._drawn > _REDRAW:
            self._draw()
        return not self._has_quit

    def _advance(self) -> None:
        """Show the frame that is due, or else end or wait.

        A failure to fetch ends playing only here, once all that came before it has been shown.
        """
        failure, is_starved = self._prefetcher.failure, self._decode_ahead.is_starved
        if display_frame := self._decode_ahead.take():
            self._show(display_frame)
        elif self._decode_ahead.has_ended:
            if failure and not isinstance(failure, Outage):
                raise failure
            self._steps = 0
            if not self._is_paused:
                self._has_quit |= not self._loops
                self._jump(0)
        elif is_starved and not self._prefetcher.rendition_at(self._prefetcher.decoding):
            now = time.monotonic()
            has_waited = now - (self._starved_since or now) > _LAST_CHANCE
            if failure and (has_waited or not isinstance(failure, Outage)):
                raise failure
            self.waited += (now - self._due) * (self.shown > 0 and not self._is_paused)
            self._due, self._settled, self._starved_since = now, 0, self._starved_since or now

    def _refresh(self) -> None:
        """Show the paused frame again if another rendition of it has come."""
        best = self._prefetcher.rendition_at(self._prefetcher.playhead)
        if best and not (self.display_frame and self.display_frame.rendition is best):
            self._jump(self._prefetcher.playhead)

    def _show(self, display_frame: DisplayFrame) -> None:
        """Draw a frame, set when the next is due, and adapt the load to the time that was lost."""
        rendition, prefetcher = display_frame.rendition, self._prefetcher
        now, seconds = time.monotonic(), rendition.header.frame_step / self._fps
        if (last := self.display_frame) and last.rendition is not rendition:
            is_restart = last.rendition.frames == rendition.frames
            if is_restart or last.rendition.header != rendition.header:
                self._settled = 0
        self.display_frame, self._starved_since = display_frame, None
        prefetcher.playhead, prefetcher.has_started = display_frame.frame, True
        self.shown += 1
        self._steps, self._settled = max(self._steps - 1, 0), self._settled + 1
        if self._is_paused or self._settled <= _SETTLING:
            self._due = max(self._due, now - seconds)
        lost = max(now - self._due - _CATCH_UP, 0)
        self._due += lost + seconds
        self._draw()
        # Frames of an earlier request say nothing about the present one.
        if self.adapts and not self._is_paused and rendition.request == prefetcher.request:
            change = self._load.after_frame(prefetcher.request, rendition, seconds, lost)
            if change:
                prefetcher.request, notice = change
                log.info("%s", notice)

    def _draw(self) -> None:
        shown, frames, lines, bar = self.display_frame, self._store.frames, [], None
        if self._has_overlay:
            lines = [self.status(shown), *_KEYS * self._is_paused] if shown else []
            bar = self._prefetcher.playhead / frames, self._prefetcher.buffered_until / frames
        overlay = Overlay(lines, bar, "waiting for data" * self.is_waiting)
        self._window.draw(shown.pixels if shown else None, shown.source if shown else None, overlay)
        self._drawn = time.monotonic()

    def status(self, display_frame: DisplayFrame) -> str:
        """Return the overlay's line: the time, the rendition that is playing, and the modes."""
        place = f"{display_frame.frame / self._fps:.2f} / {self._store.frames / self._fps:.2f} s"
        bitrate = self._prefetcher.request.bitrate
        modes = [f"asked {bitrate / 1000:.0f} kbit/s"] if bitrate and not self.adapts else []
        modes += ["adapting"] * self.adapts + ["paused"] * self._is_paused
        return "   ".join([place, *display_frame.rendition.facts, *modes])

    def _pause(self) -> None:
        self._is_paused, self._steps, self._due = not self._is_paused, 0, time.monotonic()
        self._prefetcher.is_paused, self._starved_since = self._is_paused, None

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
        self._is_paused = self._prefetcher.is_paused = True
        if direction > 0:
            self._steps += 1
        else:
            self._jump(self._prefetcher.playhead - 1)

    def _scale_rate(self, factor: float) -> None:
        """Multiply the requested rate. With none, all that can be had is being taken already."""
        asked, link = self._prefetcher.request.bitrate, self._prefetcher.link
        rendition = self.display_frame.rendition if self.display_frame else None
        if not rendition or not (asked or factor < 1):
            return
        if rendition.is_best or link == LOCAL:
            rate = min(asked or rendition.bitrate, 2 * rendition.bitrate)
        else:  # What is playing may be a quick rendition, far under what the link delivers.
            rate = asked or max(rendition.bitrate, min(8 * link.speed, self._store.bitrate))
        self._change_request(bitrate=max(rate * factor, _LOWEST_RATE))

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
        self.adapts, self._load = True, LoadControl(self._store.header)

    def _change_request(self, **changes: Any) -> None:
        """Change the request as the user asks, and stop adapting to the machine."""
        self._prefetcher.request, self.adapts = self._prefetcher.request._replace(**changes), False

    def _toggle_overlay(self) -> None:
        self._has_overlay = not self._has_overlay

    def _escape(self) -> None:
        if self._window.is_full_screen:
            self._window.toggle_full_screen()
        else:
            self._quit()

    def _quit(self) -> None:
        self._has_quit = True
