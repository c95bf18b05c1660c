import numpy as np
import pytest

from mctfcodec.config.loading import load_config
from mctfcodec.motion.field import EVEN_BI_WEIGHT, FULL_BI_WEIGHT
from mctfcodec.motion.flow import PIXEL
from mctfcodec.motion.vector_grids import set_vectors
from mctfcodec.papers.tillier import UPDATE_RULES
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.stages import Stages
from mctfcodec.temporal.filters import SYNTHESIS, Link
from mctfcodec.temporal.per_sample.connections import connection_counts, gathered, scattered
from mctfcodec.temporal.schedule import Step
from mctfcodec.video_format import VideoFormat


def row_flow(targets):
    """One row of pixels, each pointing at the column given."""
    flow = np.zeros((1, len(targets), 2), np.int32)
    flow[0, :, 0] = PIXEL * (np.array(targets) - np.arange(len(targets)))
    return flow


def trajectories(residuals, targets, bi_weight=FULL_BI_WEIGHT, follow=scattered):
    bi_weights = np.full((1, len(targets)), bi_weight, np.int32)
    return follow(np.array([residuals], np.int16), row_flow(targets), bi_weights)


def doubled_update(rule, *by_residual):
    return UPDATE_RULES[rule].doubled_update(by_residual)[0].tolist()


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("first", 70),
        ("mean", (70 + 14 + 336) / 3),
        ("pooled-mean", (70 + 14 + 336) / 3),
        ("unconstrained", (70 + 14 + 336) * 2 / 4),
        ("median", 70),
        ("inverse-norm", (70 / 1 + 14 / 2 + 336 / 4) / (1 + 1 / 2 + 1 / 4)),
    ],
)
def test_three_one_and_no_connections(rule, expected):
    connections = trajectories([-50, 70, 14, 999, 336], [2, 0, 0, 9, 0])
    assert doubled_update(rule, connections) == [expected, 0, -50, 0, 0]


def test_counts_of_connections():
    counts = connection_counts(row_flow([2, 0, 0, 9, 0]), np.array([[4, 4, 0, 4, 2]], np.int32))
    assert counts.tolist() == [[2, 0, 1, 0, 0]]


def test_a_pixel_that_has_not_moved_takes_all_the_weight():
    assert doubled_update("inverse-norm", trajectories([10, 20, 90], [1, 1, 1]))[1] == 20


@pytest.mark.parametrize("count", [2, 5, 8, 301])
def test_median(count):
    residuals = 2 * np.random.default_rng(count).integers(-40, 40, count)
    assert doubled_update("median", trajectories(residuals, [0] * count))[0] == np.median(residuals)


def test_the_two_means_of_three_bands():
    before, after = trajectories([10, 20, 7], [0, 0, 2]), trajectories([90, 0, 0], [0, 5, 5])
    assert doubled_update("mean", before, after) == [53, 0, 7]  # (15 + 90) / 2, rounded
    assert doubled_update("pooled-mean", before, after) == [40, 0, 7]


def test_inverse_motion_gives_five_three_a_quarter_of_each_residual():
    before = trajectories([8, 16, 24], [1, 2, 0], EVEN_BI_WEIGHT, gathered)
    after = trajectories([400, 800, 1200], [0, 0, 1], EVEN_BI_WEIGHT, gathered)
    assert doubled_update("unconstrained", before, after) == [208, 212, 404]


def test_a_residual_is_read_where_the_reference_pixel_lands():
    ramp = 64 * np.arange(16, dtype=np.int16)[None]
    flow = row_flow(range(2, 18)) + np.array([PIXEL // 4, 0], np.int32)
    connections = scattered(ramp, flow, np.full((1, 16), FULL_BI_WEIGHT, np.int32))
    assert doubled_update("first", connections)[8] == pytest.approx(64 * (8 - 2.25), abs=2)


@pytest.mark.parametrize("n", [1, 2, 4])
@pytest.mark.parametrize("rule", ["first", "mean", "unconstrained"])
def test_error_variances_by_simulation(rule, n):
    """Unit noise in both subbands goes through the codec's own synthesis, with N connections."""
    format, scale = VideoFormat(64 * n, 512, chroma="mono"), 100
    config = load_config(config="tillier-first", settings=[f"temporal.update={rule}"])
    stages = Stages.for_job(EncodeJob(format, config))
    motion = stages.inherited_motion(Step(1, (0,), 1), None, None)
    field = motion.field
    vectors = np.zeros((*field.sizes.shape, 2), np.int16)
    vectors[..., 0] = np.arange(8 * n) // 8 * -64 * field.precision  # all onto the first 64 columns
    set_vectors(field, [vectors])
    noise = np.random.default_rng(n).normal
    # The paper's subbands are sqrt(2) times our low-pass frame, and our residual over sqrt(2).
    low, high = (
        (np.rint(noise(0, scale * factor, (512, 64 * n))).astype(np.int16),)
        for factor in (2**-0.5, 2**0.5)
    )
    even = stages.lift.update(SYNTHESIS, low, [Link(high, motion, 0)])
    odd = stages.lift.predict(SYNTHESIS, high, motion, [even])
    p, *q = (part.var() / scale**2 for part in np.hsplit(even[0], n))
    m = [part.var() / scale**2 for part in np.hsplit(odd[0], n)]

    expected_p, expected_m = {
        "first": (1, [1] + [3] * (n - 1)),  # equations 3 and 4
        "mean": (1 / 2 + 1 / (2 * n), [1 / 2 + 2 - 3 / (2 * n)] * n),  # section II-B
        "unconstrained": (  # equation 8, and the line after it
            1 / 2 + 2 * n / (n + 1) ** 2,
            [1 / 2 + 2 * (1 - (n + 2) / (n + 1) ** 2)] * n,
        ),
    }[rule]
    assert [p, *m, *q] == pytest.approx([expected_p, *expected_m, *[1 / 2] * (n - 1)], rel=0.03)
