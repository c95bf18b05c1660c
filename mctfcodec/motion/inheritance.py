"""Temporal MV prediction lets a frame inherit motion vectors from a coarser temporal level.

The parent's vectors are scaled by temporal distance, as in HEVC's TMVP, and are also projected
along their own paths, as in AV1's motion field estimation. The inherited vectors predict the
frame's own, and stand in for them where a cut has dropped those.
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
def _scaled_motion(
    field: MotionField, parent: MotionField, elapsed: int, motion: Lanes
) -> tuple[Lanes, int, int]:
    """Return a parent cell's motion scaled to this field's references, and where it lands.

    The landing place is the (dx, dy), in cells, that the content has moved after `elapsed` frames.
    """
    # Use the parent's vector that passes through this frame.
    ref_index = 1 if parent.distances[1] * elapsed > 0 else 0
    span, (first, second), (vx, vy) = (
        parent.distances[ref_index],
        field.distances,
        vector_of(motion, ref_index),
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
    """Fill `field.inherited` and `field.cells` by temporal MV prediction from `parent`.

    The parent's frame is `elapsed` frames earlier than this one, or later if that is negative.
    """
    rows, columns = field.sizes.shape
    latest = load8(parent.cells, 0)
    scaled, dx, dy = _scaled_motion(field, parent, elapsed, latest)
    # Each cell first takes the co-located motion, then any that is projected onto it.
    for landing in range(2):
        for y in range(rows):
            for x in range(columns):
                motion = load8(parent.cells, (y, x, 0))
                if not same(motion, latest):
                    latest, (scaled, dx, dy) = (
                        motion,
                        _scaled_motion(field, parent, elapsed, motion),
                    )
                if lane(motion, BI_WEIGHT) == INTRA or (landing and dx == 0 and dy == 0):
                    continue
                column, row = x + landing * dx, y + landing * dy
                if 0 <= row < rows and 0 <= column < columns:
                    store(field.inherited, (row, column, 0), scaled)
                    store(field.cells, (row, column, 0), scaled)
