"""The range decoder of docs/format/README.md."""


class OutOfData(Exception):
    """The next bit depends on bytes that are missing."""


class RangeDecoder:
    """A `RangeDecoder` reads binary decisions from a codeword, or from any prefix of one."""

    def __init__(self, data):
        self.bytes, self.value, self.doubt, self.range = iter(data), 0, 0, 1 << 32
        for _ in range(4):
            self.shift_in()

    def shift_in(self):
        byte = next(self.bytes, None)
        self.value = 256 * self.value + (byte or 0)
        if byte is None:
            self.doubt = min(256 * self.doubt + 255, 1 << 32)

    def bit(self, chance):
        """Decode a bit whose probability of being 1 is `chance` / 32768."""
        bound = (self.range >> 15) * chance
        bit = int(self.value < bound)
        if bit and self.value + self.doubt >= bound:
            raise OutOfData
        if bit:
            self.range = bound
        else:
            self.value, self.range = self.value - bound, self.range - bound
        while self.range < 1 << 24:
            self.range *= 256
            self.shift_in()
        return bit

    def bits(self, count):
        """Decode `count` equiprobable bits, highest first."""
        return sum(self.bit(1 << 14) << shift for shift in reversed(range(count)))
