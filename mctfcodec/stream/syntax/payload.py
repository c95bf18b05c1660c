"""The order of a segment's bytes: steepest slope first, so that any prefix is a fair cut."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from mctfcodec.stream.cutting.cut import SCRAP_BYTES, shortened
from mctfcodec.stream.model import CUTS_PER_KNOT
from mctfcodec.stream.syntax.table import Table


class Slice(NamedTuple):
    """The bytes that a step down in slope adds."""

    rank: int  # its knot times the slices per knot, plus its place in the knot; falling
    pieces: list[tuple[int, int, int]]  # codeword, first byte, end
    size: int


class Slicing(NamedTuple):
    per_knot: int
    undivided: int = 0  # a codeword that gains no more than this at a knot gains it all at once


def slicing_of(version: int, order: str) -> Slicing:
    """Finer slices let a reader stop sooner. In time order they follow what a cut keeps."""
    if order == "quality":
        return Slicing(4)
    return Slicing(4, SCRAP_BYTES) if version > 1 else Slicing(1)


def slices(table: Table, slicing: Slicing, below: Sequence[int] | None) -> Iterator[Slice]:
    """The slices in file order, without the `below` bytes that lower layers hold."""
    per_knot, undivided = slicing
    done = list(below) if below else [0] * len(table.curves)
    top = max(map(len, table.curves), default=0)
    for knot in reversed(range(table.base, top)):
        steps = [
            (index, curve[knot], curve[knot] - (curve[knot + 1] if knot + 1 < len(curve) else 0))
            for index, curve in enumerate(table.curves)
            if knot < len(curve) and curve[knot] > done[index]
        ]
        for place in reversed(range(per_knot)):
            pieces, size = [], 0
            for index, length, gain in steps:
                end = length - gain * place // per_knot if gain > undivided else length
                if end > done[index]:
                    pieces.append((index, done[index], end))
                    size += end - done[index]
                    done[index] = end
            yield Slice(knot * per_knot + place, pieces, size)
            steps = [step for step in steps if step[2] > undivided]


def write_slice(part: Slice, codewords: Sequence[bytes]) -> bytes:
    return b"".join([codewords[index][first:end] for index, first, end in part.pieces])


def read_slice(part: Slice, read: Callable[[int], bytes], codewords: list[bytearray]) -> None:
    """Append each piece to its codeword. The data may end early."""
    data, offset = memoryview(read(part.size)), 0
    for index, first, end in part.pieces:
        codewords[index] += data[offset : offset + end - first]
        offset += end - first


def held_in_prefix(table: Table, slicing: Slicing, below: Sequence[int] | None, size: int) -> Table:
    """The table of what the first `size` bytes of the payload hold."""
    lengths = list(map(min, below, table.lengths)) if below else [0] * len(table.curves)
    for part in slices(table, slicing, below):
        missing = part.size - size
        for index, first, end in part.pieces:
            taken = min(end - first, size)
            lengths[index] += taken
            size -= taken
        if missing > 0:
            steps = CUTS_PER_KNOT // slicing.per_knot
            cut = part.rank * steps + min(steps * missing // part.size, steps - 1)
            return shortened(table, cut, lengths)
    return table
