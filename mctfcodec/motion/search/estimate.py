"""The search for one frame's motion, from start to finish."""

from collections.abc import Callable, Sequence

import numpy as np

from mctfcodec.format import Frame, VideoFormat
from mctfcodec.motion.bit_costs import BIT
from mctfcodec.motion.field import (
    CELL,
    INTRA,
    LEVEL,
    LEVEL_BITS,
    ROOT,
    SHARE,
    Field,
    lighting_of,
)
from mctfcodec.motion.search.coarse import seed_vectors
from mctfcodec.motion.search.effort import Effort
from mctfcodec.motion.search.fades import relit_picture
from mctfcodec.motion.search.leaf import CANDIDATES_SHAPE, LAMBDA_BITS, Judge, Search
from mctfcodec.motion.search.matching import blank_memo, squared_error
from mctfcodec.motion.search.pyramid import SearchPicture
from mctfcodec.motion.search.refinement import Refiner, refine
from mctfcodec.motion.search.tiles import TILE, Frames
from mctfcodec.motion.search.tree import LEDGER, choose_trees
from mctfcodec.native.jit import Array, as_int, kernel
from mctfcodec.native.scratch import scratch
from mctfcodec.native.vector import load8
from mctfcodec.planes import read_only


def estimate_motion(
    field: Field,
    target: SearchPicture,
    references: Sequence[SearchPicture],
    lam: float,
    effort: Effort,
) -> float:
    """Fill a field that so far only inherits. `lam` is the SATD that a bit is worth.

    Returns how much less squared error it leaves than the inherited motion does.
    """
    plain, references = references, list(map(relit_picture, references, lighting_of(field)))
    frames = Frames(
        luma=target.luma[0],
        first=references[0].luma.ravel(),
        second=references[-1].luma.ravel(),
        tile=np.zeros(TILE * CELL, np.uint8),
        density_bits=len(references[0].luma).bit_length() // 2,
        precision_bits=field.precision.bit_length() - 1,
    )
    candidates = np.zeros(CANDIDATES_SHAPE, np.int16)
    fixed_lambda = round(lam * (1 << LAMBDA_BITS) / BIT)
    judge = Judge(frames, blank_memo(), candidates, field.distances, fixed_lambda)
    radii = _radii(effort, abs(field.distances[0]))
    seeds = np.stack([seed_vectors(target, reference, radii) for reference in references])
    hints, motions = np.zeros((2, 2 * ROOT + 1, 8), np.int16)
    search = Search(judge, field, seeds, hints, effort.good_enough, effort.rounds)
    errors, ledger = np.zeros((ROOT, ROOT), np.int64), np.zeros((ROOT + 1, len(LEDGER)), np.int64)
    choose_trees(search, effort.worth_splitting, errors, ledger, motions)
    if effort.overlap_passes:
        refine(_refiner(judge, field, effort), effort.overlap_passes)
    unlit = frames._replace(first=plain[0].luma.ravel(), second=plain[-1].luma.ravel())
    return float(_error(unlit, field.inherited) - _error(frames, field.cells))


def _radii(effort: Effort, distance: int) -> tuple[int, int, int]:
    """The pyramid's reach grows with the time between the frames, up to a point."""
    coarsest, middle, finest = effort.radii
    return coarsest * min(distance.bit_length() + 1, 6) // 2, middle, finest


def _refiner(judge: Judge, field: Field, effort: Effort) -> Refiner:
    rows, columns = field.sizes.shape
    undo = field._replace(
        cells=field.cells.copy(), sizes=field.sizes.copy(), inherits=field.inherits.copy()
    )
    errors = scratch("overlapped errors", (CELL * (rows + 1), CELL * (columns + 2)), np.int16)
    without, trial = np.empty((2, CELL * (ROOT + 1), CELL * (ROOT + 2)), np.int16)
    options, splits = np.zeros(CANDIDATES_SHAPE, np.int16), effort.overlap_passes > 1
    return Refiner(judge, field, undo, errors, without, trial, options, effort.good_enough, splits)


@kernel
def _error(frames: Frames, cells: Array) -> int:
    """The squared error of a prediction, estimated from every eighth cell."""
    error = 0
    for y in range(cells.shape[0]):
        for x in range(y * 3 % 8, cells.shape[1], 8):
            error += squared_error(frames, CELL * x, CELL * y, load8(cells, (y, x, 0)))
    return 8 * error


def colour_intra_blocks(field: Field, read_frame: Callable[[], Frame], format: VideoFormat) -> None:
    """Give intra blocks their chroma, which the search does not see."""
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
