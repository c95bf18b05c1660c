"""Rates as byte budgets, and the search for the slope that fills one."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import count, pairwise

from mctfcodec.errors import UsageError
from mctfcodec.stream.cutting.cut import POSITIONS_PER_CUT, POSITIONS_PER_KNOT, TOP_POSITION, cut_at
from mctfcodec.stream.model import KNOTS
from mctfcodec.stream.storing.time_order import record_size
from mctfcodec.stream.syntax.table import MAX_CUT, Table

_GUIDED_TRIES = 6
_GUIDED_SLACK = 4000  # a guided search stops within 1/4000 of the budget
_HALVING_SLACK = 1000


def budget_of(bitrate: float, seconds: Fraction) -> int:
    """The most bytes that do not exceed the rate."""
    return int(Fraction(f"{bitrate:.15g}") * seconds / 8)  # 1.001 * 1000 is meant to be 1001


def bitrate_of(size: int, seconds: Fraction) -> int:
    """The lowest whole rate, in bit/s, whose budget holds `size` bytes."""
    return math.ceil(size * 8 / seconds)


def spell(bitrate: float) -> str:
    return f"{bitrate / 1000:.3f}".rstrip("0").rstrip(".") + " kbit/s"


def too_low(what: str, bitrate: float, size: int, seconds: Fraction) -> UsageError:
    lowest = spell(bitrate_of(size, seconds))
    return UsageError(f"{spell(bitrate)} is too low for {what}: the lowest possible is {lowest}")


class Profile:
    """About how much payload a set of segments keeps at each position."""

    def __init__(self) -> None:
        self._kept = [0] * (KNOTS + 1)
        self._lowest_cut = MAX_CUT

    def add(self, table: Table) -> None:
        self._lowest_cut = min(self._lowest_cut, table.cut)
        for curve in table.curves:
            for knot, length in enumerate(curve):
                self._kept[knot] += length

    @property
    def whole(self) -> int:
        return self._kept[0]

    def kept_at(self, position: int) -> int:
        return self._kept[position // POSITIONS_PER_KNOT]

    def position_keeping(self, payload: int) -> int:
        if payload >= self.whole:
            return 0
        for (start, longer), (end, shorter) in pairwise(self._corners()):
            if payload >= shorter and longer > shorter:
                return end - (end - start) * (payload - shorter) // (longer - shorter)
        return TOP_POSITION

    def _corners(self) -> list[tuple[int, int]]:
        first = self._lowest_cut * POSITIONS_PER_CUT
        corners = [(knot * POSITIONS_PER_KNOT, kept) for knot, kept in enumerate(self._kept)]
        return [(first, self.whole), *(corner for corner in corners if corner[0] > first)]


def position_for(budget: int, profile: Profile, size_at: Callable[[int], int], least: int) -> int:
    """A position whose size is just within `budget`. `least` is the size with nothing kept.

    An exact size takes coding every table, so the profile guides the first tries: each corrects
    the last by what it missed. Should they fail, halving the interval cannot.
    """
    too_large, fits = -1, TOP_POSITION
    aim = budget - budget // (2 * _GUIDED_SLACK)
    payload = (aim - least) * 199 // 200
    for tries in count():
        guided = tries < _GUIDED_TRIES
        position = profile.position_keeping(payload)
        if not (guided and too_large < position < fits):
            position = (too_large + fits) // 2
        size = size_at(position)
        payload += aim - size
        if size > budget:
            too_large = position
        elif budget - size <= budget // (_GUIDED_SLACK if guided else _HALVING_SLACK):
            return position
        else:
            fits = position
        if fits - too_large <= 1:
            break
    return fits


def position_for_segments(budget: int, tables: Sequence[Table]) -> int:
    """Where to cut a few segments so that they fit `budget`; at the top, if nothing does."""
    profile = Profile()
    for table in tables:
        profile.add(table)

    def size_at(position: int) -> int:
        return sum(record_size(cut_at(table, position)) for table in tables)

    if profile.whole < budget and size_at(0) <= budget:
        return 0
    least = size_at(TOP_POSITION)
    return TOP_POSITION if least > budget else position_for(budget, profile, size_at, least)
