"""This module holds the default motion search, which is hierarchical block matching.

It takes seed vectors from a pyramid, chooses each superblock's quadtree and motion vectors by rate
and distortion, and then refines them under OBMC.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mctfcodec.motion.coding.bit_costs import BIT
from mctfcodec.motion.field import (
    CELL,
    MAX_VECTOR,
    ROOT,
    MotionField,
    same,
)
from mctfcodec.motion.flow import vectors_of
from mctfcodec.motion.search.block_metrics import blank_memo, squared_error
from mctfcodec.motion.search.block_search import (
    CANDIDATES_SHAPE,
    LAMBDA_BITS,
    TRIED_SLOTS,
    CostModel,
    Search,
)
from mctfcodec.motion.search.chroma_cost import ChromaPlanes
from mctfcodec.motion.search.effort import Effort
from mctfcodec.motion.search.hash_search import find_hash_matches
from mctfcodec.motion.search.obmc_error import REACH
from mctfcodec.motion.search.obmc_refinement import Refiner, refine
from mctfcodec.motion.search.partition import STACK_COLUMNS, choose_trees
from mctfcodec.motion.search.pyramid_search import seed_vectors, seeds_shape
from mctfcodec.motion.search.search_picture import SearchPicture
from mctfcodec.motion.search.tiles import TILE, Frames
from mctfcodec.native.jit import Array, kernel
from mctfcodec.native.scratch import scratch
from mctfcodec.native.vector import load8

# The SATD ignores Hadamard coefficients below a noise floor, which grows with lambda. Both numbers
# were chosen by trial. A higher floor hides real errors, such as a slight pan, at low rates.
_FLOOR_PER_LAMBDA, _HIGHEST_FLOOR = 0.5, 12
_SAMPLED_CELLS = 1000


@dataclass(frozen=True)
class HierarchicalSearch:
    """A `HierarchicalSearch` is the default `FieldSearch`, with its settings."""

    effort: Effort
    density: int
    range: int = 0  # the longest component of a vector, in pixels; 0 for any
    overlap: int = REACH
    graphic: bool = False  # screen content, which has no noise and whose shapes repeat

    def estimate(
        self,
        field: MotionField,
        target: SearchPicture,
        references: Sequence[SearchPicture],
        lam: float,
        guide: MotionField | None = None,
    ) -> float:
        """Fill a field that so far only inherits, and return the squared error that this saves."""
        effort, frames = self.effort, _frames(field, target, references)
        floor = 0 if self.graphic else min(round(_FLOOR_PER_LAMBDA * lam), _HIGHEST_FLOOR)
        frames = frames._replace(floor=floor, overlap=min(self.overlap, REACH))
        candidates = np.zeros(CANDIDATES_SHAPE, np.int16)
        lambdas = np.rint(lam * (1 << LAMBDA_BITS) / BIT / target.weights.astype(float)).astype(
            np.int64
        )
        longest = self.range * field.precision or MAX_VECTOR
        planes = target.chroma, references[0].chroma, references[-1].chroma
        chroma = ChromaPlanes(*planes, frames.precision_bits)
        cost_model = CostModel(
            frames,
            chroma,
            blank_memo(),
            np.empty(TRIED_SLOTS, np.int32),
            candidates,
            field.distances,
            lambdas,
            np.zeros(1, np.int64),
            longest,
        )
        seeds = self.seeds(field, target, references, guide)
        parent_vectors, motions = np.zeros((2, 2 * ROOT + 1, 8), np.int16)
        hash_matches = find_hash_matches(field, target, references if self.graphic else ())
        # DC values span the format's whole range, so a stretched picture cannot choose them.
        tries_intra = not target.is_stretched
        search = Search(
            cost_model,
            field,
            seeds,
            hash_matches,
            parent_vectors,
            effort.good_enough,
            effort.rounds,
            tries_intra,
        )
        errors = np.zeros((ROOT, ROOT), np.int64)
        stack = np.zeros((ROOT + 1, len(STACK_COLUMNS)), np.int64)
        choose_trees(search, effort.worth_splitting, errors, stack, motions)
        if effort.overlap_passes:
            refine(_refiner(cost_model, field, effort), effort.overlap_passes)
        return _error_saved(frames, field.inherited, frames, field.cells, False)

    def seeds(
        self,
        field: MotionField,
        target: SearchPicture,
        references: Sequence[SearchPicture],
        guide: MotionField | None,
    ) -> Array:
        """Return two seed vectors for each block and reference, in the field's units.

        There are two because a wide search finds large motion but also false matches. The second
        comes from the top of the pyramid, or from a cell of `guide`, the half-size field.
        """
        is_guided = guide is not None and guide.distances == field.distances
        radii = _radii(self.effort, abs(field.distances[0]))[: 1 if is_guided else 2]
        seeds = np.empty((len(references), *seeds_shape(target), 2, 2), np.int16)
        for ref_index, reference in enumerate(references):
            seed_vectors(target, reference, radii, seeds[ref_index])
        if guide is None or not is_guided:
            return seeds * np.int16(2 * field.precision)
        seeds[:, :, :, 1] = seeds[:, :, :, 0]
        seeds *= 2 * field.precision
        # The two sizes may have different borders, so only their common part is used.
        rows, columns = np.minimum(guide.sizes.shape, seeds.shape[1:3])
        for ref_index in range(len(references)):
            seeds[ref_index, :rows, :columns, 1] = 2 * vectors_of(guide, ref_index)[:rows, :columns]
        return seeds


def saved_by_motion(
    field: MotionField, target: SearchPicture, references: Sequence[SearchPicture]
) -> float:
    """Return the squared error that a field's motion saves over the motion that it inherits."""
    frames = _frames(field, target, references)
    return _error_saved(frames, field.inherited, frames, field.cells, False)


def saved_by_weighting(
    field: MotionField,
    target: SearchPicture,
    plain: Sequence[SearchPicture],
    weighted: Sequence[SearchPicture],
) -> float:
    """Return the squared error that weighting the references saves, under the inherited motion."""
    before, after = _frames(field, target, plain), _frames(field, target, weighted)
    return _error_saved(before, field.inherited, after, field.inherited, True)


def _frames(
    field: MotionField, target: SearchPicture, references: Sequence[SearchPicture]
) -> Frames:
    """Return the luma of a frame and its references in the form that the search's kernels take."""
    return Frames(
        luma=target.luma[0],
        first=references[0].luma.ravel(),
        second=references[-1].luma.ravel(),
        tile=np.zeros(TILE * CELL, np.uint8),
        density_bits=len(references[0].luma).bit_length() // 2,
        precision_bits=field.precision.bit_length() - 1,
    )


@functools.cache
def _radii(effort: Effort, distance: int) -> Array:
    """Return the radii of the two pyramid searches, as `seed_vectors` takes them.

    The reach grows with the temporal distance, up to a point.
    """
    coarsest, middle, finest = effort.radii
    widest = coarsest * min(distance.bit_length() + 1, 6) // 2
    return np.array([(-1, widest, middle, finest), (widest, middle, 1, 0)])


def _refiner(cost_model: CostModel, field: MotionField, effort: Effort) -> Refiner:
    """Return a `Refiner` for a field, with its working memory."""
    rows, columns = field.sizes.shape
    undo = field._replace(
        cells=field.cells.copy(), sizes=field.sizes.copy(), inherits=field.inherits.copy()
    )
    errors = scratch("overlapped errors", (CELL * (rows + 1), CELL * (columns + 2)), np.int16)
    without, trial = np.empty((2, CELL * (ROOT + 1), CELL * (ROOT + 2)), np.int16)
    options, splits = np.zeros(CANDIDATES_SHAPE, np.int16), effort.overlap_passes > 1
    return Refiner(
        cost_model, field, undo, errors, without, trial, options, effort.good_enough, splits
    )


@kernel
def _error_saved(before: Frames, old: Array, after: Frames, new: Array, everywhere: bool) -> float:
    """Estimate how much less squared error the `new` cells leave than the `old` ones.

    It samples the cells whose motion differs, or with `everywhere` all cells. Sampling only those
    that differ matters, because a few cells often hold most of the saving, and a field whose worth
    is missed is dropped far too soon.
    """
    cells = seen = saved = 0
    for at in range(0, old.size, 8):
        cells += everywhere or not same(load8(old, at), load8(new, at))
    spacing = cells // _SAMPLED_CELLS | 1
    for at in range(0, old.size, 8):
        if everywhere or not same(load8(old, at), load8(new, at)):
            if seen % spacing == 0:
                y, x = divmod(at // 8, old.shape[1])
                saved += squared_error(before, CELL * x, CELL * y, load8(old, at))
                saved -= squared_error(after, CELL * x, CELL * y, load8(new, at))
            seen += 1
    return saved * cells / max(-(-cells // spacing), 1)
