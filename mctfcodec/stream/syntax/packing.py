"""Packs and unpacks the plain fields that headers are made of: numbers, text and checksums."""

import zlib

from mctfcodec.errors import DataError

CHECKSUM_BYTES = 4
_MAX_NUMBER_BYTES = 9


class EndOfData(DataError):
    """`EndOfData` says that a field runs past the bytes at hand."""


def pack_numbers(*numbers: int) -> bytes:
    """Pack numbers as LEB128: seven bits a byte, lowest first, and a top bit if more follow."""
    packed = bytearray()
    for number in numbers:
        while number >= 0x80:
            packed.append(number & 0x7F | 0x80)
            number >>= 7
        packed.append(number)
    return bytes(packed)


def pack_word(number: int, size: int = CHECKSUM_BYTES) -> bytes:
    return number.to_bytes(size, "little")


def pack_text(text: str) -> bytes:
    return pack_numbers(len(text)) + text.encode("ascii")


def seal(data: bytes) -> bytes:
    """Return `data` followed by its CRC-32."""
    return data + pack_word(zlib.crc32(data))


def is_sealed(data: bytes) -> bool:
    """Return whether `data` ends with the CRC-32 of the rest of it."""
    return seal(data[:-CHECKSUM_BYTES]) == data


class Fields:
    """A `Fields` reads in turn the fields that the functions above have packed."""

    def __init__(self, data: bytes, position: int = 0) -> None:
        self._data = data
        self.position = position

    def take(self, size: int) -> bytes:
        if self.position + size > len(self._data):
            raise EndOfData("a field is cut short")
        self.position += size
        return self._data[self.position - size : self.position]

    def word(self, size: int = CHECKSUM_BYTES) -> int:
        return int.from_bytes(self.take(size), "little")

    def number(self) -> int:
        number = 0
        for place in range(_MAX_NUMBER_BYTES):
            byte = self.word(1)
            number |= (byte & 0x7F) << 7 * place
            if byte < 0x80:
                return number
        raise DataError("a number is too long")

    def text(self) -> str:
        data = self.take(self.number())
        if not (data.isascii() and data.decode().isprintable()):
            raise DataError("a name is not printable text")
        return data.decode()

    @property
    def exhausted(self) -> bool:
        return self.position == len(self._data)
