"""The order of a segment's bytes: steepest slope first, so that any prefix is a fair cut."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from mctfcodec.stream.cutting.cut import shortened
from mctfcodec.stream.model import CUTS_PER_KNOT
from mctfcodec.stream.syntax.table import Table


class Slice(NamedTuple):
    """The bytes that a step down in slope adds."""

    rank: int  # its knot times the slices per knot, plus its place in the knot; falling
    pieces: list[tuple[int, int, int]]  # codeword, first byte, end
    size: int


def slices(table: Table, per_knot: int, below: Sequence[int] | None) -> Iterator[Slice]:
    """The slices in file order, without the `below` bytes that lower layers hold."""
    done = list(below) if below else [0] * len(table.curves)
    top = max(map(len, table.curves), default=0)
    for knot in reversed(range(table.base, top)):
        spans = [
            (index, curve[knot], curve[knot + 1] if knot + 1 < len(curve) else 0)
            for index, curve in enumerate(table.curves)
            if knot < len(curve)
        ]
        for place in reversed(range(per_knot)):
            pieces, size = [], 0
            for index, longer, shorter in spans:
                end = longer - (longer - shorter) * place // per_knot
                if end > done[index]:
                    pieces.append((index, done[index], end))
                    size += end - done[index]
                    done[index] = end
            yield Slice(knot * per_knot + place, pieces, size)


def write_slice(part: Slice, codewords: Sequence[bytes]) -> bytes:
    return b"".join([codewords[index][first:end] for index, first, end in part.pieces])


def read_slice(part: Slice, read: Callable[[int], bytes], codewords: list[bytearray]) -> None:
    """Append each piece to its codeword. The data may end early."""
    data, offset = memoryview(read(part.size)), 0
    for index, first, end in part.pieces:
        codewords[index] += data[offset : offset + end - first]
        offset += end - first


def held_in_prefix(table: Table, per_knot: int, below: Sequence[int] | None, size: int) -> Table:
    """The table of what the first `size` bytes of the payload hold."""
    lengths = list(map(min, below, table.lengths)) if below else [0] * len(table.curves)
    for part in slices(table, per_knot, below):
        missing = part.size - size
        for index, first, end in part.pieces:
            taken = min(end - first, size)
            lengths[index] += taken
            size -= taken
        if missing > 0:
            steps = CUTS_PER_KNOT // per_knot
            cut = part.rank * steps + min(steps * missing // part.size, steps - 1)
            return shortened(replace(table, cut=max(cut, table.cut)), lengths)
    return table
