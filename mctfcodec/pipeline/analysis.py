"""Builds a shot's motion estimation and forward temporal lifting as a graph of tasks."""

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
from mctfcodec.pipeline.region_weights import WantedWeights
from mctfcodec.pipeline.stages import Stages
from mctfcodec.planes import Planes
from mctfcodec.regions.weight_map import BlockLinks, links_of
from mctfcodec.tasks import Task
from mctfcodec.temporal.gains import ideal_gains, sample_bi_weights
from mctfcodec.temporal.lifting import analyze
from mctfcodec.temporal.schedule import Schedule, Step

# From this temporal level up, a search interpolates its own copies of its frames. Shared copies
# would stay in memory for as long as it takes to reach frames that far apart.
_FAR_LEVEL = 6


class CodedMotion(NamedTuple):
    """A step's motion codeword, with what rate allocation needs to know of it."""

    data: bytes
    error_saved: float  # squared error, against the motion that it would inherit
    bi_weights: Array  # a sample of them, from which the synthesis gains are worked out
    links: BlockLinks | None  # for the weight maps, if there are any


class Analysis(NamedTuple):
    """The tasks of the temporal analysis, by step. Only steps with references have motion."""

    motions: dict[Step, Task[Motion]]
    codewords: dict[Step, Task[CodedMotion]]
    pictures: dict[Step, Task[Planes]]
    drifts: Drifts  # These are done once all the pictures are.


def analysis_tasks(
    stages: Stages,
    shot: Shot,
    schedule: Schedule,
    motion_slope: float,
    guides: Mapping[Step, Task[Motion]] | None = None,
    wanted: WantedWeights | None = None,
) -> Analysis:
    """Build the tasks that search and code each step's motion, and lift the frames along it.

    The search trades bits against error at `motion_slope`. The rest is as for `search_tasks`.
    """
    lambdas = {
        step: stages.config.motion.rate_weight
        * lambda_for(motion_slope, gain**stages.config.temporal.gain_power)
        for step, gain in ideal_gains(schedule, stages.lift.updates).items()
        if step.references
    }
    searches = search_tasks(stages, shot, lambdas, schedule.parents(), guides, wanted)
    motions = {step: Task(lambda result: result.motion, task) for step, task in searches.items()}
    codewords = {step: Task(_code_motion, stages, search) for step, search in searches.items()}
    return Analysis(motions, codewords, *lifting_tasks(stages, shot, schedule, motions))


def lifting_tasks(
    stages: Stages, shot: Shot, schedule: Schedule, motions: Mapping[Step, Task[Motion]]
) -> tuple[dict[Step, Task[Planes]], Drifts]:
    """Build the tasks that lift the frames into pictures, and that measure their drift."""

    def load(frame: int) -> Planes:
        return stages.canvas.from_samples(shot[frame - shot.start])

    frames = {frame: Task(load, frame) for frame in schedule.frames}
    drifts: Drifts = {}
    observer = drift_observer(stages.canvas, frames, drifts)
    return analyze(schedule.steps, frames, motions, stages.lift, observer), drifts


def search_tasks(
    stages: Stages,
    shot: Shot,
    lambdas: Mapping[Step, float],
    parents: Mapping[Step, Step],
    guides: Mapping[Step, Task[Motion]] | None = None,
    wanted: WantedWeights | None = None,
) -> dict[Step, Task[SearchResult]]:
    """Build a motion search task for each step that has a lambda.

    A step waits for its parent, whose motion it inherits, so parents must come first in `lambdas`.
    `guides` are the motions of the same shot at half the size, which seed the search. `wanted`
    makes it favour the regions that the texture will favour.
    """
    format = stages.canvas.format
    references = {frame for step in lambdas for frame in step.references}

    def prepare(frame: int) -> SearchFrame:
        read = partial(shot.__getitem__, frame - shot.start)
        density = stages.search.density if frame in references else 1
        return SearchFrame(search_picture(read(), format, density, shot.sample_range), read)

    def find(
        step: Step,
        inherited: SearchResult | None,
        guide: Motion | None,
        *search_frames: SearchFrame,
    ) -> SearchResult:
        parent = inherited.motion if inherited else None
        motion = stages.inherited_motion(step, parents.get(step), parent)
        if wanted:
            target = wanted.for_search(step.frame, search_frames[0].picture)
            search_frames = search_frames[0]._replace(picture=target), *search_frames[1:]
        return find_motion(
            motion,
            stages.search,
            lambdas[step],
            guide.field if guide else None,
            format,
            *search_frames,
        )

    search_frames = {
        f: Task(prepare, f) for step in lambdas for f in (step.frame, *step.references)
    }
    tasks: dict[Step, Task[SearchResult]] = {}
    for step in lambdas:
        frames = step.frame, *step.references
        inputs = [
            Task(prepare, f) if step.level >= _FAR_LEVEL else search_frames[f] for f in frames
        ]
        parent = tasks[parents[step]] if step in parents else None
        tasks[step] = Task(find, step, parent, guides[step] if guides else None, *inputs)
    return tasks


def _code_motion(stages: Stages, result: SearchResult) -> CodedMotion:
    motion, error_saved = result
    links = links_of(motion.field, stages.weight_block) if stages.weight_block else None
    return CodedMotion(motion.write(), error_saved, sample_bi_weights(motion.field), links)
