"""This module shifts a reduced picture by a fraction of a sample, to where a scaler would put it.

A wavelet's low band sits on the even samples, but a scaler's output sits between them.
"""

from mctfcodec.motion.compensation.interpolation import (
    PHASE_BITS,
    Workspace,
    interpolate,
    workspace,
)
from mctfcodec.native.jit import Array, kernel
from mctfcodec.native.vector import load8, store
from mctfcodec.planes import Canvas, Planes

_TILE = 64


def align_phase(canvas: Canvas, planes: Planes) -> Planes:
    """Return the planes interpolated at the sample positions of a scaler's output."""
    half = 1 << (PHASE_BITS - 1)
    phase, result = half - (half >> canvas.reduce), canvas.empty()
    for plane, shape, moved in zip(planes, canvas.shapes, result, strict=True):
        _move(plane, shape.columns, phase, workspace(canvas.dtype), moved)
    return result


@kernel
def _move(plane: Array, width: int, phase: int, work: Workspace, result: Array) -> None:
    """Interpolate a plane `phase` 32nds of a sample further right and down, tile by tile."""
    for top in range(0, plane.shape[0], _TILE):
        for left in range(0, width, _TILE):
            rows, columns = min(_TILE, plane.shape[0] - top), min(_TILE, width - left)
            area = (left << PHASE_BITS) + phase, (top << PHASE_BITS) + phase, rows, columns
            block, start = interpolate(plane, width, area, work)
            for y in range(rows):
                for x in range(0, columns, 8):
                    store(result, (top + y, left + x), load8(block, start + y * block.shape[1] + x))
