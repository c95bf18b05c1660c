import numpy as np
import pytest

from mctfcodec.config.loading import load_config
from mctfcodec.motion.field import BI_WEIGHT
from mctfcodec.motion.vector_grids import set_vectors
from mctfcodec.papers.toreyin import PREDICTORS
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.stages import Stages
from mctfcodec.temporal.filters import SYNTHESIS
from mctfcodec.temporal.schedule import Step
from mctfcodec.video_format import VideoFormat

BEFORE = np.array([[9999, 400, 9999], [1040, 1000, 1600], [9999, 80, 9999]])
AFTER = np.array([[9999, 2400, 9999], [800, 2000, 1920], [9999, 160, 9999]])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("linear", 0.45 * 3000 + 0.1 / 8 * (400 + 1040 + 1600 + 80 + 2400 + 800 + 1920 + 160)),
        ("nonlinear", 0.45 * 3000 + 0.05 * (1040 + 1920)),
        ("nonlinear-distinct", 0.45 * 3000 + 0.05 * (1040 + 1920)),
    ],
)
def test_equation_2(name, expected):
    assert PREDICTORS[name].predict((BEFORE + AFTER) // 2, [BEFORE, AFTER], 2)[1, 1] == expected


@pytest.mark.parametrize(("name", "expected"), [("linear", 900 + 78), ("nonlinear", 900 + 72)])
def test_one_reference_has_four_neighbours(name, expected):
    assert PREDICTORS[name].predict(BEFORE, [BEFORE], 0)[1, 1] == expected


@pytest.mark.parametrize("model", ["blocks", "mesh"])
def test_the_neighbours_follow_the_motion(model):
    config = load_config(settings=["temporal.predictor=linear", f"motion.model={model}"])
    stages = Stages.for_job(EncodeJob(VideoFormat(32, 32, chroma="mono"), config))
    motion = stages.inherited_motion(Step(1, (0, 2), 1), None, None)
    field = motion.field
    set_vectors(field, [np.array([3, 0]) * field.precision, np.array([0, -2]) * field.precision])
    before, after = stages.canvas.grey(), stages.canvas.grey()
    before[0][10, 13], after[0][8, 10] = 800, 1600
    (prediction,) = stages.lift.predict(SYNTHESIS, None, motion, [before, after])
    assert prediction[9:12, 9:12].tolist() == [[0, 30, 0], [30, 1080, 30], [0, 30, 0]]
    assert prediction.sum() == 1200


@pytest.mark.parametrize(
    ("name", "bi_weight", "expected"),
    [
        ("nonlinear", 2, 0.45 * 3000 + 0.05 * (1040 + 1920)),
        ("nonlinear-distinct", 2, 0.45 * 3000 + 0.05 * (1040 + 1920)),
        ("nonlinear", 0, 900 + 0.05 * (1040 + 1040)),
        ("nonlinear-distinct", 0, 900 + 0.05 * (1040 + 400)),
        ("nonlinear-distinct", 4, 1800 + 0.05 * (1920 + 2400)),
    ],
)
def test_each_reference_offers_its_own_neighbours(name, bi_weight, expected):
    config = load_config(settings=[f"temporal.predictor={name}"])
    stages = Stages.for_job(EncodeJob(VideoFormat(8, 8, chroma="mono"), config))
    motion = stages.inherited_motion(Step(1, (0, 2), 1), None, None)
    motion.field.cells[..., BI_WEIGHT] = bi_weight
    before, after = stages.canvas.grey(), stages.canvas.grey()
    before[0][:3, :3], after[0][:3, :3] = BEFORE, AFTER
    (prediction,) = stages.lift.predict(SYNTHESIS, None, motion, [before, after])
    assert prediction[1, 1] == expected
