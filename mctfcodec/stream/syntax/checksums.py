"""Checksums a payload in blocks, so that a reader of its first part can verify just that."""

import zlib
from collections.abc import Iterable

_FINEST_THIN_GRID = 3


def block_ends(size: int, version: int, grid: int) -> list[int]:
    """Return where each checksum block of a payload of `size` bytes ends.

    A block grows in proportion to the bytes before it, which bounds the fraction read in vain. A
    stream with a fine grid is there to be cut, and spends more on checksums.
    """
    if version == 1:
        return [size]
    ends, end = [], 0
    while end < size:
        if grid >= _FINEST_THIN_GRID:
            end += max(8192, end >> 4)
        else:
            end += max(512, min(end >> 3, 4096), end >> 7)
        ends.append(min(end, size))
    return ends


def block_checksums(parts: Iterable[bytes], ends: list[int]) -> tuple[int, ...]:
    """Return the CRC-32 of each block of the bytes that the parts make together."""
    checksums, block, position = [0] * len(ends), 0, 0
    for data in parts:
        part = memoryview(data)
        while part:
            taken = min(len(part), ends[block] - position)
            checksums[block] = zlib.crc32(part[:taken], checksums[block])
            part, position = part[taken:], position + taken
            block += position == ends[block]
    return tuple(checksums)
