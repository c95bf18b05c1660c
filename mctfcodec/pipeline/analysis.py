"""A shot's motion search, coarse levels first, and its temporal lifting, as a graph of tasks."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from mctfcodec.motion.motion_model import Motion
from mctfcodec.motion.search.effort import lambda_for
from mctfcodec.motion.search.estimation import SearchFrame, SearchResult, find_motion
from mctfcodec.motion.search.search_picture import search_picture
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.distortion.drift import Drifts, drift_observer
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.stages import Stages
from mctfcodec.planes import Planes
from mctfcodec.tasks import Task
from mctfcodec.temporal.gains import ideal_gains, sample_bi_weights
from mctfcodec.temporal.lifting import analyze
from mctfcodec.temporal.schedule import Schedule, Step

# From here up a search prepares its own frames, which would otherwise be held for long.
_FAR_LEVEL = 6


class CodedMotion(NamedTuple):
    data: bytes
    error_saved: float
    bi_weights: Array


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
    codewords = {step: Task(_code_motion, search) for step, search in searches.items()}
    return Analysis(motions, codewords, *lifting_tasks(stages, shot, schedule, motions))


def lifting_tasks(
    stages: Stages, shot: Shot, schedule: Schedule, motions: Mapping[Step, Task[Motion]]
) -> tuple[dict[Step, Task[Planes]], Drifts]:
    """Each step's picture, and the drift of the frames on the way."""

    def load(frame: int) -> Planes:
        return stages.canvas.from_samples(shot[frame - shot.start])

    frames = {frame: Task(load, frame) for frame in schedule.frames}
    drifts: Drifts = {}
    tap = drift_observer(stages.canvas, frames, drifts)
    return analyze(schedule.steps, frames, motions, stages.lift, tap), drifts


def search_tasks(
    stages: Stages,
    shot: Shot,
    lambdas: Mapping[Step, float],
    parents: Mapping[Step, Step],
    guides: Mapping[Step, Task[Motion]] | None = None,
) -> dict[Step, Task[SearchResult]]:
    """A task for each step that has a lambda. Parents come before their children there.

    `guides` are the motions of the same shot at half the size.
    """
    format = stages.canvas.format
    references = {frame for step in lambdas for frame in step.references}

    def prepare(frame: int) -> SearchFrame:
        read = partial(shot.__getitem__, frame - shot.start)
        density = stages.search.density if frame in references else 1
        return SearchFrame(search_picture(read(), format, density, shot.sample_range), read)

    def find(
        step: Step, inherited: SearchResult | None, guide: Motion | None, *views: SearchFrame
    ) -> SearchResult:
        parent = inherited.motion if inherited else None
        motion = stages.inherited_motion(step, parents.get(step), parent)
        return find_motion(
            motion, stages.search, lambdas[step], guide.field if guide else None, format, *views
        )

    views = {f: Task(prepare, f) for step in lambdas for f in (step.frame, *step.references)}
    tasks: dict[Step, Task[SearchResult]] = {}
    for step in lambdas:
        frames = step.frame, *step.references
        inputs = [Task(prepare, f) if step.level >= _FAR_LEVEL else views[f] for f in frames]
        parent = tasks[parents[step]] if step in parents else None
        tasks[step] = Task(find, step, parent, guides[step] if guides else None, *inputs)
    return tasks


def _code_motion(found: SearchResult) -> CodedMotion:
    motion, error_saved = found
    return CodedMotion(motion.write(), error_saved, sample_bi_weights(motion.field))
