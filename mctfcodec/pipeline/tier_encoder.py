"""Encodes one tier of one shot: its motion, its lifting, then each picture's texture."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from mctfcodec.entropy.texture import Texture
from mctfcodec.motion.motion_model import Motion
from mctfcodec.pipeline.analysis import CodedMotion, analysis_tasks, lifting_tasks
from mctfcodec.pipeline.distortion.drift import Drifts
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.picture_coder import picture_kind
from mctfcodec.pipeline.rate.rate_control import SlopeTargets
from mctfcodec.pipeline.region_weights import WantedWeights
from mctfcodec.pipeline.stages import Stages
from mctfcodec.pipeline.synthesis import motion_tasks
from mctfcodec.planes import Planes
from mctfcodec.regions.map_planning import CodedMap, plan_maps
from mctfcodec.tasks import Task, run
from mctfcodec.temporal.gains import ideal_gains
from mctfcodec.temporal.schedule import Schedule, Step

_LEAD_PER_LEVEL = 6  # frames by which a search is started before its children need it
_LAST_PICTURES = 6  # So many are coded longest first, for the threads to end together.
_MOST_DEEPENING = 8.0  # the most that the slope is divided by when texture is coded again
_SEARCH_WORK = 0.6  # roughly the motion search's part of the time that a picture takes


class CodedPicture(NamedTuple):
    """The codewords of one step, before rate allocation has weighed them."""

    step: Step
    motion: CodedMotion | None
    textures: list[Texture]


class CodedTier(NamedTuple):
    """All the coded pictures of one tier of a shot."""

    stages: Stages
    schedule: Schedule
    pictures: dict[Step, CodedPicture]
    lowest: float  # the slope that texture was coded down to
    drifts: dict[tuple[int, int], float]  # the results of `Drifts`
    maps: dict[Step, CodedMap]  # empty if the tier has no weights by region

    def motion_tasks(self) -> dict[Step, Task[Motion]]:
        """Decode the motion from its codewords. That is quick, so no field need be kept."""
        codewords = {step: each.motion.data for step, each in self.pictures.items() if each.motion}
        return motion_tasks(self.stages, self.schedule, codewords)


def code_tier(
    stages: Stages,
    shot: Shot,
    target: SlopeTargets,
    guide: CodedTier | None,
    threads: int | None,
    advance: Callable[[float], None],
) -> CodedTier:
    """Code a shot down to its target slope, and deeper if it then falls short of its budget.

    `guide` is the same shot at half the size, whose motion seeds the search. `advance` is told of
    each piece of work that is done, in pictures.
    """
    schedule, coded = stages.schedule(shot.start, len(shot)), {}
    tier = CodedTier(stages, schedule, {}, target.lowest, {}, {})
    tier, tasks, drifts = _first_coding(tier, shot, target.motion, guide, threads, advance)
    for picture in run(tasks, threads):
        coded[picture.step] = picture
        advance(1 - _SEARCH_WORK if tier.maps else 1)
    tier = tier._replace(pictures=coded, drifts={at: task.result for at, task in drifts.items()})
    while (shortfall := _shortfall(tier.pictures.values(), target.budget)) > 1:
        tier = tier._replace(lowest=tier.lowest / min(2 * shortfall**4, _MOST_DEEPENING))
        tasks, _ = _texture_coding(tier, shot)
        tier = tier._replace(pictures={picture.step: picture for picture in run(tasks, threads)})
    return tier


def _shortfall(coded: Iterable[CodedPicture], budget: float) -> float:
    """Return the budget over the size: above 1 if coding stopped with bytes still to spend."""
    size, complete = 0, True
    for _, motion, textures in coded:
        size += sum(len(texture.data) for texture in textures) + (len(motion.data) if motion else 0)
        complete &= all(texture.complete for texture in textures)
    return 0.0 if complete else budget / max(size, 1)


def _first_coding(
    tier: CodedTier,
    shot: Shot,
    motion_slope: float,
    guide: CodedTier | None,
    threads: int | None,
    advance: Callable[[float], None],
) -> tuple[CodedTier, list[Task[CodedPicture]], Drifts]:
    """Build the tasks that search, lift and code a shot, and add any weight maps to the tier."""
    stages, schedule = tier.stages, tier.schedule
    wanted = WantedWeights(stages, shot) if stages.weight_block else None
    guides = guide.motion_tasks() if guide else None
    codewords, pictures, drifts = analysis_tasks(
        stages, shot, schedule, motion_slope, guides, wanted
    )[1:]
    if wanted is None:
        return tier, _coding_tasks(tier, codewords, pictures), drifts
    # A weight map depends on the motion of all finer levels, so the search must end first.
    del pictures, drifts, guides  # They would keep every field in memory.
    steps = sorted(codewords, key=lambda step: _search_turn(schedule, step))
    motions = {}
    for step, motion in zip(steps, run(map(codewords.__getitem__, steps), threads), strict=True):
        motions[step] = motion
        advance(_SEARCH_WORK)
    links = {step: motion.links for step, motion in motions.items() if motion.links}
    tier = tier._replace(
        pictures={step: CodedPicture(step, motions.get(step), []) for step in schedule.steps},
        maps=plan_maps(schedule, {frame: wanted.of(frame) for frame in schedule.frames}, links),
    )
    return tier, *_texture_coding(tier, shot)


def _texture_coding(tier: CodedTier, shot: Shot) -> tuple[list[Task[CodedPicture]], Drifts]:
    """Build the tasks that lift and code a shot along the motion that the tier already has."""
    motions = {step: picture.motion for step, picture in tier.pictures.items() if picture.motion}
    pictures, drifts = lifting_tasks(tier.stages, shot, tier.schedule, tier.motion_tasks())
    return _coding_tasks(tier, motions, pictures), drifts


def _search_turn(schedule: Schedule, step: Step) -> int:
    """Return the frame, counted within the shot, by which a step's search should have started."""
    first_needed = min(step.frame, *step.references) - schedule.frames.start
    return max(first_needed - _LEAD_PER_LEVEL * (step.level - 1), 0)


def _coding_tasks(
    tier: CodedTier,
    motions: Mapping[Step, CodedMotion | Task[CodedMotion]],
    pictures: Mapping[Step, Task[Planes]],
) -> list[Task[CodedPicture]]:
    """Build a texture coding task for each picture, in the order in which they can finish.

    That order holds few frames at a time. Each task also waits for some coarse searches that later
    ones need: those form chains, and would leave threads idle if they began only when needed.
    """
    stages, schedule = tier.stages, tier.schedule
    gains = ideal_gains(schedule, stages.lift.updates)
    early = defaultdict(list)
    for step, motion in motions.items():
        early[_search_turn(schedule, step)].append(motion)

    def code(step: Step, motion: CodedMotion | None, planes: Planes, *_: object) -> CodedPicture:
        lowest = tier.lowest / gains[step] ** stages.config.temporal.gain_power
        weights = tier.maps[step].exponents if tier.maps else None
        textures = stages.pictures.encode(planes, picture_kind(step), lowest, weights)
        return CodedPicture(step, motion, textures)

    # The coarsest pictures are ready last and take longest, which would leave one thread busy.
    steps = schedule.by_readiness()
    steps[-_LAST_PICTURES:] = reversed(steps[-_LAST_PICTURES:])
    return [
        Task(code, step, motions.get(step), pictures[step], *early[turn])
        for turn, step in enumerate(steps)
    ]
