"""This module sets the chroma DC values of the intra blocks that the search has chosen."""

from collections.abc import Callable

from mctfcodec.motion.field import BI_WEIGHT, CELL, DC, DC_BITS, INTRA, MotionField
from mctfcodec.native.jit import Array, as_int, kernel
from mctfcodec.planes import read_only
from mctfcodec.video_format import Frame, VideoFormat


def colour_intra_blocks(
    field: MotionField, read_frame: Callable[[], Frame], format: VideoFormat
) -> None:
    """Give intra blocks their chroma DC values, which the search leaves at zero."""
    frame = read_frame() if (field.cells[..., BI_WEIGHT] == INTRA).any() else ()
    for plane in range(1, len(frame)):
        shifts = format.plane_shifts[plane]
        _fill_means(field, DC + plane, read_only(frame[plane]), shifts, format.depth)


@kernel
def _fill_means(
    field: MotionField, to: int, samples: Array, shifts: tuple[int, int], depth: int
) -> None:
    """Set lane `to` of each intra block to the mean of its samples in one plane, as a DC value."""
    for y in range(field.sizes.shape[0]):
        for x in range(field.sizes.shape[1]):
            size = as_int(field.sizes[y, x])
            if field.cells[y, x, BI_WEIGHT] != INTRA:
                continue
            if (x | y) & (size - 1):
                field.cells[y, x, to] = field.cells[y & -size, x & -size, to]
                continue
            left, top, total = CELL * x >> shifts[0], CELL * y >> shifts[1], 0
            block = samples[top:, left:][: CELL * size >> shifts[1], : CELL * size >> shifts[0]]
            for sample in block.flat:
                total += as_int(sample)
            mean = (2 * total << DC_BITS) // block.size >> depth
            field.cells[y, x, to] = (mean + 1 >> 1) - (1 << (DC_BITS - 1))
