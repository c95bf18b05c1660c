"""Describes the part of their format's range that a clip's samples use.

The encoder's thresholds were chosen for 8-bit video that fills its range. Deep data often uses a
sliver of its own, and so does a faint clip, so each threshold is scaled by `SampleRange.unit`.
"""

from typing import NamedTuple

import numpy as np

from mctfcodec.video_format import Frame

_FEWEST_BITS = 6  # A top that is finer than this would only code the samples' rounding.
_LEAST_SPARE_BITS = 2  # Ordinary footage of low contrast counts as filling its range.


class SampleRange(NamedTuple):
    """The range of a shot's samples."""

    bits: int  # A frame's samples span at most 2**bits values.
    centres: tuple[int, ...] = ()  # of that span in each plane, if it is not the format's whole

    @classmethod
    def spanning(cls, span: int, depth: int, centres: tuple[int, ...] = ()) -> "SampleRange":
        """Return the range of frames whose largest sample lies `span` above their smallest."""
        bits = max(span.bit_length(), _FEWEST_BITS)
        return cls(depth) if bits > depth - _LEAST_SPARE_BITS else cls(bits, centres)

    @property
    def unit(self) -> float:
        """A 256th of the range, in sample values. It is 1 for ordinary 8-bit video."""
        return 2.0 ** (self.bits - 8)

    def in_8_bits(self, frame: Frame) -> Frame:
        """Map the range onto 8 bits, and clip what lies outside it."""
        shift = max(self.bits - 8, 0)
        return tuple(
            np.clip((np.subtract(plane, centre, dtype=np.int32) >> shift) + 128, 0, 255).astype(
                np.uint8
            )
            for plane, centre in zip(frame, self.centres, strict=True)
        )
