"""Compensation, its transpose and the two lifting steps, under arbitrary motion."""

import numpy as np
import pytest

from clips import assert_same_frames, noise_clip
from coding import random_field, random_planes, unpadded
from mctfcodec import VideoFormat
from mctfcodec.motion.field import BI_WEIGHT, MAX_VECTOR, X0, still_field
from mctfcodec.motion.motion_model import Motion
from mctfcodec.planes import Canvas
from mctfcodec.tasks import Task, run
from mctfcodec.temporal.block_lifting import DAMPING, BlockPredictor, TransposedUpdate
from mctfcodec.temporal.filters import ANALYSIS, SYNTHESIS, Link, TemporalFilter
from mctfcodec.temporal.gains import ideal_gains
from mctfcodec.temporal.lifting import analyze, synthesize
from mctfcodec.temporal.schedule import STRUCTURES, Schedule
from naive.integers import wrap
from naive.lifting import PlaneLifting

CANVASES = [
    Canvas(VideoFormat(99, 77)),
    Canvas(VideoFormat(1, 1)),
    Canvas(VideoFormat(75, 19, chroma="411", depth=10), lossless=True),
    Canvas(VideoFormat(21, 70, chroma="422", depth=16)),
    Canvas(VideoFormat(40, 24, chroma="444", depth=12), lossless=True),
]
REDUCED = [Canvas(VideoFormat(150, 90), 1), Canvas(VideoFormat(150, 90, chroma="411"), 4, True)]


def lifting(canvas, overlap):
    return TemporalFilter(
        canvas, BlockPredictor(canvas, overlap), TransposedUpdate(canvas, overlap)
    )


def as_lists(motion):
    return [layer.tolist() for layer in (*motion.patches.inter, motion.patches.intra)]


@pytest.mark.parametrize("overlap", [0, 2, 4, 8])
@pytest.mark.parametrize("canvas", CANVASES + REDUCED)
@pytest.mark.parametrize(("reach", "worst"), [(9, False), (90, True), (MAX_VECTOR, False)])
def test_both_steps_against_their_twins(canvas, overlap, reach, worst):
    random, lift = np.random.default_rng(overlap), lifting(canvas, overlap)
    frame, a, b = (random_planes(random, canvas, worst) for _ in range(3))
    one, two = (Motion(random_field(random, canvas.format, (-1, 1), reach, 8)) for _ in "12")
    predicted = lift.predict(SYNTHESIS, frame, one, [a, b])
    updated = lift.update(SYNTHESIS, frame, [Link(a, one, 1), Link(None, one, 0), Link(b, two, 0)])
    planes = zip(*(unpadded(canvas, p) for p in (frame, a, b, predicted, updated)), strict=True)
    for index, (frame, a, b, predicted, updated) in enumerate(planes):
        twin = PlaneLifting(canvas, index, overlap)
        prediction = twin.prediction([a, b], as_lists(one))
        links = [(a, as_lists(one)[1]), (0 * a, as_lists(one)[0]), (b, as_lists(two)[0])]
        np.testing.assert_array_equal(predicted, wrap(frame + prediction, twin.bits))
        np.testing.assert_array_equal(updated, wrap(frame - twin.update(links), twin.bits))


def flat(canvas, value):
    return tuple(plane + value for plane in canvas.grey())


@pytest.mark.parametrize("overlap", [0, 2, 4, 8])
@pytest.mark.parametrize("canvas", [CANVASES[0], *REDUCED])
def test_the_windows_of_any_patches_add_up_to_one(canvas, overlap):
    field = random_field(np.random.default_rng(0), canvas.format, (-1, 1), 3, precision=1)
    field.cells[..., :BI_WEIGHT] *= 64  # whole samples in every plane
    field.cells[..., BI_WEIGHT] %= 5
    lift, planes = lifting(canvas, overlap), flat(canvas, 1024)
    residual = lift.predict(ANALYSIS, planes, Motion(field), [planes, planes])
    assert not any(plane.any() for plane in unpadded(canvas, residual))


def test_the_update_goes_by_the_number_of_connections():
    canvas, field = Canvas(VideoFormat(24, 8, chroma="mono")), still_field(24, 8, (-1, 0), 1, 8)
    field.cells[0, 1, X0] = -8  # the middle cell, too, is predicted from the first
    link = Link(flat(canvas, 800), Motion(field), 0)
    (update,) = lifting(canvas, 0).update(ANALYSIS, canvas.grey(), [link])
    expected = [800 * connections / (DAMPING + connections) for connections in (2, 0, 1)]
    np.testing.assert_allclose(update[0, :24], np.repeat(expected, 8), atol=1)


@pytest.mark.parametrize("canvas", CANVASES)
@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("reach", [20, 300, MAX_VECTOR])
def test_perfect_reconstruction(canvas, structure, reach):
    random, lift = np.random.default_rng(reach), lifting(canvas, 4)
    schedule = Schedule.build(range(3, 14), STRUCTURES[structure], 10)
    clip = noise_clip(canvas.format, len(schedule.frames))
    frames = {at: Task(canvas.from_samples, frame) for at, frame in enumerate(clip, 3)}
    motions = {
        step: Task(Motion, random_field(random, canvas.format, (-1, count - 1), reach))
        for step in schedule.steps
        if (count := len(step.references))
    }
    back = synthesize(schedule.steps, analyze(schedule.steps, frames, motions, lift), motions, lift)
    for original, result in zip(clip, run([back[at] for at in frames], threads=2), strict=True):
        expected = unpadded(canvas, canvas.from_samples(original))
        assert_same_frames([unpadded(canvas, result)], [expected])


def test_the_gains_of_haar_without_an_update_count_the_frames_that_an_error_reaches():
    gains = ideal_gains(Schedule.build(range(8), STRUCTURES["haar"], 3), updates=False)
    assert [gains[step] for step in sorted(gains)] == [8, 1, 2, 1, 4, 1, 2, 1]
