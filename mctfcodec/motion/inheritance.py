"""The motion that a frame inherits from a coarser temporal level.

It predicts the frame's own motion, and stands in for it where a cut has dropped that.
"""

from mctfcodec.motion.field import (
    BI_WEIGHT,
    CELL,
    EVEN_BI_WEIGHT,
    INTRA,
    MotionField,
    make_motion,
    rescale,
    same,
    vector_of,
)
from mctfcodec.native.jit import inline, kernel
from mctfcodec.native.shuffles import lane
from mctfcodec.native.vector import Lanes, load8, store


@inline
def _carried(
    field: MotionField, parent: MotionField, elapsed: int, motion: Lanes
) -> tuple[Lanes, int, int]:
    """A parent's motion as this field would have it, and the cells that it has moved by then."""
    side = 1 if parent.distances[1] * elapsed > 0 else 0  # the one that passes through our frame
    span, (first, second), (vx, vy) = (
        parent.distances[side],
        field.distances,
        vector_of(motion, side),
    )
    x0, y0 = rescale(vx, span, first), rescale(vy, span, first)
    x1, y1 = rescale(x0, first, second), rescale(y0, first, second)
    cell = CELL * field.precision
    return (
        make_motion(field.distances, x0, y0, x1, y1, EVEN_BI_WEIGHT if second else 0),
        (rescale(vx, span, elapsed) + cell // 2) // cell,
        (rescale(vy, span, elapsed) + cell // 2) // cell,
    )


@kernel
def inherit(field: MotionField, parent: MotionField, elapsed: int) -> None:
    """Carry the field of a frame `elapsed` frames earlier (or later, if negative) to this one."""
    rows, columns = field.sizes.shape
    latest = load8(parent.cells, 0)
    carried, dx, dy = _carried(field, parent, elapsed, latest)
    # Every cell first takes the motion at its own place, then any that lands on it from another.
    for landing in range(2):
        for y in range(rows):
            for x in range(columns):
                motion = load8(parent.cells, (y, x, 0))
                if not same(motion, latest):
                    latest, (carried, dx, dy) = motion, _carried(field, parent, elapsed, motion)
                if lane(motion, BI_WEIGHT) == INTRA or (landing and dx == 0 and dy == 0):
                    continue
                column, row = x + landing * dx, y + landing * dy
                if 0 <= row < rows and 0 <= column < columns:
                    store(field.inherited, (row, column, 0), carried)
                    store(field.cells, (row, column, 0), carried)
