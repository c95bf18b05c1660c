"""The colours of intra blocks."""

from collections.abc import Callable

from mctfcodec.format import Frame, VideoFormat
from mctfcodec.motion.field import CELL, INTRA, LEVEL, LEVEL_BITS, SHARE, Field
from mctfcodec.native.jit import Array, as_int, kernel
from mctfcodec.planes import read_only


def colour_intra_blocks(field: Field, read_frame: Callable[[], Frame], format: VideoFormat) -> None:
    """Give intra blocks their chroma, which the search leaves at zero."""
    frame = read_frame() if (field.cells[..., SHARE] == INTRA).any() else ()
    for plane in range(1, len(frame)):
        shifts = format.plane_shifts[plane]
        _fill_means(field, LEVEL + plane, read_only(frame[plane]), shifts, format.depth)


@kernel
def _fill_means(field: Field, to: int, samples: Array, shifts: tuple[int, int], depth: int) -> None:
    for y in range(field.sizes.shape[0]):
        for x in range(field.sizes.shape[1]):
            size = as_int(field.sizes[y, x])
            if field.cells[y, x, SHARE] != INTRA:
                continue
            if (x | y) & (size - 1):
                field.cells[y, x, to] = field.cells[y & -size, x & -size, to]
                continue
            left, top, total = CELL * x >> shifts[0], CELL * y >> shifts[1], 0
            block = samples[top:, left:][: CELL * size >> shifts[1], : CELL * size >> shifts[0]]
            for sample in block.flat:
                total += as_int(sample)
            mean = (2 * total << LEVEL_BITS) // block.size >> depth
            field.cells[y, x, to] = (mean + 1 >> 1) - (1 << (LEVEL_BITS - 1))
