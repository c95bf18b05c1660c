"""A shot's motion search, coarse levels first, and its temporal lifting, as a graph of tasks."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from mctfcodec.motion.search.effort import lambda_for
from mctfcodec.motion.search.finding import Found, View, find_motion
from mctfcodec.motion.search.pyramid import search_picture
from mctfcodec.motion.step_motion import Motion
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.drift import Drifts, drift_tap
from mctfcodec.pipeline.job import Stages
from mctfcodec.pipeline.segmenter import Shot
from mctfcodec.planes import Planes
from mctfcodec.tasks import Task
from mctfcodec.temporal.gains import ideal_gains, sample_shares
from mctfcodec.temporal.lifting import analyze
from mctfcodec.temporal.schedule import Schedule, Step

# From here up a search prepares its own frames, which would otherwise be held for long.
_FAR_LEVEL = 6


class CodedMotion(NamedTuple):
    data: bytes
    error_saved: float
    shares: Array


class Analysis(NamedTuple):
    """Tasks by step. Only steps with references have motion."""

    motions: dict[Step, Task[Motion]]
    codewords: dict[Step, Task[CodedMotion]]
    pictures: dict[Step, Task[Planes]]
    drifts: Drifts  # done once all the pictures are


def analysis_tasks(
    stages: Stages,
    shot: Shot,
    schedule: Schedule,
    motion_slope: float,
    guides: Mapping[Step, Task[Motion]] | None = None,
) -> Analysis:
    lambdas = {
        step: stages.config.motion.rate_weight * lambda_for(motion_slope, gain)
        for step, gain in ideal_gains(schedule, stages.lift.updates).items()
        if step.references
    }
    searches = search_tasks(stages, shot, lambdas, schedule.parents(), guides)
    motions = {step: Task(lambda found: found.motion, task) for step, task in searches.items()}
    codewords = {step: Task(_code_motion, stages, search) for step, search in searches.items()}
    return Analysis(motions, codewords, *lifting_tasks(stages, shot, schedule, motions))


def lifting_tasks(
    stages: Stages, shot: Shot, schedule: Schedule, motions: Mapping[Step, Task[Motion]]
) -> tuple[dict[Step, Task[Planes]], Drifts]:
    """Each step's picture, and the drift of the frames on the way."""

    def load(frame: int) -> Planes:
        return stages.canvas.from_samples(shot[frame - shot.start])

    frames = {frame: Task(load, frame) for frame in schedule.frames}
    drifts: Drifts = {}
    tap = drift_tap(stages.canvas, frames, drifts)
    return analyze(schedule.steps, frames, motions, stages.lift, tap), drifts


def search_tasks(
    stages: Stages,
    shot: Shot,
    lambdas: Mapping[Step, float],
    parents: Mapping[Step, Step],
    guides: Mapping[Step, Task[Motion]] | None = None,
) -> dict[Step, Task[Found]]:
    """A task for each step that has a lambda. Parents come before their children there.

    `guides` are the motions of the same shot at half the size.
    """
    format = stages.canvas.format
    references = {frame for step in lambdas for frame in step.references}

    def prepare(frame: int) -> View:
        read = partial(shot.__getitem__, frame - shot.start)
        density = stages.search.density if frame in references else 1
        return View(search_picture(read(), format, density, shot.sample_range), read)

    def find(step: Step, inherited: Found | None, guide: Motion | None, *views: View) -> Found:
        parent = inherited.motion if inherited else None
        motion = stages.inherited_motion(step, parents.get(step), parent)
        return find_motion(
            motion, stages.search, lambdas[step], guide.field if guide else None, format, *views
        )

    views = {f: Task(prepare, f) for step in lambdas for f in (step.frame, *step.references)}
    tasks: dict[Step, Task[Found]] = {}
    for step in lambdas:
        frames = step.frame, *step.references
        inputs = [Task(prepare, f) if step.level >= _FAR_LEVEL else views[f] for f in frames]
        parent = tasks[parents[step]] if step in parents else None
        tasks[step] = Task(find, step, parent, guides[step] if guides else None, *inputs)
    return tasks


def _code_motion(stages: Stages, found: Found) -> CodedMotion:
    motion, error_saved = found
    return CodedMotion(motion.write(stages.counts_motion), error_saved, sample_shares(motion.field))
