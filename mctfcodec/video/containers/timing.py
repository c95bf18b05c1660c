"""Converts a container's frames to a constant rate, so that the clip keeps its duration."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Generic, TypeVar

from mctfcodec.video.containers.ffmpeg import input_arguments, start_ffmpeg
from mctfcodec.video.containers.probe import Probe

T = TypeVar("T")

_NO_TIMESTAMP = -(2**63)
_REORDERING = 32  # packets: more than any codec holds back
_HALF = Fraction(1, 2)


@dataclass(frozen=True)
class Timing:
    """A `Timing` holds the constant rate to read a track at, and what its timestamps show."""

    fps: Fraction
    length: int | None  # in frames at that rate, as far as the packets tell
    is_timed: bool = False  # whether the packets have timestamps
    varies: bool = False  # whether the frame rate is variable
    last_duration: Fraction = Fraction(0)  # in seconds


def timing(path: str, found: Probe, nominal_fps: Fraction, stop: int | None) -> Timing:
    """Return a track's timing, from its packets up to frame `stop`, without decoding them."""
    limit = [] if stop is None else ["-frames:v", str(stop + _REORDERING)]
    arguments = [*input_arguments(path), *found.selection, "-c", "copy", *limit]
    with start_ffmpeg([*arguments, "-f", "framecrc", "-"], "cannot run ffmpeg") as ffmpeg:
        listing = ffmpeg.stdout.read()
    rows = re.findall(rb"(?m)^0, *(-?\d+), *(-?\d+), *(-?\d+),", listing)
    is_bare = any(int(shown) == _NO_TIMESTAMP for _, shown, _ in rows)
    packets = sorted((int(dts if is_bare else pts), int(duration)) for dts, pts, duration in rows)
    is_whole = stop is None or len(packets) < stop + _REORDERING
    packets = packets if is_whole else packets[:stop]
    base = re.search(rb"#tb 0: (\d+)/(\d+)", listing)
    untimed = Timing(nominal_fps, len(packets) or None if is_whole else None)
    if not base or not packets or packets[0][0] == _NO_TIMESTAMP:
        return untimed

    tick = Fraction(int(base[1]), int(base[2]))
    stamps, held = [stamp - packets[0][0] for stamp, _ in packets], packets[-1][1] * tick
    if len(packets) == 1:
        is_held = is_whole and _nearest(held * nominal_fps) > 1
        return replace(untimed, fps=1 / held) if is_held else untimed
    stated = found.chosen.stated_fps or nominal_fps
    if tick * stated > 1 and not _strays(stamps, tick * stated, float(tick * stated)):
        return replace(untimed, fps=stated)  # The rate is constant, but too fast for the clock.

    varies = not is_bare and _strays(stamps, tick * nominal_fps, 0.5)
    fps = _usual_fps(stamps, tick, nominal_fps) if varies else nominal_fps
    length = _nearest(stamps[-1] * tick * fps) + max(_nearest(held * fps), 1)
    # A bare stream has only decoding times, and a packet may be a single field. They are good for
    # showing that frames outlast the nominal rate, as those of telecined film do.
    if is_bare and length <= len(packets) + 1:
        return untimed
    if is_bare and all(duration == packets[-1][1] for _, duration in packets):
        return replace(untimed, fps=1 / held)  # ffmpeg has taken the field rate for the frame rate.
    return Timing(fps, length if is_whole else None, True, varies, held * is_whole)


def _strays(stamps: list[int], frames_a_tick: Fraction, limit: float) -> bool:
    """Return whether any timestamp is `limit` frames or more from its place at a constant rate."""
    scale = float(frames_a_tick)
    return any(abs(stamp * scale - index) >= limit for index, stamp in enumerate(stamps))


def _usual_fps(stamps: list[int], tick: Fraction, nominal_fps: Fraction) -> Fraction:
    """Return a rate for a variable-rate track, from the lower quartile of its frame intervals.

    The nominal rate is kept if it is within 10% of that. It cannot be trusted alone: that of a
    screen recording may be its clock's, 1000 a second or more.
    """
    intervals = sorted(b - a for a, b in pairwise(stamps) if b > a)
    usual = 1 / (intervals[(len(intervals) - 1) // 4] * tick) if intervals else nominal_fps
    return nominal_fps if abs(usual / nominal_fps - 1) < 0.1 else Fraction(max(1, round(usual)))


class Pacer(Generic[T]):
    """A `Pacer` gives each frame the slot nearest its time, and repeats frames to fill the gaps.

    A frame whose slot is taken gets the next one, so that jitter loses nothing. One that would be
    later still is dropped, unless a gap follows for it to fill.
    """

    def __init__(self, timing: Timing) -> None:
        self.dropped = self.repeated = 0
        self._timing = timing
        self._unshown = False

    def paced(self, frames: Iterable[tuple[Fraction | None, T]]) -> Iterator[T]:
        """Yield one frame for each slot, given pairs of a time in seconds and a frame."""
        timing, slot, due = self._timing, 0, 0  # the first free slot, and the last frame's own
        origin = before = None
        held: list[T] = []
        for seconds, frame in frames:
            due = slot
            if seconds is not None and timing.is_timed:
                if origin is None or before is None or seconds < before:  # as in joined files
                    origin = seconds - slot / timing.fps
                due, before = _nearest((seconds - origin) * timing.fps), seconds
            is_late = due < slot - 1 or (due < slot and slot == timing.length)
            if timing.varies and is_late:
                self.dropped, self._unshown, held = self.dropped + 1, True, [frame]
                continue
            yield from self._repeats(held, due - slot)
            self._unshown = False
            held, slot = [frame], max(slot, due) + 1
            yield frame
        yield from self._repeats(held, due + _nearest(timing.last_duration * timing.fps) - slot)

    def _repeats(self, held: list[T], count: int) -> Iterator[T]:
        """Yield the held frame `count` times. If it had been dropped, the first is not a repeat."""
        for _ in range(count if held else 0):
            self.dropped -= self._unshown
            self.repeated += not self._unshown
            self._unshown = False
            yield held[0]


def _nearest(value: Fraction) -> int:
    return math.floor(value + _HALF)
