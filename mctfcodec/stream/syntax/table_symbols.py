"""Codes the small integers of a segment's table with an adaptive range coder.

Zeros are implied after the last byte, so a table of nothing but expected values takes no room, and
any bytes at all decode to something.
"""

_TOP = 1 << 32
_BOTTOM = 1 << 24
_FIRST_COUNTS = (12, 9, 9, 6, 6, 4, 4, 2, 2, 1, 1, 1, 1, 2)
_ESCAPE = len(_FIRST_COUNTS) - 1
_ESCAPE_WIDTHS = 32
_INCREMENT = 8
_MAX_TOTAL = 2048


class Counts:
    """A `Counts` is the adaptive model of one context: how often each symbol has come in it."""

    __slots__ = ("each", "total")

    def __init__(self) -> None:
        self.each = list(_FIRST_COUNTS)
        self.total = sum(self.each)

    def learn(self, symbol: int) -> None:
        self.each[symbol] += _INCREMENT
        self.total += _INCREMENT
        if self.total > _MAX_TOTAL:
            self.each = [(count + 1) >> 1 for count in self.each]
            self.total = sum(self.each)


class RangeWriter:
    """A `RangeWriter` is the range encoder of one table."""

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._low = 0
        self._range = _TOP

    def write_near(self, value: int, expected: int, counts: Counts) -> None:
        """Write a value that is not negative; the nearer to `expected`, the cheaper."""
        if value < expected:
            rank = 2 * (expected - value) - 1
        else:
            rank = value if value > 2 * expected else 2 * (value - expected)
        symbol = rank if rank < _ESCAPE else _ESCAPE
        self._narrow(sum(counts.each[:symbol]), counts.each[symbol], counts.total)
        counts.learn(symbol)
        if symbol == _ESCAPE:
            excess = rank - _ESCAPE + 1
            width = excess.bit_length() - 1
            self._narrow(width, 1, _ESCAPE_WIDTHS)
            self.write_bits(excess, width)

    def write_bits(self, value: int, count: int) -> None:
        """Write the low `count` bits of `value` as they are, the lowest byte first."""
        for shift in range(0, count, 8):
            total = 1 << min(8, count - shift)
            self._narrow((value >> shift) % total, 1, total)

    def finish(self) -> bytes:
        """Return the bytes written, ending with one that lands inside the last interval."""
        self._low += -self._low % _BOTTOM
        self._shift()
        return bytes(self._bytes.rstrip(b"\0"))

    def _narrow(self, start: int, size: int, total: int) -> None:
        unit = self._range // total
        self._low += unit * start
        self._range = unit * size
        while self._range < _BOTTOM:
            self._shift()

    def _shift(self) -> None:
        """Output the top byte of the interval's low end, after propagating any carry."""
        if self._low >= _TOP:
            place = len(self._bytes) - 1
            while self._bytes[place] == 0xFF:
                self._bytes[place] = 0
                place -= 1
            self._bytes[place] += 1
        self._bytes.append(self._low >> 24 & 0xFF)
        self._low = self._low % _BOTTOM << 8
        self._range <<= 8


class RangeReader:
    """A `RangeReader` decodes what a `RangeWriter` wrote."""

    def __init__(self, data: bytes) -> None:
        self._bytes = iter(data[4:])
        self._code = int.from_bytes(data[:4].ljust(4, b"\0"), "big")
        self._range = _TOP

    def read_near(self, expected: int, counts: Counts) -> int:
        """Read a value that `write_near` wrote with the same expected value and context."""
        target = self._locate(counts.total)
        each = counts.each
        symbol = start = 0
        while start + each[symbol] <= target:
            start += each[symbol]
            symbol += 1
        self._narrow(start, each[symbol], counts.total)
        counts.learn(symbol)
        rank = symbol
        if symbol == _ESCAPE:
            width = self._read_uniform(_ESCAPE_WIDTHS)
            rank += (1 << width) + self.read_bits(width) - 1
        if rank > 2 * expected:
            return rank
        return expected - (rank + 1) // 2 if rank & 1 else expected + rank // 2

    def read_bits(self, count: int) -> int:
        value = 0
        for shift in range(0, count, 8):
            value |= self._read_uniform(1 << min(8, count - shift)) << shift
        return value

    def _read_uniform(self, total: int) -> int:
        value = self._locate(total)
        self._narrow(value, 1, total)
        return value

    def _locate(self, total: int) -> int:
        """Return where the code lies among `total` counts.

        No writer leaves it past the last symbol, but a forged table may. That reads as 0.
        """
        target = self._code // (self._range // total)
        return target if target < total else 0

    def _narrow(self, start: int, size: int, total: int) -> None:
        unit = self._range // total
        self._range = unit * size
        self._code = (self._code - unit * start) % self._range
        while self._range < _BOTTOM:
            self._code = self._code << 8 | next(self._bytes, 0)
            self._range <<= 8
