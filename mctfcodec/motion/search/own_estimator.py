"""These searches take their motion from a plug-in that estimates optical flow."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mctfcodec.errors import UsageError
from mctfcodec.motion.field import CELL, MAX_VECTOR, MotionField
from mctfcodec.motion.search.hierarchical import HierarchicalSearch, saved_by_motion
from mctfcodec.motion.search.pyramid_search import SEED_CELLS
from mctfcodec.motion.search.search_picture import PAD, SearchPicture
from mctfcodec.motion.vector_grids import set_vectors
from mctfcodec.native.jit import Array
from mctfcodec.plugins.registry import Plugin

_lock = threading.Lock()  # A flow library's objects are seldom safe to share between threads.


@dataclass(frozen=True)
class FlowEstimator:
    """A `FlowEstimator` runs a plug-in on pictures of one size, and checks what it returns."""

    plugin: Plugin
    shape: tuple[int, int]

    def block_vectors(
        self, target: SearchPicture, reference: SearchPicture, block: int, precision: int
    ) -> Array:
        """Return the median vector of each square block, in units of 1 / `precision` pixels."""
        rows, columns = self.shape
        flow = self._flow(target, reference)
        flow = np.pad(flow, ((0, -rows % block), (0, -columns % block), (0, 0)), mode="symmetric")
        medians = np.median(flow.reshape(len(flow) // block, block, -1, block, 2), axis=(1, 3))
        return np.clip(np.rint(medians * precision), -MAX_VECTOR, MAX_VECTOR).astype(np.int16)

    def _flow(self, *pictures: SearchPicture) -> Array:
        rows, columns = self.shape
        images = [each.luma[0, PAD : PAD + rows, PAD : PAD + columns].copy() for each in pictures]
        try:
            with _lock:
                flow = np.array(self.plugin.function(*images), np.float64)
        except Exception as error:
            cause = str(error).strip().partition("\n")[0]
            raise UsageError(f"{self.plugin} failed: {type(error).__name__}: {cause}") from error
        if flow.shape != (rows, columns, 2):
            raise UsageError(f"{self.plugin} must give {(rows, columns, 2)}, not {flow.shape}")
        if not np.isfinite(flow).all():
            raise UsageError(f"{self.plugin} gave vectors that are not finite")
        return flow


@dataclass(frozen=True, kw_only=True)
class SeededSearch(HierarchicalSearch):
    """A `SeededSearch` is the default search, with a plug-in's vectors as its second seeds."""

    estimator: FlowEstimator

    def seeds(
        self,
        field: MotionField,
        target: SearchPicture,
        references: Sequence[SearchPicture],
        guide: MotionField | None,
    ) -> Array:
        seeds = super().seeds(field, target, references, guide)
        for own, reference in zip(seeds, references, strict=True):
            found = self.estimator.block_vectors(
                target, reference, CELL * SEED_CELLS, field.precision
            )
            own[: found.shape[0], : found.shape[1], 1] = found
        return seeds


@dataclass(frozen=True)
class GivenMotion:
    """`GivenMotion` is a `FieldSearch` that codes a plug-in's vectors, whatever they cost."""

    estimator: FlowEstimator
    density: int
    range: int  # the longest component of a vector, in pixels; 0 for any

    def estimate(
        self,
        field: MotionField,
        target: SearchPicture,
        references: Sequence[SearchPicture],
        lam: float,
        guide: MotionField | None = None,
    ) -> float:
        """Give each smallest block its median vector, and return the squared error saved."""
        size, (rows, columns) = field.min_size, field.sizes.shape
        longest, by_reference = self.range * field.precision or MAX_VECTOR, []
        for reference in references:
            blocks = self.estimator.block_vectors(target, reference, CELL * size, field.precision)
            cells = blocks.repeat(size, 0).repeat(size, 1)[:rows, :columns]
            by_reference.append(np.clip(cells, -longest, longest))
        set_vectors(field, by_reference)
        return saved_by_motion(field, target, references)
