"""A shot's motion search, coarse levels first, and its temporal lifting, as a graph of tasks."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from mctfcodec.format import Frame
from mctfcodec.motion.coding import write_field
from mctfcodec.motion.field import Field
from mctfcodec.motion.patches import patches_of
from mctfcodec.motion.search.effort import EFFORTS, Effort, lambda_for
from mctfcodec.motion.search.estimate import colour_intra_blocks, estimate_motion
from mctfcodec.motion.search.fades import find_lighting
from mctfcodec.motion.search.pyramid import SearchPicture, search_picture
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.job import Stages
from mctfcodec.pipeline.segmenter import Shot
from mctfcodec.planes import Planes
from mctfcodec.tasks import Task
from mctfcodec.temporal.gains import ideal_gains, sample_shares
from mctfcodec.temporal.lifting import analyze
from mctfcodec.temporal.schedule import Schedule, Step

if TYPE_CHECKING:
    from mctfcodec.papers.bozinovic.field_set import FieldSet
    from mctfcodec.papers.bozinovic.grid_search import Search

T = TypeVar("T")
Found = tuple[Field, float]
"""A field, and how much less squared error it leaves than its inherited motion does."""


class CodedMotion(NamedTuple):
    data: bytes
    error_saved: float
    shares: Array


class Analysis(NamedTuple):
    """Tasks by step. Only steps with references have motion."""

    searches: dict[Step, Task[Any]]  # each gives a Found; with `Stages.papers`, a FieldSet
    motions: dict[Step, Task[CodedMotion]]
    pictures: dict[Step, Task[Planes]]


def analysis_tasks(stages: Stages, shot: Shot, schedule: Schedule, motion_slope: float) -> Analysis:
    options, parents = stages.config.motion, schedule.parents()
    lambdas = {
        step: options.rate_weight * lambda_for(motion_slope, gain)
        for step, gain in ideal_gains(schedule, stages.lift.updates).items()
        if step.references
    }
    if stages.papers:
        sets = _field_set_tasks(stages, shot, lambdas, parents)
        motions = {step: Task(_code_field_set, task) for step, task in sets.items()}
        return Analysis(sets, motions, lifting_tasks(stages, shot, schedule, sets))
    searches = search_tasks(stages, shot, lambdas, parents, EFFORTS[options.effort])
    patches = {step: Task(lambda found: patches_of(found[0]), t) for step, t in searches.items()}
    motions = {step: Task(_code_motion, search) for step, search in searches.items()}
    return Analysis(searches, motions, lifting_tasks(stages, shot, schedule, patches))


def lifting_tasks(
    stages: Stages, shot: Shot, schedule: Schedule, motions: Mapping[Step, Task[Any]]
) -> dict[Step, Task[Planes]]:
    """Each step's picture, given the motion in the form that the lifting steps take."""

    def load(frame: int) -> Planes:
        return stages.canvas.from_samples(shot[frame - shot.start])

    frames = {frame: Task(load, frame) for frame in schedule.frames}
    return analyze(schedule.steps, frames, motions, stages.papers or stages.lift)


def search_tasks(
    stages: Stages,
    shot: Shot,
    lambdas: Mapping[Step, float],
    parents: Mapping[Step, Step],
    effort: Effort,
) -> dict[Step, Task[Found]]:
    """A task for each step that has a lambda. Parents come before their children there."""
    search = _HierarchicalSearch(stages, effort)
    references = {frame for step in lambdas for frame in step.references}

    def prepare(frame: int) -> SearchPicture:
        return search.prepare(shot[frame - shot.start][0], frame in references)

    def read_pair(frame: int, reference: int) -> tuple[Frame, Frame]:
        return shot[frame - shot.start], shot[reference - shot.start]

    def find(step: Step, inherited: Found | None, *pictures: SearchPicture) -> Found:
        field = stages.inherited_field(step, parents.get(step), inherited and inherited[0])
        for side, frame in enumerate(step.references):
            read_frames = partial(read_pair, step.frame, frame)
            field.lighting[side] = find_lighting(pictures[0], pictures[1 + side], read_frames)
        saved = search.estimate(field, pictures[0], pictures[1:], lambdas[step])
        _colour(stages, shot, step, field)
        return field, saved

    return _search_graph(list(lambdas), parents, prepare, find)


def _field_set_tasks(
    stages: Stages, shot: Shot, lambdas: Mapping[Step, float], parents: Mapping[Step, Step]
) -> "dict[Step, Task[FieldSet]]":
    """Like `search_tasks`, with the search and the fields that the papers' tools ask for."""
    from mctfcodec.papers.bozinovic.exhaustive import ExhaustiveSearch
    from mctfcodec.papers.bozinovic.field_set import FieldSet
    from mctfcodec.papers.bozinovic.hexagonal import HexagonalSearch

    options, depth = stages.config.motion, stages.canvas.format.depth
    search: Search = _HierarchicalSearch(stages, EFFORTS[options.effort])
    if options.model == "mesh":
        search = HexagonalSearch(depth)
    elif options.search == "exhaustive":
        search = ExhaustiveSearch(depth)

    def prepare(frame: int) -> Any:
        return search.prepare(shot[frame - shot.start][0])

    def find(step: Step, parent: FieldSet | None, *pictures: Any) -> FieldSet:
        field = stages.inherited_field(step, parents.get(step), parent.field if parent else None)
        fields = FieldSet(field, options)
        fields.estimate(partial(search.estimate, lam=lambdas[step]), pictures[0], pictures[1:])
        _colour(stages, shot, step, field)
        return fields

    return _search_graph(list(lambdas), parents, prepare, find)


class _HierarchicalSearch:
    def __init__(self, stages: Stages, effort: Effort) -> None:
        format, precision = stages.canvas.format, stages.config.motion.precision
        density = 4 if format.width * format.height <= effort.dense_pixels else 2
        self._density = min(max(density, precision // 2), precision)
        self._depth, self._effort = format.depth, effort

    def prepare(self, luma: Array, is_reference: bool = True) -> SearchPicture:
        return search_picture(luma, self._depth, self._density if is_reference else 1)

    def estimate(self, field: Field, target: Any, references: Any, lam: float) -> float:
        return estimate_motion(field, target, references, lam, self._effort)


def _search_graph(
    steps: list[Step],
    parents: Mapping[Step, Step],
    prepare: Callable[[int], Any],
    find: Callable[..., T],
) -> dict[Step, Task[T]]:
    """`find` gets a step, its parent's result, then its frame and its references, prepared."""
    pictures = {f: Task(prepare, f) for step in steps for f in (step.frame, *step.references)}
    tasks: dict[Step, Task[T]] = {}
    for step in steps:
        inputs = (pictures[frame] for frame in (step.frame, *step.references))
        tasks[step] = Task(find, step, tasks[parents[step]] if step in parents else None, *inputs)
    return tasks


def _colour(stages: Stages, shot: Shot, step: Step, field: Field) -> None:
    read_frame = partial(shot.__getitem__, step.frame - shot.start)
    colour_intra_blocks(field, read_frame, stages.canvas.format)


def _code_motion(found: Found) -> CodedMotion:
    field, error_saved = found
    return CodedMotion(write_field(field), error_saved, sample_shares(field))


def _code_field_set(fields: "FieldSet") -> CodedMotion:
    return CodedMotion(fields.write(), fields.error_saved, sample_shares(fields.field))
