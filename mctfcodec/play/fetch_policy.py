"""Decides what the player fetches next, and when it gives a fetch up.

This is the adaptive bitrate (ABR) logic, as pure functions of the buffer and the link. Like
buffer-based ABR, it spends more of the link's speed as the buffer fills. Unlike a ladder of
separate encodes, a shot can be had at any size, can be improved later, and can be played from the
part of a fetch that has come. Sizes are in bytes and times in seconds.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

# These were chosen by trial, on the simulated links of the tests and behind nginx.
AHEAD = 30.0  # seconds that are buffered from a URL
_SAFE = 6.0  # With less in hand than this, the next shot comes before any improvement.
_NEARLY_OUT = 2.0  # With less in hand than this, an improvement is abandoned.
_LAST_MOMENT = 0.7  # With less in hand than this, a shot is played from what has come of it.
_QUICK = 0.4  # seconds of fetching for a shot that is due now
_MOST_OF_THE_BUFFER = 0.5  # the fraction of the time in hand that one fetch is planned to take
_LEAST_USE, _FULL_USE = 0.5, 1.1  # fractions of the link's speed, with an empty and a full buffer
_USE_FOR_A_RATE = 0.9  # the least of those, when a rate has been asked for
_URGENT_GAIN, _LEAST_GAIN = 3.0, 1.3  # how many times larger an improved rendition must be
_GROWTH = 4  # how many times larger a fetch may be than any that the link has carried
_FIRST_FETCH, _LEAST_FETCH = 10_000, 1500
_FIRST_SPEED = 40_000  # bytes a second: the most that the first fetch counts on
_LEAST_MEASURED = 8192  # A smaller fetch measures mostly the latency.
_LONGEST_SILENCE = 3.0


class Link(NamedTuple):
    """A `Link` is the estimate of what the network delivers."""

    speed: float  # bytes a second
    largest: float = _FIRST_FETCH  # the largest fetch that may be made


LOCAL = Link(math.inf, math.inf)


class Shot(NamedTuple):
    """A `Shot` is what the policy knows of one shot, from the playhead on."""

    due: float  # seconds until it starts; negative once it has
    seconds: float
    size: float = 0  # of its rendition for the present request
    limit: float = math.inf  # the size that the requested rate allows, or that has all there is
    is_playable: bool = False  # whether it has any rendition, even for an earlier request


class Fetch(NamedTuple):
    """A `Fetch` asks for one shot at a size."""

    shot: int  # its place among those that the policy was given
    size: float
    seconds: float  # that it should take, if none of its bytes are here
    is_needed: bool  # whether playing stops without it


def first_link(size: float, seconds: float) -> Link:
    """Return the estimate that follows from the bytes and the time that opening a stream took."""
    return Link(min(max(size, _LEAST_FETCH) / max(seconds, 1e-3), _FIRST_SPEED))


def next_fetch(shots: Sequence[Shot], in_hand: float, link: Link) -> Fetch | None:
    """Return the most useful fetch, or None if there is none to make.

    `in_hand` is how long playing can go on without one: infinite if it can reach the clip's end.
    """
    missing = next((at for at, shot in enumerate(shots) if not shot.is_playable), None)
    needed = None if missing is None else _needed(missing, shots[missing], in_hand, link)
    if needed and in_hand < _SAFE and link != LOCAL:
        return needed
    return (
        _improvement(shots[:missing], in_hand, link, _URGENT_GAIN)
        or needed
        or _improvement(shots, in_hand, link, _LEAST_GAIN)
    )


def is_late(fetch: Fetch, elapsed: float, arrived: float, in_hand: float) -> bool:
    """Return whether to abandon a fetch of which `arrived` bytes have come so far."""
    is_slow = elapsed > 2 * fetch.seconds + 1
    if not fetch.is_needed:
        return is_slow or in_hand < _NEARLY_OUT
    if arrived < _LEAST_FETCH:  # A new request would be no quicker, unless this one is lost.
        return is_slow and elapsed > _LONGEST_SILENCE and in_hand > _NEARLY_OUT
    return is_slow or (in_hand < _LAST_MOMENT and elapsed > 2 * _QUICK)


def link_after(link: Link, fetch: Fetch, arrived: float, seconds: float, is_whole: bool) -> Link:
    """Return the estimate after a fetch, which took `seconds` and was completed or abandoned.

    It falls at once and rises by a bounded factor, because a server may send a small answer in one
    burst, and too high an estimate causes a stall.
    """
    speed, measured = link.speed, arrived / max(seconds, 1e-3)
    if arrived and measured > speed:
        speed = min((measured + speed) / 2, 2 * speed)
    elif arrived >= _LEAST_MEASURED:
        speed = measured
    elif seconds > max(fetch.seconds, _QUICK):
        speed = max(measured, speed / 2, _LEAST_FETCH)
    if not is_whole:
        return Link(speed, max(2 * arrived, _FIRST_FETCH))
    # A rendition that was partly here already proves less, but must not stop all growth.
    return Link(speed, max(link.largest, _GROWTH * arrived, 1.5 * min(fetch.size, link.largest)))


def _needed(at: int, shot: Shot, in_hand: float, link: Link) -> Fetch:
    """Return the first fetch of a shot, which is a quick one if the shot is nearly due."""
    seconds = max(_MOST_OF_THE_BUFFER * in_hand, _QUICK)
    size = _bounded(link.speed * seconds, shot, in_hand, link)
    return Fetch(at, size, _seconds_for(size, link), True)


def _improvement(shots: Sequence[Shot], in_hand: float, link: Link, gain: float) -> Fetch | None:
    """Return a fetch for the first shot that there is time to make `gain` times larger."""
    for at, shot in enumerate(shots):
        left = shot.due + shot.seconds
        if shot.size >= shot.limit or (link != LOCAL and (left < 1 or in_hand < _NEARLY_OUT + 1)):
            continue
        # A shot that is playing is worth improving only if most of what is left of it gains.
        seconds = min(max(0.7 * shot.due, left / 4), _MOST_OF_THE_BUFFER * in_hand)
        more = math.inf if link == LOCAL else link.speed * seconds
        size = _bounded(shot.size + more, shot, in_hand, link)
        if size > gain * shot.size or size >= shot.limit:
            return Fetch(at, size, _seconds_for(size, link), False)
    return None


def _bounded(size: float, shot: Shot, in_hand: float, link: Link) -> float:
    """Hold a size to what the link can keep up, to its proven fetches, and to the shot's limit."""
    use = _LEAST_USE + (_FULL_USE - _LEAST_USE) * in_hand / AHEAD
    if shot.limit < math.inf:
        use = max(use, _USE_FOR_A_RATE)
    size = min(size, use * link.speed * shot.seconds, link.largest)
    return min(max(size, _LEAST_FETCH * min(shot.seconds, 1)), shot.limit)


def _seconds_for(size: float, link: Link) -> float:
    return 0 if link == LOCAL else size / link.speed
