"""Codes the small integers of a segment's table with an adaptive range coder.

Zeros are implied after the last byte, so a table of nothing but expected values takes no room, and
any bytes at all decode to something.

The writer and the reader have the same two methods, which return the value that was coded, so one
description of the syntax serves both. A long clip has millions of symbols, and a call costs as much
as coding one, so `code_near` spells out the narrowing of the interval.
"""

_TOP = 1 << 32
_BOTTOM = 1 << 24
_FIRST_COUNTS = (12, 9, 9, 6, 6, 4, 4, 2, 2, 1, 1, 1, 1, 2)
_ESCAPE = len(_FIRST_COUNTS) - 1
_ESCAPE_WIDTH_BITS = 5
_INCREMENT = 8
_MAX_TOTAL = 2048


class Counts:
    """A `Counts` is the adaptive model of one context: how often each symbol has come in it."""

    __slots__ = ("each", "total")

    def __init__(self) -> None:
        self.each = list(_FIRST_COUNTS)
        self.total = sum(self.each)

    def halve(self) -> None:
        """Forget half of the past. This is due when the total passes `_MAX_TOTAL`."""
        self.each = [(count + 1) >> 1 for count in self.each]
        self.total = sum(self.each)


class RangeWriter:
    """A `RangeWriter` is the range encoder of one table."""

    __slots__ = ("_digits", "_low", "_range")

    def __init__(self) -> None:
        self._digits: list[int] = []  # the bytes so far, each with any carry into the one before
        self._low = 0
        self._range = _TOP

    def code_near(self, expected: int, counts: Counts, value: int) -> int:
        """Write a value that is not negative; the nearer to `expected`, the cheaper."""
        if value < expected:
            rank = 2 * (expected - value) - 1
        else:
            rank = value if value > 2 * expected else 2 * (value - expected)
        symbol = rank if rank < _ESCAPE else _ESCAPE
        each, unit = counts.each, self._range // counts.total
        if symbol:
            self._low += unit * (each[0] if symbol == 1 else sum(each[:symbol]))
        self._range = unit * each[symbol]
        if self._range < _BOTTOM:
            self._shift()
        each[symbol] += _INCREMENT
        counts.total += _INCREMENT
        if counts.total > _MAX_TOTAL:
            counts.halve()
        if symbol == _ESCAPE:
            excess = rank - _ESCAPE + 1
            self.code_bits(self.code_bits(_ESCAPE_WIDTH_BITS, excess.bit_length() - 1), excess)
        return value

    def code_bits(self, count: int, value: int) -> int:
        """Write the low `count` bits of `value` as they are, the lowest byte first."""
        if count > 8:
            return self.code_bits(8, value) | self.code_bits(count - 8, value >> 8) << 8
        value &= (1 << count) - 1
        self._range >>= count
        self._low += self._range * value
        if self._range < _BOTTOM:
            self._shift()
        return value

    def finish(self) -> bytes:
        """Return the bytes written, ending with one that lands inside the last interval."""
        data, carry = bytearray(), 0
        for digit in -(-self._low // _BOTTOM), *reversed(self._digits):
            carry += digit
            data.append(carry & 0xFF)
            carry >>= 8
        return bytes(data[::-1].rstrip(b"\0"))

    def _shift(self) -> None:
        """Output the top bytes of the interval's low end, until the interval is wide again."""
        while self._range < _BOTTOM:
            self._digits.append(self._low // _BOTTOM)
            self._low = self._low % _BOTTOM << 8
            self._range <<= 8


class RangeReader:
    """A `RangeReader` decodes what a `RangeWriter` wrote, and ignores the values that it is given.

    No writer leaves the code past the last symbol, but a forged table may. That reads as 0.
    """

    __slots__ = ("_bytes", "_code", "_range")

    def __init__(self, data: bytes) -> None:
        self._bytes = iter(data[4:])
        self._code = int.from_bytes(data[:4].ljust(4, b"\0"), "big")
        self._range = _TOP

    def code_near(self, expected: int, counts: Counts, value: int = 0) -> int:
        """Read a value that was written with the same expected value and context."""
        each, total = counts.each, counts.total
        unit = self._range // total
        target, rank, end = self._code // unit, 0, each[0]
        while end <= target < total:
            rank += 1
            end += each[rank]
        count = each[rank]
        self._range = unit * count
        self._code = (self._code - unit * (end - count)) % self._range
        if self._range < _BOTTOM:
            self._shift()
        each[rank] = count + _INCREMENT
        counts.total = total + _INCREMENT
        if counts.total > _MAX_TOTAL:
            counts.halve()
        if not rank:
            return expected
        if rank == _ESCAPE:
            width = self.code_bits(_ESCAPE_WIDTH_BITS)
            rank += (1 << width) + self.code_bits(width) - 1
        if rank > 2 * expected:
            return rank
        return expected - (rank + 1) // 2 if rank & 1 else expected + rank // 2

    def code_bits(self, count: int, value: int = 0) -> int:
        """Read `count` bits that were written as they are."""
        if count > 8:
            return self.code_bits(8) | self.code_bits(count - 8) << 8
        self._range >>= count
        value, self._code = divmod(self._code, self._range)
        if self._range < _BOTTOM:
            self._shift()
        return 0 if value >> count else value

    def _shift(self) -> None:
        """Take in bytes until the interval is wide again."""
        while self._range < _BOTTOM:
            self._code = self._code << 8 | next(self._bytes, 0)
            self._range <<= 8
