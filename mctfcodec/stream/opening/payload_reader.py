"""Reads pieces of a segment's payload, and verifies the checksum blocks that hold them."""

import zlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence

from mctfcodec.stream.opening.layer_parser import LayerParser
from mctfcodec.stream.opening.tier_order import Record
from mctfcodec.stream.syntax.checksums import block_ends
from mctfcodec.stream.syntax.records import Extent

Piece = tuple[int, int, int]
"""A piece is a codeword's index, and the offset and size of its next bytes in the payload."""


class Payload:
    """A `Payload` reads the data of one segment in one quality layer."""

    def __init__(self, file: LayerParser, record: Record) -> None:
        self.has_failed = False
        self.sound = 0  # the bytes before the block that failed
        self._file, self._record = file, record
        self._edges = [
            0,
            *block_ends(
                record.segment_header.payload_size, file.header.version, record.segment_header.grid
            ),
        ]

    def read(self, pieces: Sequence[Piece], codewords: list[bytearray]) -> None:
        """Append each piece to its codeword, until a block fails or the file ends."""
        source = self._file.source
        useful = sum(size for _, _, size in pieces) if source.is_remote else 0
        if source.is_remote and self._file.header.version == 1 and 5 * useful < 4 * self._edges[-1]:
            self._expect([(offset, offset + size) for _, offset, size in pieces], useful)
            if not source.may_have_changed:
                self._file.tell(
                    f"{source.name} is in format 1: a part of a segment cannot be verified"
                )
                for index, offset, size in pieces:
                    codewords[index] += self._take(offset, offset + size)
                return

        if source.is_remote:
            blocks = {block for _, offset, size in pieces for block in self._blocks(offset, size)}
            self._expect([(self._edges[at], self._edges[at + 1]) for at in sorted(blocks)], useful)
        start, stop, held, data = 0, 0, 0, memoryview(b"")
        for index, offset, size in pieces:
            if (end := offset + size) <= held:  # Most pieces lie within the block at hand.
                codewords[index] += data[offset - start : end - start]
                continue
            while offset < end:
                if offset >= stop:
                    start, stop, data = self._checked(bisect_right(self._edges, offset) - 1)
                    held = start + len(data)
                if offset >= held:
                    return
                codewords[index] += data[offset - start : end - start]
                offset = min(end, held)

    def _blocks(self, offset: int, size: int) -> range:
        """Return the checksum blocks that a run of the payload touches."""
        return range(
            bisect_right(self._edges, offset) - 1, bisect_right(self._edges, offset + size - 1)
        )

    def _checked(self, block: int) -> tuple[int, int, memoryview]:
        """Read and verify a block. Return its start, its stop and its bytes: none if it fails."""
        start, stop = self._edges[block : block + 2]
        data = self._take(start, stop)
        # What a file that ends early holds of a block cannot be checked.
        if (
            len(data) == stop - start
            and zlib.crc32(data) != self._record.segment_header.checksums[block]
        ):
            self.has_failed, self.sound, data = True, start, b""
        return start, stop, memoryview(data)

    def _expect(self, spans: list[tuple[int, int]], useful: int) -> None:
        """Tell the source which (start, stop) spans of the payload are about to be read."""
        extents = [extent for span in spans for extent in self._extents(*span)]
        if (
            extents
            and self._file.layout.order == "quality"
            and not self._record.segment_header.start
        ):
            # The other segments' bytes lie between the first one's, and will be wanted too.
            extents = [(extents[0][0], sum(extents[-1]) - extents[0][0])]
        self._file.source.expect(extents, useful)

    def _take(self, start: int, stop: int) -> bytes:
        return b"".join(self._file.source.read(*extent) for extent in self._extents(start, stop))

    def _extents(self, start: int, stop: int) -> Iterator[Extent]:
        """Yield the extents of the file that hold these bytes of the payload."""
        for offset, size in self._record.extents:
            if max(start, 0) < min(stop, size):
                yield offset + max(start, 0), min(stop, size) - max(start, 0)
            start, stop = start - size, stop - size
