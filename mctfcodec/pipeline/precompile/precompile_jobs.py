"""Tiny jobs that between them run every kernel of the default path, so that it gets compiled."""

import gc
import sys

import numpy as np

from mctfcodec.config.schema import Config
from mctfcodec.motion.compensation.weighted_prediction import UNWEIGHTED, WeightedPrediction
from mctfcodec.motion.field import BI_WEIGHT, INTRA
from mctfcodec.motion.motion_model import Motion
from mctfcodec.motion.search.estimation import SearchFrame, find_motion
from mctfcodec.motion.search.intra import colour_intra_blocks
from mctfcodec.motion.search.pyramid_search import coarsest_mismatch
from mctfcodec.motion.search.search_picture import PAD, search_picture
from mctfcodec.motion.search.weight_estimation import weighted
from mctfcodec.pipeline.stages import Stages
from mctfcodec.planes import Canvas
from mctfcodec.spatial.downscale import downscale
from mctfcodec.temporal.filters import ANALYSIS, Link
from mctfcodec.temporal.schedule import Step
from mctfcodec.video_format import Frame, VideoFormat

_SIDE = 64
_STEP = Step(1, (0, 2), 1)


def _frame(stages: Stages) -> Frame:
    format, random = stages.canvas.format, np.random.default_rng(0)
    dtype = np.uint8 if format.depth == 8 else np.uint16
    return tuple(random.integers(256, size=shape).astype(dtype) for shape in format.plane_shapes)


def _still(stages: Stages) -> Motion:
    return stages.inherited_motion(_STEP, None, None)


def _fading(motion: Motion) -> Motion:
    """Give the first reference an offset, so that the kernels of weighted prediction run too."""
    motion.field.weighting[0] = WeightedPrediction(offset=1)
    return motion


def _search(stages: Stages) -> None:
    frame, format = _frame(stages), stages.canvas.format
    view = SearchFrame(search_picture(frame, format, stages.search.density), lambda: frame)
    find_motion(_still(stages), stages.search, 1.0, None, format, view, view, view)


def _motion(stages: Stages) -> None:
    motion = _fading(stages.inherited_motion(_STEP, Step(2, (0, 4), 2), _still(stages)))
    motion.read(motion.write())


def _texture(stages: Stages) -> None:
    textures = stages.pictures.encode(stages.canvas.from_samples(_frame(stages)), 0, 1.0)
    stages.pictures.decode([each.data for each in textures], 0)


def _lifting(stages: Stages) -> None:
    planes, motion = stages.canvas.grey(), _fading(_still(stages))
    residual = stages.lift.predict(ANALYSIS, planes, motion, [planes, planes])
    stages.lift.update(ANALYSIS, planes, [Link(residual, motion, 0)])


def _finishing(stages: Stages) -> None:
    canvas = stages.canvas
    canvas.to_samples(stages.restored(canvas.grey(), stages.finest_restored_cutoff, 0))


def _preparing(stages: Stages) -> None:
    frame, field = _frame(stages), _still(stages).field
    downscale(frame, stages.canvas.format, 1)
    thumbnail = np.zeros((2 * PAD + 8, 2 * PAD + 8), np.uint8)
    coarsest_mismatch(thumbnail, weighted(thumbnail, UNWEIGHTED))
    field.cells[..., BI_WEIGHT] = INTRA
    colour_intra_blocks(field, lambda: frame, stages.canvas.format)


_JOBS = {
    each.__name__[1:]: each
    for each in (_search, _texture, _motion, _lifting, _finishing, _preparing)
}


def main(depth: int, chroma: str) -> None:
    """Run each job that a line of standard input names, and answer it with an empty line."""
    gc.disable()  # Compiling makes many objects, and this process is short.
    stages = Stages(Canvas(VideoFormat(_SIDE, _SIDE, chroma=chroma, depth=depth)), Config(), {})
    for name in sys.stdin:
        _JOBS[name.strip()](stages)
        print(flush=True)
