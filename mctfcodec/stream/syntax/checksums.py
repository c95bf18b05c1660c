"""A payload is checked in blocks, so that a reader of its first part can verify just that."""

import zlib
from collections.abc import Iterable

_SMALLEST_BLOCK = 8192
_GROWTH_SHIFT = 4  # a block is a 16th of all before it, which bounds what is read in vain


def block_ends(size: int, version: int) -> list[int]:
    if version == 1:
        return [size]
    ends, end = [], 0
    while end < size:
        end += max(_SMALLEST_BLOCK, end >> _GROWTH_SHIFT)
        ends.append(min(end, size))
    return ends


def block_checksums(parts: Iterable[bytes], ends: list[int]) -> tuple[int, ...]:
    """Of the bytes that the parts make together."""
    checksums, block, position = [0] * len(ends), 0, 0
    for data in parts:
        part = memoryview(data)
        while part:
            taken = min(len(part), ends[block] - position)
            checksums[block] = zlib.crc32(part[:taken], checksums[block])
            part, position = part[taken:], position + taken
            block += position == ends[block]
    return tuple(checksums)
