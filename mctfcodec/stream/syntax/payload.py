"""Orders a segment's bytes by falling slope, so that any prefix of them is a fair cut.

The slices of a payload are like the quality layers of JPEG 2000, but lie at fixed slopes.
"""

from collections.abc import Iterator, Sequence
from itertools import compress, zip_longest
from operator import ne
from typing import NamedTuple

from mctfcodec.stream.cutting.truncation import SCRAP_BYTES, shortened
from mctfcodec.stream.model import CUTOFFS_PER_KNOT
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
    indices = _folded(table) if folded else range(len(table.curves))
    done = list(below) if below else [0] * len(table.curves)
    columns = list(zip_longest(*[table.curves[index] for index in indices], fillvalue=0))
    higher = (0,) * len(indices)  # each codeword's length at the knot above
    for knot in reversed(range(table.base, len(columns))):
        column = columns.pop()
        growing = compress(zip(indices, column, higher, strict=True), map(ne, column, higher))
        steps = [(index, length, length - shorter) for index, length, shorter in growing]
        higher = column
        for place in reversed(range(per_knot)):
            pieces, size = [], 0
            for index, length, increment in steps[::-1] if folded and place % 2 else steps:
                end = length - increment * place // per_knot if increment > undivided else length
                if end > (first := done[index]):
                    pieces.append((index, first, end))
                    size += end - first
                    done[index] = end
            yield Slice(knot * per_knot + place, pieces, size)
            if place == per_knot - 1:
                steps = [step for step in steps if step[2] > undivided]


def _folded(table: Table) -> Sequence[int]:
    """Order the codewords so that those which a smaller size or frame rate drops lie together.

    The finest resolution goes between the coarser half of the pictures and the finer half.
    """
    finest, half = table.slots - 1, -(-len(table.curves) // (2 * table.slots))
    indices = list(range(len(table.curves)))
    middle = indices[finest :: table.slots]
    del indices[finest :: table.slots]
    return indices[: half * finest] + middle + indices[half * finest :]


def write_slice(part: Slice, codewords: Sequence[bytes]) -> bytes:
    """Return a slice's bytes, gathered from the codewords."""
    return b"".join([codewords[index][first:end] for index, first, end in part.pieces])


def wanted_pieces(
    table: Table, slicing: Slicing, below: Sequence[int], wanted: Sequence[int]
) -> list[tuple[int, int, int]]:
    """Locate the `wanted` bytes of the codewords, as (codeword, offset in the payload, size)."""
    found, offset = [], 0
    ends = zip(map(min, wanted, table.lengths), below, strict=True)
    lacking = sum([end - first for end, first in ends if end > first])
    for part in slices(table, slicing, below):
        if not lacking:
            break
        for index, first, end in part.pieces:
            if first < (last := wanted[index]):
                found.append((index, offset, size := (end if end < last else last) - first))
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
