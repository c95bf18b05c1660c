"""The motion that a frame inherits from a coarser temporal level.

It predicts the frame's own motion, and stands in for it where a cut has dropped that.
"""

from mctfcodec.motion.field import (
    CELL,
    HALF_SHARE,
    INTRA,
    SHARE,
    Field,
    make_motion,
    rescale,
    vector_of,
)
from mctfcodec.native.jit import kernel
from mctfcodec.native.simd import lane
from mctfcodec.native.vector import load8, store


@kernel
def inherit(field: Field, parent: Field, elapsed: int) -> None:
    """Carry the field of a frame `elapsed` frames earlier (or later, if negative) to this one."""
    rows, columns = field.sizes.shape
    side = 1 if parent.distances[1] * elapsed > 0 else 0  # the one that passes through our frame
    span, (first, second) = parent.distances[side], field.distances
    share, cell = HALF_SHARE if second else 0, CELL * field.precision
    # Every cell first takes the motion at its own place, then any that lands on it.
    for landing in range(2):
        for y in range(rows):
            for x in range(columns):
                motion = load8(parent.cells, (y, x, 0))
                if lane(motion, SHARE) == INTRA:
                    continue
                vx, vy = vector_of(motion, side)
                column = x + landing * ((rescale(vx, span, elapsed) + cell // 2) // cell)
                row = y + landing * ((rescale(vy, span, elapsed) + cell // 2) // cell)
                moved = column != x or row != y
                if (moved or not landing) and 0 <= row < rows and 0 <= column < columns:
                    x0, y0 = rescale(vx, span, first), rescale(vy, span, first)
                    x1, y1 = rescale(x0, first, second), rescale(y0, first, second)
                    motion = make_motion(field.distances, x0, y0, x1, y1, share)
                    store(field.inherited, (row, column, 0), motion)
                    store(field.cells, (row, column, 0), motion)
