"""Codes a segment's table: the length of every codeword, and an approximation of its curve.

The table does the job of JPEG 2000's packet headers, but also keeps the slopes for later cuts.
Three things are coded for a codeword, each against the same codeword of the picture before: its
span (how many knots, from the segment's cutoff up, keep any of it), its exact length, and for
texture its length at each higher knot. Those last only steer later cuts, and an error of
sqrt(length) in them costs under a byte, so they lie on a grid of squares. Format 2 ends the table
with the segment's settings, and the errors that cuts are expected to leave.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from math import isqrt

from mctfcodec.stream.model import CUTOFFS_PER_KNOT, KNOTS, MAX_SETTINGS, VERSION, Curve, Errors
from mctfcodec.stream.syntax.error_curves import read_errors, write_errors
from mctfcodec.stream.syntax.table_symbols import Counts, RangeReader, RangeWriter

MAX_CUTOFF = KNOTS * CUTOFFS_PER_KNOT
"""Nothing is left at this cutoff."""

_MAX_BUCKET = 60  # This keeps lengths below 2**31.


@dataclass(frozen=True)
class Table:
    """A `Table` is a segment without its data: it holds all that is needed to decide a cut."""

    start: int
    length: int
    cutoff: int
    grid: int  # the distance between the square roots of the lengths that a curve may take
    slots: int  # codewords a picture: the motion, then the textures
    curves: list[Curve]
    errors: Errors = ()
    settings: tuple[int, ...] = ()
    version: int = VERSION
    error_depth: int = 8  # as in the header

    @property
    def base(self) -> int:
        """Return the knot at or below the cutoff. Up to it, every curve is flat."""
        return self.cutoff // CUTOFFS_PER_KNOT

    @property
    def lengths(self) -> list[int]:
        return [curve[0] if curve else 0 for curve in self.curves]


def write_table(table: Table) -> tuple[bytes, Table]:
    """Return the coded table, and the table as it will be read, with its curves on the grid."""
    coder, history = RangeWriter(), _History(table)
    base, grid = table.base, table.grid
    for curve in table.curves:
        span = max(len(curve) - base, 0)
        coder.write_near(span, *history.expect_span())
        if not span:
            history.add(())
            continue
        length = curve[0]
        coder.write_near(bucket := _bucket_of(length), *history.expect_bucket(span))
        coder.write_bits(length, _open_bits(bucket))
        stored = [length] * (base + (span if history.at_motion else 1))
        while len(stored) < len(curve):
            grid_index = _grid_index_of(curve[len(stored)], grid)
            if highest := _grid_index_of(stored[-1], grid):
                coder.write_near(highest - grid_index, *history.expect_drop(stored, span, highest))
            stored.append(min(_length_at(grid_index, grid), length))
        history.add(tuple(stored))
    errors: Errors = ()
    if _has_ending(table):
        counts = Counts()
        for number in len(table.settings), *table.settings:
            coder.write_near(number, 0, counts)
        errors = write_errors(coder, table.errors, table.cutoff, grid, table.error_depth)
    return coder.finish(), replace(table, curves=history.curves, errors=errors)


def read_table(data: bytes, outline: Table, pictures: int) -> Table:
    """Fill in the curves of `outline`. Values are clamped, so any data gives a valid table."""
    coder, history = RangeReader(data), _History(outline)
    base, grid = outline.base, outline.grid
    for _ in range(pictures * outline.slots):
        span = min(coder.read_near(*history.expect_span()), KNOTS - base)
        if not span:
            history.add(())
            continue
        bucket = min(coder.read_near(*history.expect_bucket(span)), _MAX_BUCKET)
        length = _first_of(bucket) + coder.read_bits(_open_bits(bucket))
        stored = [length] * (base + (span if history.at_motion else 1))
        while len(stored) < base + span:
            if grid_index := _grid_index_of(stored[-1], grid):
                grid_index -= min(
                    coder.read_near(*history.expect_drop(stored, span, grid_index)), grid_index
                )
            stored.append(min(_length_at(grid_index, grid), length))
        history.add(tuple(stored))
    if not _has_ending(outline):
        return replace(outline, curves=history.curves)
    counts = Counts()
    count = min(coder.read_near(0, counts), MAX_SETTINGS)
    settings = tuple(coder.read_near(0, counts) for _ in range(count))
    errors = read_errors(coder, outline.cutoff, grid, outline.error_depth)
    return replace(outline, curves=history.curves, errors=errors, settings=settings)


def _has_ending(table: Table) -> bool:
    """Return whether the table ends with settings and expected errors."""
    return table.version > 1 and table.cutoff < MAX_CUTOFF


class _History:
    """A `_History` predicts the next curve from those so far, alike for writer and reader.

    Each `expect_` method returns a prediction, and the context in which to code against it.
    """

    def __init__(self, table: Table) -> None:
        self.curves: list[Curve] = []
        self.at_motion = True
        self._table = table
        self._base = table.base
        self._slot = 0
        self._above: list[Curve] = [()] * table.slots  # each slot's curve in the picture before
        self._latest: list[Curve] = [()] * table.slots  # each slot's last that was not empty
        self._growth = 0  # the span of the codeword before, less that of the one above it
        self._counts: defaultdict[tuple[object, ...], Counts] = defaultdict(Counts)

    def add(self, curve: Curve) -> None:
        slot = self._slot
        self._growth = len(curve) - len(self._above[slot])
        self.curves.append(curve)
        self._above[slot] = curve
        if curve:
            self._latest[slot] = curve
        self._slot = (slot + 1) % self._table.slots
        self.at_motion = not self._slot

    def expect_span(self) -> tuple[int, Counts]:
        """Predict a codeword's span to be that of the same slot in the picture before."""
        span = max(len(self._above[self._slot]) - self._base, 0)
        trend = (self._growth > 0) - (self._growth < 0) if self._slot > 1 else 0
        return span, self._counts["span", self.at_motion, span > 0, trend]

    def expect_bucket(self, span: int) -> tuple[int, Counts]:
        """Predict the bucket of a codeword's length from its slot's last that was not empty."""
        latest = self._latest[self._slot]
        if not latest:
            bucket = 8 if self.at_motion else 6 + 2 * span
        elif self.at_motion:
            bucket = _bucket_of(latest[0])
        else:
            bucket = max(_bucket_of(latest[0]) + self._base + span - len(latest), 0)
        return bucket, self._counts["bucket", self.at_motion]

    def expect_drop(self, stored: list[int], span: int, highest: int) -> tuple[int, Counts]:
        """Predict how far a curve's grid index falls at the next knot.

        A curve falls as its slot's last one did, or by half where that one says little.
        """
        knot, latest, grid = len(stored), self._latest[self._slot], self._table.grid
        before, after = latest[knot - 1 : knot + 1] if knot < len(latest) else (0, 0)
        length = stored[-1] * (after + 32 * grid) // (before + 64 * grid)
        drop = highest - _grid_index_of(length, grid)
        return drop, self._counts["drop", min(highest.bit_length(), 6)]


def _bucket_of(length: int) -> int:
    """Return a length's bucket. 1, 2 and 3 have one each; above them an octave has two."""
    bits = max(length.bit_length() - 2, 0)
    return 2 * bits + (length >> bits) - 1


def _open_bits(bucket: int) -> int:
    """Return how many low bits of the length its bucket leaves open."""
    return max((bucket - 1) // 2, 0)


def _first_of(bucket: int) -> int:
    """Return the shortest length in a bucket."""
    bits = _open_bits(bucket)
    return (bucket + 1 - 2 * bits) << bits


def _grid_index_of(length: int, grid: int) -> int:
    """Return the index of the grid point whose square root is nearest to that of `length`."""
    twice_root = isqrt(4 * length) - (grid & 1)
    return twice_root // (2 * grid) if twice_root > 0 else 0


def _length_at(grid_index: int, grid: int) -> int:
    """Return the length at a point of the grid."""
    return (grid * grid_index + (grid + 1) // 2) ** 2
