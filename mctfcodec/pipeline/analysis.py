"""A shot's motion search, coarse levels first, and its temporal lifting, as a graph of tasks."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from mctfcodec.motion.coding import write_field
from mctfcodec.motion.field import Field
from mctfcodec.motion.patches import patches_of
from mctfcodec.motion.search.effort import EFFORTS, Effort, lambda_for
from mctfcodec.motion.search.estimate import colour_intra_blocks, estimate_motion
from mctfcodec.motion.search.pictures import SearchPicture, search_picture
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.job import Stages
from mctfcodec.pipeline.segmenter import Shot
from mctfcodec.planes import Planes
from mctfcodec.tasks import Task
from mctfcodec.temporal.gains import ideal_gains, sample_shares
from mctfcodec.temporal.lifting import analyze
from mctfcodec.temporal.schedule import Schedule, Step

Found = tuple[Field, float]
"""A field, and how much less squared error it leaves than its inherited motion does."""

_DENSE_PIXELS = 1 << 20  # above this, quarter-pixel pictures of every reference cost too much


class CodedMotion(NamedTuple):
    data: bytes
    error_saved: float
    shares: Array


class Analysis(NamedTuple):
    """Tasks by step. Only steps with references have motion."""

    searches: dict[Step, Task[Found]]
    motions: dict[Step, Task[CodedMotion]]
    pictures: dict[Step, Task[Planes]]


def analysis_tasks(stages: Stages, shot: Shot, schedule: Schedule, motion_slope: float) -> Analysis:
    options = stages.config.motion

    def load(frame: int) -> Planes:
        return stages.canvas.from_samples(shot[frame - shot.start])

    lambdas = {
        step: options.rate_weight * lambda_for(motion_slope, gain)
        for step, gain in ideal_gains(schedule, stages.lift.updates).items()
        if step.references
    }
    searches = search_tasks(stages, shot, lambdas, schedule.parents(), EFFORTS[options.effort])
    patches = {step: Task(lambda found: patches_of(found[0]), t) for step, t in searches.items()}
    frames = {frame: Task(load, frame) for frame in schedule.frames}
    motions = {step: Task(_code_motion, search) for step, search in searches.items()}
    return Analysis(searches, motions, analyze(schedule.steps, frames, patches, stages.lift))


def search_tasks(
    stages: Stages,
    shot: Shot,
    lambdas: Mapping[Step, float],
    parents: Mapping[Step, Step],
    effort: Effort,
) -> dict[Step, Task[Found]]:
    """A task for each step that has a lambda. Parents come before their children there."""
    format, precision = stages.canvas.format, stages.config.motion.precision
    density = effort.density if format.width * format.height <= _DENSE_PIXELS else 2
    density = min(max(density, precision // 2), precision)

    def prepare(frame: int, density: int) -> SearchPicture:
        return search_picture(shot[frame - shot.start][0], format.depth, density)

    def search(step: Step, inherited: Found | None, *pictures: SearchPicture) -> Found:
        field = stages.inherited_field(step, parents.get(step), inherited and inherited[0])
        saved = estimate_motion(field, pictures[0], pictures[1:], lambdas[step], effort)
        colour_intra_blocks(field, partial(shot.__getitem__, step.frame - shot.start), format)
        return field, saved

    references = {frame for step in lambdas for frame in step.references}
    pictures = {
        frame: Task(prepare, frame, density if frame in references else 1)
        for frame in references | {step.frame for step in lambdas}
    }
    tasks: dict[Step, Task[Found]] = {}
    for step in lambdas:
        inputs = (pictures[frame] for frame in (step.frame, *step.references))
        tasks[step] = Task(search, step, tasks[parents[step]] if step in parents else None, *inputs)
    return tasks


def _code_motion(found: Found) -> CodedMotion:
    field, error_saved = found
    return CodedMotion(write_field(field), error_saved, sample_shares(field))
