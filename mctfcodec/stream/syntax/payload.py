"""Orders a segment's bytes by falling slope, so that any prefix of them is a fair cut.

The slices of a payload are like the quality layers of JPEG 2000, but lie at fixed slopes.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mctfcodec.stream.cutting.truncation import SCRAP_BYTES, shortened
from mctfcodec.stream.model import CUTOFFS_PER_KNOT, Curve
from mctfcodec.stream.syntax.table import Table


class Slice(NamedTuple):
    """A `Slice` lists the bytes of each codeword that one step down in slope adds."""

    rank: int  # its knot times the slices per knot, plus its place in the knot; falling
    pieces: list[tuple[int, int, int]]  # codeword, first byte, end
    size: int


class Slicing(NamedTuple):
    """A `Slicing` says how a payload is divided into slices, and how each slice is ordered."""

    per_knot: int
    undivided: int = 0  # a codeword's increment at a knot is not divided if it is at most this
    folded: bool = False  # whether what a smaller size or frame rate drops lies together


def slicing_of(version: int, order: str) -> Slicing:
    """Return the slicing of a format and a file order.

    Finer slices let a reader stop sooner. In time order they follow what a cut keeps.
    """
    if order == "quality":
        return Slicing(4)
    return Slicing(4, SCRAP_BYTES, folded=True) if version > 1 else Slicing(1)


def slices(table: Table, slicing: Slicing, below: Sequence[int] | None) -> Iterator[Slice]:
    """Yield the slices in file order, without the `below` bytes that lower layers hold."""
    per_knot, undivided, folded = slicing
    curves = _folded(table) if folded else list(enumerate(table.curves))
    done = list(below) if below else [0] * len(table.curves)
    top = max(map(len, table.curves), default=0)
    for knot in reversed(range(table.base, top)):
        steps = [
            (index, curve[knot], curve[knot] - (curve[knot + 1] if knot + 1 < len(curve) else 0))
            for index, curve in curves
            if knot < len(curve) and curve[knot] > done[index]
        ]
        for place in reversed(range(per_knot)):
            pieces, size = [], 0
            for index, length, increment in steps[::-1] if folded and place % 2 else steps:
                end = length - increment * place // per_knot if increment > undivided else length
                if end > done[index]:
                    pieces.append((index, done[index], end))
                    size += end - done[index]
                    done[index] = end
            yield Slice(knot * per_knot + place, pieces, size)
            steps = [step for step in steps if step[2] > undivided]


def _folded(table: Table) -> list[tuple[int, Curve]]:
    """Order the codewords so that those which a smaller size or frame rate drops lie together.

    The finest resolution goes between the coarser half of the pictures and the finer half.
    """
    half = -(-len(table.curves) // (2 * table.slots)) * table.slots

    def part(index: int) -> int:
        return 1 if index % table.slots == table.slots - 1 else 2 * (index >= half)

    return sorted(enumerate(table.curves), key=lambda each: part(each[0]))


def write_slice(part: Slice, codewords: Sequence[bytes]) -> bytes:
    """Return a slice's bytes, gathered from the codewords."""
    return b"".join([codewords[index][first:end] for index, first, end in part.pieces])


def wanted_pieces(
    table: Table, slicing: Slicing, below: Sequence[int], wanted: Sequence[int]
) -> list[tuple[int, int, int]]:
    """Locate the `wanted` bytes of the codewords, as (codeword, offset in the payload, size)."""
    found, offset = [], 0
    lacking = sum(
        max(min(a, b) - c, 0) for a, b, c in zip(wanted, table.lengths, below, strict=True)
    )
    for part in slices(table, slicing, below):
        if not lacking:
            break
        for index, first, end in part.pieces:
            if first < wanted[index]:
                found.append((index, offset, size := min(end, wanted[index]) - first))
                lacking -= size
            offset += end - first
    return found


def held_in_prefix(table: Table, slicing: Slicing, below: Sequence[int] | None, size: int) -> Table:
    """Return the table of what the first `size` bytes of the payload hold.

    An incomplete motion codeword keeps only what the lower layers hold of it.
    """
    before = list(map(min, below, table.lengths)) if below else [0] * len(table.curves)
    lengths, whole = before.copy(), table.lengths
    for part in slices(table, slicing, below):
        missing = part.size - size
        for index, first, end in part.pieces:
            taken = min(end - first, size)
            lengths[index] += taken
            size -= taken
        if missing > 0:
            for motion in range(0, len(lengths), table.slots):
                if lengths[motion] < whole[motion]:
                    lengths[motion] = before[motion]
            steps = CUTOFFS_PER_KNOT // slicing.per_knot
            cutoff = part.rank * steps + min(steps * missing // part.size, steps - 1)
            return shortened(table, cutoff, lengths)
    return table
