"""Cuts a segment by size, by frame rate or by slope, working on its table alone.

These are spatial, temporal and quality (SNR) scalability.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from mctfcodec.errors import UsageError
from mctfcodec.stream.expected_error import errors_after
from mctfcodec.stream.model import CUTOFFS_PER_KNOT, KNOTS, Curve, Header
from mctfcodec.stream.syntax.table import MAX_CUTOFF, Table

# A position is a slope, counted so finely that one step changes a clip by about a byte at most.
POSITIONS_PER_KNOT = 1 << 32
POSITIONS_PER_CUTOFF = POSITIONS_PER_KNOT // CUTOFFS_PER_KNOT
TOP_POSITION = KNOTS * POSITIONS_PER_KNOT
_GOLDEN_STEP = 0x9E3779B9  # This spreads the points at which codewords round up evenly.
SCRAP_BYTES = 32  # Texture codewords that end with no more than this are dropped one by one.
_TURNS = 16  # Each of those goes within 1/16 of a knot.
_WEIGHTS_BYTES = 6  # the most that the weights take at the start of a motion codeword


class Threshold(NamedTuple):
    """A `Threshold` holds the slopes, as positions, below which a cut drops motion and texture.

    Motion codewords are kept whole or dropped, so a cut's size moves in jumps with `motion`.
    `texture` is the same position, or a little apart from it to make up for a jump.
    """

    motion: int = 0
    texture: int = 0

    @classmethod
    def at(cls, position: int) -> "Threshold":
        return cls(position, position)


KEEP_ALL, KEEP_NOTHING = Threshold(), Threshold.at(TOP_POSITION)


def reduced_header(header: Header, reduce: int, reduce_fps: int) -> Header:
    """Return the header after dropping that many more resolutions and temporal levels."""
    for name, asked, most in (
        ("size", reduce, header.spatial_layers - header.reduce),
        ("frame rate", reduce_fps, header.temporal_layers - header.reduce_fps),
    ):
        if not 0 <= asked <= most:
            raise UsageError(
                f"the {name} of this stream can be reduced 0 to {most} times, not {asked}"
            )
    return replace(header, reduce=header.reduce + reduce, reduce_fps=header.reduce_fps + reduce_fps)


def kept_codewords(table: Table, header: Header) -> list[int]:
    """Return the indices of the codewords that are left under a reduced header."""
    pictures = len(header.shown(table.start, table.length))
    slots = range(1 + header.resolutions)
    return [picture * table.slots + slot for picture in range(pictures) for slot in slots]


def reduced(table: Table, own: Header, header: Header) -> Table:
    """Take a table from its `own` header to a reduced one, by dropping codewords.

    A smaller size also drops the expected errors, since those of a low band are not known.
    """
    errors = (
        table.errors[header.reduce_fps - own.reduce_fps :] if header.reduce == own.reduce else ()
    )
    curves = table.curves
    if (header.reduce, header.reduce_fps) != (own.reduce, own.reduce_fps):
        curves = [curves[index] for index in kept_codewords(table, header)]
    return replace(table, slots=1 + header.resolutions, curves=curves, errors=errors)


def cut_at(table: Table, threshold: Threshold) -> Table:
    """Truncate a table's codewords to the bytes whose slope is above the threshold."""
    if threshold == KEEP_NOTHING:
        return replace(table, cutoff=MAX_CUTOFF, curves=[()] * len(table.curves), errors=())
    lengths = _interpolated_lengths(table, threshold.texture)
    for first in range(0, len(lengths), table.slots):
        if not (motion := table.curves[first]):
            continue
        if _keeps_motion(table, first, threshold.motion):
            lengths[first] = motion[0]
        else:  # A residual only corrects the prediction that it was made against.
            lengths[first : first + table.slots] = [0] * table.slots
    return shortened(table, min(threshold) // POSITIONS_PER_CUTOFF, lengths)


def covering(tables: Sequence[Table]) -> Table:
    """Return the last of several cuts of one table, with each codeword at its longest in any."""
    curves = zip(*(table.curves for table in tables), strict=True)
    return replace(tables[-1], curves=[max(alternatives) for alternatives in curves])


def _keeps_motion(table: Table, index: int, position: int) -> bool:
    """Return whether a motion codeword stays. Those that end at one knot go one after another.

    A part of one would do harm: its bi-prediction weights would apply to blocks that were meant to
    use the other reference, or weighted prediction would have its weight without its offset.
    """
    if position <= table.cutoff * POSITIONS_PER_CUTOFF:
        return True
    curve, knot = table.curves[index], position // POSITIONS_PER_KNOT
    if knot != len(curve) - 1:
        return knot < len(curve)
    if knot == table.base and curve[0] < _WEIGHTS_BYTES:
        return False  # Some streams have been cut inside these weights, and are better without.
    return _place_in_knot(table, position)[1] + _phase(table, index) >= POSITIONS_PER_KNOT


def _interpolated_lengths(table: Table, position: int) -> list[int]:
    """Return each codeword's length at a position, interpolated linearly along its curve.

    The line runs between two knots, or from the segment's cutoff to the next knot.
    """
    if position <= table.cutoff * POSITIONS_PER_CUTOFF:
        return table.lengths
    knot, fraction = _place_in_knot(table, position)
    lengths = [0] * len(table.curves)
    for index, curve in enumerate(table.curves):
        if knot < len(curve):
            shorter, phase = curve[knot + 1] if knot + 1 < len(curve) else 0, _phase(table, index)
            is_scrap = not shorter and curve[knot] <= SCRAP_BYTES
            own_fraction = _in_turn(fraction, phase) if is_scrap else fraction
            extra = ((curve[knot] - shorter) * own_fraction + phase) // POSITIONS_PER_KNOT
            lengths[index] = shorter + extra
    return lengths


def _place_in_knot(table: Table, position: int) -> tuple[int, int]:
    """Return the knot at or below a position, and the fraction of its bytes that are kept.

    The fraction is in units of 1 / `POSITIONS_PER_KNOT`.
    """
    knot = position // POSITIONS_PER_KNOT
    end = (knot + 1) * POSITIONS_PER_KNOT
    start = max(table.cutoff * POSITIONS_PER_CUTOFF, end - POSITIONS_PER_KNOT)
    return knot, (end - position) * POSITIONS_PER_KNOT // (end - start)


def _phase(table: Table, index: int) -> int:
    """Return a codeword's dither, which keeps codewords from all changing at one position."""
    return (table.start + index) * _GOLDEN_STEP % POSITIONS_PER_KNOT


def _in_turn(fraction: int, phase: int) -> int:
    """Return the fraction of a short texture codeword to keep, so that they go one by one.

    A few bytes of each would not pay for their entries in the table.
    """
    own = _TURNS * fraction - (_TURNS - 1) * phase
    return 0 if own < 0 else own if own < POSITIONS_PER_KNOT else POSITIONS_PER_KNOT


def shortened(table: Table, cutoff: int, lengths: Iterable[int]) -> Table:
    """Raise the cutoff, give the codewords new lengths, and flatten their curves up to it."""
    cutoff = max(cutoff, table.cutoff)
    flat = cutoff // CUTOFFS_PER_KNOT + 1
    curves: list[Curve] = []
    for curve, length in zip(table.curves, lengths, strict=True):
        if not length or len(curve) < flat:
            curves.append(())
            continue
        rest = curve[flat:]
        if rest and rest[0] > length:
            rest = tuple([min(kept, length) for kept in rest])
        curves.append((length,) * flat + rest)
    errors = errors_after(table.errors, table.cutoff, cutoff, table.error_depth)
    return replace(table, cutoff=cutoff, curves=curves, errors=errors)
