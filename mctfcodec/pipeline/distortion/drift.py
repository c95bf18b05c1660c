"""Measures how far the update steps move frames from the source.

A lower frame rate shows low-pass frames, so it has this error even with every byte kept.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from mctfcodec.native.jit import Array
from mctfcodec.planes import Canvas, Planes
from mctfcodec.tasks import Task
from mctfcodec.temporal.lifting import LiftingObserver
from mctfcodec.temporal.schedule import MAX_DROPPABLE_LEVELS

Drifts: TypeAlias = dict[tuple[int, int], Task[float]]
"""Luma's mean squared error after an update, by temporal level and frame."""

_ROW_SPACING = 7


def drift_observer(
    canvas: Canvas, frames: Mapping[int, Task[Planes]], drifts: Drifts
) -> LiftingObserver:
    """Return an observer for the lifting of these frames, which fills `drifts`."""
    sources = {frame: Task(_sample, canvas, task) for frame, task in frames.items()}

    def observe(level: int, frame: int, planes: Task[Planes]) -> Task[Planes]:
        if level > MAX_DROPPABLE_LEVELS:
            return planes
        drift = drifts[level, frame] = Task(_drift, canvas, sources[frame], planes)
        # Lifting waits for the measurement, so that no frame stays in memory for its sake alone.
        return Task(lambda planes, _: planes, planes, drift)

    return observe


def _sample(canvas: Canvas, planes: Planes) -> Array:
    """Take some rows of luma."""
    luma = canvas.cropped(planes)[0]
    return luma[min(_ROW_SPACING, len(luma)) // 2 :: _ROW_SPACING].astype(np.int32)


def _drift(canvas: Canvas, source: Array, planes: Planes) -> float:
    change = (_sample(canvas, planes) - source).ravel()
    return (
        int(np.einsum("i,i", change, change, dtype=np.int64))
        / change.size
        / 4**canvas.fraction_bits
    )
