"""Turns a rate into a byte budget, and searches for the one slope that fills it.

This is JPEG 2000's post-compression rate-distortion optimisation (PCRD), applied to a whole clip:
every codeword is truncated at the same slope, or lambda. Slopes are counted as the positions of
`truncation`, so a higher position gives a smaller file.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from itertools import count, pairwise, zip_longest

from mctfcodec.errors import UsageError
from mctfcodec.stream.cutting.truncation import (
    KEEP_ALL,
    KEEP_NOTHING,
    POSITIONS_PER_CUTOFF,
    POSITIONS_PER_KNOT,
    TOP_POSITION,
    Threshold,
    cut_at,
)
from mctfcodec.stream.model import KNOTS
from mctfcodec.stream.storing.time_order import record_size
from mctfcodec.stream.syntax.table import MAX_CUTOFF, Table

_GUIDED_TRIES = 6
_COARSE_TOLERANCE, _FINE_TOLERANCE = POSITIONS_PER_KNOT >> 4, POSITIONS_PER_KNOT >> 20
# These bound how far texture's position may part from motion's. With a longer lead, pictures that
# inherit a dropped motion field would get texture, and frames would visibly lose it again at a
# slightly higher rate.
_MOST_TEXTURE_LEAD, _MOST_TEXTURE_LAG = POSITIONS_PER_KNOT, POSITIONS_PER_KNOT // 2
_GUIDED_SLACK = 4000  # A guided search stops within 1/4000 of the budget.
_HALVING_SLACK = 1000  # Bisection stops within 1/1000 of it.


def budget_of(bitrate: float, seconds: Fraction) -> int:
    """Return the most bytes that do not exceed the rate."""
    rate = Fraction(f"{float(bitrate):.15g}")  # 1.001 * 1000 is meant to be 1001.
    return int(rate * seconds / 8)


def bitrate_of(size: int, seconds: Fraction) -> int:
    """Return the lowest whole rate, in bit/s, whose budget holds `size` bytes."""
    return math.ceil(size * 8 / seconds)


def spell(bitrate: float) -> str:
    """Return a rate as text for a message, in kbit/s."""
    return f"{float(bitrate) / 1000:.3f}".rstrip("0").rstrip(".") + " kbit/s"


def too_low(what: str, bitrate: float, size: int, seconds: Fraction) -> UsageError:
    """Return the error for a rate whose budget is under the least possible `size`."""
    lowest = spell(bitrate_of(size, seconds))
    return UsageError(f"{spell(bitrate)} is too low for {what}: the lowest possible is {lowest}")


class Profile:
    """A `Profile` estimates how much payload a set of segments keeps at each position."""

    def __init__(self) -> None:
        self._kept = [0] * (KNOTS + 1)
        self._lowest_cutoff = MAX_CUTOFF

    def add(self, table: Table) -> None:
        self._lowest_cutoff = min(self._lowest_cutoff, table.cutoff)
        for knot, lengths in enumerate(zip_longest(*table.curves, fillvalue=0)):
            self._kept[knot] += sum(lengths)

    @property
    def whole(self) -> int:
        return self._kept[0]

    def kept_at(self, position: int) -> int:
        """Return the payload that is kept at the knot at or below a position."""
        return self._kept[position // POSITIONS_PER_KNOT]

    def position_keeping(self, payload: int) -> int:
        """Return the position that keeps about `payload` bytes, interpolating between knots."""
        if payload >= self.whole:
            return 0
        for (start, longer), (end, shorter) in pairwise(self._corners()):
            if payload >= shorter and longer > shorter:
                return end - (end - start) * (payload - shorter) // (longer - shorter)
        return TOP_POSITION

    def _corners(self) -> list[tuple[int, int]]:
        """Return the (position, payload) at the lowest cutoff and at each knot above it."""
        first = self._lowest_cutoff * POSITIONS_PER_CUTOFF
        corners = [(knot * POSITIONS_PER_KNOT, kept) for knot, kept in enumerate(self._kept)]
        return [(first, self.whole), *(corner for corner in corners if corner[0] > first)]


def first_try(budget: int, profile: Profile, least: int) -> Threshold:
    """Return the threshold with which `threshold_for` begins. It is usually within 1%."""
    return Threshold.at(profile.position_keeping(_first_payload(budget, least)))


def _aim_for(budget: int) -> int:
    """Return the size in the middle of those that end a guided search."""
    return budget - budget // (2 * _GUIDED_SLACK)


def _first_payload(budget: int, least: int) -> int:
    return (_aim_for(budget) - least) * 199 // 200


def threshold_for(
    budget: int, profile: Profile, size_at: Callable[[Threshold], int], least: int
) -> Threshold:
    """Find a threshold whose size is just within `budget`. `least` is the size with nothing kept.

    Motion and texture move together until the jump of a motion codeword is all that is left to
    cross. Texture alone then makes up the difference.
    """
    search = _Search(budget, profile, least, size_at)
    too_large, fits = -1, TOP_POSITION
    for tolerance in _COARSE_TOLERANCE, _FINE_TOLERANCE:
        too_large, fits = search.run(Threshold.at, too_large, fits, tolerance)
        if search.is_filled:
            return Threshold.at(fits)
        floor = max(fits - _MOST_TEXTURE_LEAD, 0)
        if size_at(Threshold(fits, floor)) > budget:
            return Threshold(fits, search.run(partial(Threshold, fits), floor, fits)[1])
    # There is no more texture to add, so some makes way for the next motion codeword instead.
    ceiling = min(too_large + _MOST_TEXTURE_LAG, TOP_POSITION)
    if too_large < 0 or size_at(Threshold(too_large, ceiling)) > budget:
        return Threshold(fits, floor)
    return Threshold(too_large, search.run(partial(Threshold, too_large), too_large, ceiling)[1])


class _Search:
    """A `_Search` looks for the position that fills a budget.

    An exact size takes coding every table, so the profile guides the first tries: each corrects the
    last by what it missed. If they fail, bisection takes over.
    """

    def __init__(
        self, budget: int, profile: Profile, least: int, size_at: Callable[[Threshold], int]
    ) -> None:
        self.is_filled = False
        self._budget, self._profile, self._size_at = budget, profile, size_at
        self._target_size, self._payload = _aim_for(budget), _first_payload(budget, least)

    def run(
        self,
        threshold_at: Callable[[int], Threshold],
        too_large: int,
        fits: int,
        tolerance: int = _FINE_TOLERANCE,
    ) -> tuple[int, int]:
        """Narrow an interval of positions to `tolerance`, or until the budget is filled."""
        for tries in count():
            if fits - too_large <= (tolerance if tries > _GUIDED_TRIES // 2 else 1):
                break
            guided = tries < _GUIDED_TRIES
            position = self._profile.position_keeping(self._payload)
            if not (guided and too_large < position < fits):
                position = (too_large + fits) // 2
            room = self._budget - (size := self._size_at(threshold_at(position)))
            self._payload += self._target_size - size
            if room < 0:
                too_large = position
                continue
            fits = position
            if room <= self._budget // (_GUIDED_SLACK if guided else _HALVING_SLACK):
                self.is_filled = True
                break
        return too_large, fits


def threshold_for_segments(budget: int, tables: Sequence[Table]) -> Threshold:
    """Return the threshold at which a few segments fit `budget`, or else `KEEP_NOTHING`."""
    profile = Profile()
    for table in tables:
        profile.add(table)

    def size_at(threshold: Threshold) -> int:
        return sum(record_size(cut_at(table, threshold)) for table in tables)

    if profile.whole < budget and size_at(KEEP_ALL) <= budget:
        return KEEP_ALL
    least = size_at(KEEP_NOTHING)
    return KEEP_NOTHING if least > budget else threshold_for(budget, profile, size_at, least)
