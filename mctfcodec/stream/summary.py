"""Adds up a tier, segment by segment, into the sizes of its cuts and their expected errors."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise, product, zip_longest
from typing import NamedTuple

from mctfcodec.errors import DataError
from mctfcodec.stream.cutting.truncation import POSITIONS_PER_CUTOFF, reduced_header
from mctfcodec.stream.expected_error import error_of, last_rated_knot, psnr_of, rated_cutoffs
from mctfcodec.stream.model import CUTOFFS_PER_KNOT, Header
from mctfcodec.stream.syntax.header import Layout, write_header
from mctfcodec.stream.syntax.records import END_BYTES, segment_header_size
from mctfcodec.stream.syntax.table import MAX_CUTOFF, Table

_ERROR_UNIT = 1024  # Sums are whole numbers, so that an index gives what the tables would.
_LARGEST_NUMBER = 2**63 - 1  # the most that a number in an index can be
# A cut's table, on its coarser grid, is taken to be this fraction of a master's for the same knots.
_THIN_TABLE_FRACTION = Fraction(4, 5)


class RdPoint(NamedTuple):
    """An `RdPoint` gives the size and the PSNR that a cut at some position is expected to have."""

    position: float
    log_size: float  # of the file
    psnr: float

    @property
    def size(self) -> float:
        return math.exp(self.log_size)


class Summary:
    """A `Summary` holds one tier's totals, from which its R-D curve at each frame rate follows.

    It is added up from the segments' tables, or read from the index.
    """

    def __init__(self, header: Header) -> None:
        self.header = header
        self.frames = self.segments = 0  # `frames` counts source frames.
        self.own_size = 0  # in the file, without the segments that it borrows
        self._lowest_cutoff = MAX_CUTOFF
        self._empty_size = 0
        self._knots = last_rated_knot(header.error_depth) + 1
        frame_rates = range(header.temporal_layers - header.reduce_fps + 1)
        reductions = product(range(header.spatial_layers - header.reduce + 1), frame_rates)
        self._reduced = {steps: reduced_header(header, *steps) for steps in reductions}
        self._whole_sizes = dict.fromkeys(self._reduced, 0)
        self._rated_frames = [0 for _ in frame_rates]
        self._sizes = [[0] * self._knots for _ in frame_rates]  # by frame rate and knot
        self._errors = [[0] * self._knots for _ in frame_rates]

    def add(self, table: Table, table_size: int, borrowed: bool = False) -> None:
        """Add the next segment, whose coded table takes `table_size` bytes."""

        def record_size(table_size: int, payload: int) -> int:
            return segment_header_size(table, table_size, payload) + payload

        self.frames = table.start + table.length
        self.segments += 1
        self._lowest_cutoff = min(self._lowest_cutoff, table.cutoff)
        self._empty_size += (empty := record_size(0, 0))
        lengths = table.lengths
        self.own_size += 0 if borrowed else record_size(table_size, sum(lengths))
        spans = [max(len(curve) - table.base, 0) for curve in table.curves]
        per_knot = Fraction(table_size, max(sum(spans), 1))
        for steps, header in self._reduced.items():
            end = len(header.shown(table.start, table.length)) * table.slots
            kept = [slice(slot, end, table.slots) for slot in range(1 + header.resolutions)]
            coded = int(per_knot * sum(sum(spans[slot]) for slot in kept))
            self._whole_sizes[steps] += record_size(coded, sum(sum(lengths[slot]) for slot in kept))
        if table.errors:
            self._add_rd_points(table, empty, per_knot * _THIN_TABLE_FRACTION)

    def _add_rd_points(self, table: Table, empty: int, per_knot: Fraction) -> None:
        """Add a segment's size and expected error at each frame rate and knot.

        `empty` is its size with no codewords, and `per_knot` the bytes that its table spends on one
        knot of one curve.
        """
        payloads, counts, done = [0] * self._knots, [0] * self._knots, 0
        for reduce_fps in reversed(range(min(len(table.errors), len(self._sizes)))):
            frames = len(self._reduced[0, reduce_fps].shown(table.start, table.length))
            curves, done = table.curves[done : frames * table.slots], frames * table.slots
            for knot, column in zip(
                range(self._knots), zip_longest(*curves, fillvalue=0), strict=False
            ):
                payloads[knot] += sum(column)
                counts[knot] += len(column) - column.count(0)
            self._rated_frames[reduce_fps] += frames
            for knot in range(self._knots):
                coded = sum(counts[max(knot, table.base) :]) * per_knot.numerator
                self._sizes[reduce_fps][knot] += (
                    empty + coded // per_knot.denominator + payloads[knot]
                )
                error = error_of(table.errors[reduce_fps][max(knot - table.base, 0)])
                self._errors[reduce_fps][knot] += round(_ERROR_UNIT * error) * frames

    def seconds(self, reduce_fps: int) -> Fraction:
        """Return the duration of the frames that are shown at a frame rate."""
        header = self._reduced[0, reduce_fps]
        return len(header.shown(0, self.frames)) / header.output_format.fps

    def size_range(self, reduce: int, reduce_fps: int) -> tuple[int, int]:
        """Return the sizes of the smallest and the largest file at a size and frame rate.

        The bytes of the reduced tables in the largest are an estimate.
        """
        framing = len(write_header(self._reduced[reduce, reduce_fps], Layout())) + END_BYTES
        return framing + self._empty_size, framing + self._whole_sizes[reduce, reduce_fps]

    def rd_points(self, reduce_fps: int) -> list[RdPoint]:
        """Return the R-D points from the whole tier down, or none if its errors are unknown."""
        if not (frames := self._rated_frames[reduce_fps]):
            return []
        found, (_, whole) = list[RdPoint](), self.size_range(0, reduce_fps)
        depth = self.header.error_depth
        for cutoff in rated_cutoffs(self._lowest_cutoff, depth):
            size, error = (
                row[reduce_fps][cutoff // CUTOFFS_PER_KNOT] for row in (self._sizes, self._errors)
            )
            psnr = psnr_of(max(error, 1) / _ERROR_UNIT / frames, depth)
            size = min(max(size, 1), whole) if found else whole
            found.append(RdPoint(cutoff * POSITIONS_PER_CUTOFF, math.log(size), psnr))
        return found

    def numbers(self) -> list[int]:
        """Return all the totals as one list, for the index."""
        own = self.frames, self.segments, self.own_size, self._lowest_cutoff, self._empty_size
        rows = (
            min(number, _LARGEST_NUMBER) for row in (*self._sizes, *self._errors) for number in row
        )
        return [*own, *self._whole_sizes.values(), *self._rated_frames, *rows]

    @classmethod
    def from_numbers(cls, header: Header, numbers: Sequence[int]) -> "Summary":
        """Rebuild a summary from the list that `numbers` gave."""
        self, rest = cls(header), iter(numbers[5:])
        if len(numbers) != len(self.numbers()) or not numbers[0]:
            raise DataError("the index does not fit the header")
        self.frames, self.segments, self.own_size, self._lowest_cutoff, self._empty_size = numbers[
            :5
        ]
        self._whole_sizes = {steps: next(rest) for steps in self._reduced}
        for row in self._rated_frames, *self._sizes, *self._errors:
            row[:] = [next(rest) for _ in row]
        return self


def point_at_size(rd_points: Sequence[RdPoint], size: float) -> RdPoint:
    """Return the R-D point that is interpolated at a file size in bytes."""
    return _between(rd_points, [each.log_size for each in rd_points], math.log(max(size, 1)))


def point_at_psnr(rd_points: Sequence[RdPoint], psnr: float) -> RdPoint:
    """Return the R-D point that is interpolated at a PSNR."""
    return _between(rd_points, [each.psnr for each in rd_points], psnr)


def _between(rd_points: Sequence[RdPoint], falling: list[float], value: float) -> RdPoint:
    """Interpolate the point at which a falling measure reaches `value`, or give the nearer end."""
    if value >= falling[0]:
        return rd_points[0]
    for (above, before), (below, after) in pairwise(zip(falling, rd_points, strict=True)):
        if below < value <= above:
            fraction = (above - value) / (above - below)
            return RdPoint(*(a + fraction * (b - a) for a, b in zip(before, after, strict=True)))
    return rd_points[-1]
