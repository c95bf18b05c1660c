"""The order of a segment's bytes: steepest slope first, so that any prefix is a fair cut."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mctfcodec.stream.cutting.truncation import SCRAP_BYTES, shortened
from mctfcodec.stream.model import CUTOFFS_PER_KNOT, Curve
from mctfcodec.stream.syntax.table import Table


class Slice(NamedTuple):
    """The bytes that a step down in slope adds."""

    rank: int  # its knot times the slices per knot, plus its place in the knot; falling
    pieces: list[tuple[int, int, int]]  # codeword, first byte, end
    size: int


class Slicing(NamedTuple):
    per_knot: int
    undivided: int = 0  # a codeword that gains no more than this at a knot gains it all at once
    folded: bool = False  # what a smaller size or a lower frame rate drops lies together


def slicing_of(version: int, order: str) -> Slicing:
    """Finer slices let a reader stop sooner. In time order they follow what a cut keeps."""
    if order == "quality":
        return Slicing(4)
    return Slicing(4, SCRAP_BYTES, folded=True) if version > 1 else Slicing(1)


def slices(table: Table, slicing: Slicing, below: Sequence[int] | None) -> Iterator[Slice]:
    """The slices in file order, without the `below` bytes that lower layers hold."""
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
            for index, length, gain in steps[::-1] if folded and place % 2 else steps:
                end = length - gain * place // per_knot if gain > undivided else length
                if end > done[index]:
                    pieces.append((index, done[index], end))
                    size += end - done[index]
                    done[index] = end
            yield Slice(knot * per_knot + place, pieces, size)
            steps = [step for step in steps if step[2] > undivided]


def _folded(table: Table) -> list[tuple[int, Curve]]:
    """The finest resolution goes between the coarser half of the pictures and the finer half."""
    half = -(-len(table.curves) // (2 * table.slots)) * table.slots

    def part(index: int) -> int:
        return 1 if index % table.slots == table.slots - 1 else 2 * (index >= half)

    return sorted(enumerate(table.curves), key=lambda each: part(each[0]))


def write_slice(part: Slice, codewords: Sequence[bytes]) -> bytes:
    return b"".join([codewords[index][first:end] for index, first, end in part.pieces])


def wanted_pieces(
    table: Table, slicing: Slicing, below: Sequence[int], wanted: Sequence[int]
) -> list[tuple[int, int, int]]:
    """Where the `wanted` bytes of the codewords lie: codeword, offset in the payload, and size."""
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
    """The table of what the first `size` bytes of the payload hold, less any part of a motion."""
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
