"""Codes a segment's table: the length of every codeword, and an approximation of its curve.

The table does the job of JPEG 2000's packet headers, but also keeps the slopes for later cuts.
Three things are coded for a codeword, each against the same codeword of the picture before: its
span (how many knots, from the segment's cutoff up, keep any of it), its exact length, and for
texture its length at each higher knot. Those last only steer later cuts, and an error of
sqrt(length) in them costs under a byte, so they lie on a grid of squares. Format 2 ends the table
with the segment's settings, and the errors that cuts are expected to leave.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from itertools import cycle, repeat
from math import isqrt

from mctfcodec.stream.model import CUTOFFS_PER_KNOT, KNOTS, MAX_SETTINGS, VERSION, Curve, Errors
from mctfcodec.stream.syntax.error_curves import read_errors, write_errors
from mctfcodec.stream.syntax.table_symbols import Counts, RangeReader, RangeWriter

MAX_CUTOFF = KNOTS * CUTOFFS_PER_KNOT
"""Nothing is left at this cutoff."""

_MAX_BUCKET = 60  # This keeps lengths below 2**31.
_REMEMBERED = 1024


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
    if table.cutoff == MAX_CUTOFF:  # Every span is 0, as predicted, and that takes no bytes.
        return b"", replace(table, curves=[()] * len(table.curves), errors=())
    coder = RangeWriter()
    curves = _code_curves(coder, table, table.curves)
    errors: Errors = ()
    if _has_ending(table):
        counts = Counts()
        for number in len(table.settings), *table.settings:
            coder.code_near(0, counts, number)
        errors = write_errors(coder, table.errors, table.cutoff, table.grid, table.error_depth)
    return coder.finish(), replace(table, curves=curves, errors=errors)


def read_table(data: bytes, outline: Table, pictures: int) -> Table:
    """Fill in the curves of `outline`. Values are clamped, so any data gives a valid table."""
    coder = RangeReader(data)
    curves = _code_curves(coder, outline, repeat((), pictures * outline.slots))
    if not _has_ending(outline):
        return replace(outline, curves=curves)
    counts = Counts()
    count = min(coder.code_near(0, counts), MAX_SETTINGS)
    settings = tuple(coder.code_near(0, counts) for _ in range(count))
    errors = read_errors(coder, outline.cutoff, outline.grid, outline.error_depth)
    return replace(outline, curves=curves, errors=errors, settings=settings)


def _has_ending(table: Table) -> bool:
    """Return whether the table ends with settings and expected errors."""
    return table.version > 1 and table.cutoff < MAX_CUTOFF


def _code_curves(
    coder: RangeWriter | RangeReader, table: Table, curves: Iterable[Curve]
) -> list[Curve]:
    """Write or read the curves, and return them as they are read. A reader is given empty ones.

    A span is predicted to be that of the same slot in the picture before. A length's bucket is
    predicted from the slot's last codeword that was not empty.
    """
    base, coded, code_near = table.base, list[Curve](), coder.code_near
    code_drops = _drop_coder(coder, table)
    span_counts: defaultdict[tuple[bool, bool, int], Counts] = defaultdict(Counts)
    motion_counts, texture_counts = Counts(), Counts()
    spans = [0] * table.slots  # in the picture before
    latest: list[Curve] = [()] * table.slots  # each slot's last curve that was not empty
    buckets = [8] * table.slots  # of those curves
    trend = 0  # whether the span of the codeword before was more or less than predicted
    for slot, curve in zip(cycle(range(table.slots)), curves):
        expected, span = spans[slot], len(curve) - base
        counts = span_counts[not slot, expected > 0, trend if slot > 1 else 0]
        span = code_near(expected, counts, span if span > 0 else 0)
        if span > KNOTS - base:
            span = KNOTS - base
        spans[slot], trend = span, 1 if span > expected else -1 if span < expected else 0
        if not span:
            coded.append(())
            continue

        last, length = latest[slot], curve[0] if curve else 0
        if slot:
            expected = buckets[slot] + base + span - len(last) if last else 6 + 2 * span
            counts = texture_counts
        else:
            expected, counts = buckets[slot], motion_counts
        bucket = code_near(expected if expected > 0 else 0, counts, length and _bucket_of(length))
        buckets[slot] = bucket = bucket if bucket < _MAX_BUCKET else _MAX_BUCKET
        shortest, open_bits = _BUCKETS[bucket]
        length = shortest + coder.code_bits(open_bits, length)

        if slot and span > 1:
            latest[slot] = code_drops(length, base + span, last, curve)
        else:
            latest[slot] = (length,) * (base + span)
        coded.append(latest[slot])
    return coded


def _drop_coder(
    coder: RangeWriter | RangeReader, table: Table
) -> Callable[[int, int, Curve, Curve], Curve]:
    """Return a function that codes how far a texture curve's grid index falls at each knot.

    A curve is predicted to fall as its slot's `last` did, or by half where that one says little.
    """
    flat, grid, code_near = table.base + 1, table.grid, coder.code_near
    index_of, first_root = _grid_indexer(grid), (grid + 1) // 2
    by_bits = [Counts() for _ in range(7)]
    contexts = [by_bits[index.bit_length()] for index in range(33)]

    def code_drops(length: int, knots: int, last: Curve, curve: Curve) -> Curve:
        stored, kept, index, known = [length] * flat, length, index_of(length), len(last)
        for knot in range(flat, knots):
            if index:
                if knot < known:
                    expected = kept * (last[knot] + 32 * grid) // (last[knot - 1] + 64 * grid)
                else:
                    expected = kept // 2
                drop = index - index_of(curve[knot]) if curve else 0
                counts = contexts[index if index < 32 else 32]
                drop = code_near(index - index_of(expected), counts, drop)
                index = index - drop if drop < index else 0
            root = grid * index + first_root
            kept = root * root if root * root < length else length
            stored.append(kept)
        return tuple(stored)

    return code_drops


@lru_cache(_REMEMBERED)
def _bucket_of(length: int) -> int:
    """Return a length's bucket. 1, 2 and 3 have one each; above them an octave has two."""
    bits = max(length.bit_length() - 2, 0)
    return 2 * bits + (length >> bits) - 1


def _lengths_in(bucket: int) -> tuple[int, int]:
    """Return the shortest length in a bucket, and how many low bits of a length it leaves open."""
    bits = max((bucket - 1) // 2, 0)
    return (bucket + 1 - 2 * bits) << bits, bits


_BUCKETS = [_lengths_in(bucket) for bucket in range(_MAX_BUCKET + 1)]


@cache
def _grid_indexer(grid: int) -> Callable[[int], int]:
    """Return `_grid_index_of` for one grid. It remembers its answers, as most lengths are small."""
    return lru_cache(_REMEMBERED)(partial(_grid_index_of, grid=grid))


def _grid_index_of(length: int, grid: int) -> int:
    """Return the index of the grid point whose square root is nearest to that of `length`."""
    twice_root = isqrt(4 * length) - (grid & 1)
    return twice_root // (2 * grid) if twice_root > 0 else 0
