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
from mctfcodec.pipeline.stages import Stages
from mctfcodec.pipeline.synthesis import motion_tasks
from mctfcodec.planes import Planes
from mctfcodec.tasks import Task, run
from mctfcodec.temporal.gains import ideal_gains
from mctfcodec.temporal.schedule import Schedule, Step

_LEAD_PER_LEVEL = 6  # frames by which a search is started before its children need it
_MOST_DEEPENING = 8.0  # the most that the slope is divided by when texture is coded again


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
    on_picture: Callable[[], None],
) -> CodedTier:
    """Code a shot down to its target slope, and deeper if it then falls short of its budget.

    `guide` is the same shot at half the size, whose motion seeds the search.
    """
    schedule, coded = stages.schedule(shot.start, len(shot)), {}
    tasks, drifts = _first_coding(stages, shot, schedule, target, guide)
    for picture in run(tasks, threads):
        coded[picture.step] = picture
        on_picture()
    tier = CodedTier(
        stages, schedule, coded, target.lowest, {at: t.result for at, t in drifts.items()}
    )
    while (shortfall := _shortfall(tier.pictures.values(), target.budget)) > 1:
        tier = tier._replace(lowest=tier.lowest / min(2 * shortfall**4, _MOST_DEEPENING))
        tier = tier._replace(pictures={p.step: p for p in run(_deeper_coding(tier, shot), threads)})
    return tier


def _shortfall(coded: Iterable[CodedPicture], budget: float) -> float:
    """Return the budget over the size: above 1 if coding stopped with bytes still to spend."""
    size, complete = 0, True
    for _, motion, textures in coded:
        size += sum(len(texture.data) for texture in textures) + (len(motion.data) if motion else 0)
        complete &= all(texture.complete for texture in textures)
    return 0.0 if complete else budget / max(size, 1)


def _first_coding(
    stages: Stages, shot: Shot, schedule: Schedule, target: SlopeTargets, guide: CodedTier | None
) -> tuple[list[Task[CodedPicture]], Drifts]:
    guides = guide.motion_tasks() if guide else None
    _, motions, pictures, drifts = analysis_tasks(stages, shot, schedule, target.motion, guides)
    return _coding_tasks(stages, schedule, motions, pictures, target.lowest), drifts


def _deeper_coding(tier: CodedTier, shot: Shot) -> list[Task[CodedPicture]]:
    """Build the tasks that code the textures again, with the motion as it is."""
    motions = {step: picture.motion for step, picture in tier.pictures.items() if picture.motion}
    pictures, _ = lifting_tasks(tier.stages, shot, tier.schedule, tier.motion_tasks())
    return _coding_tasks(tier.stages, tier.schedule, motions, pictures, tier.lowest)


def _coding_tasks(
    stages: Stages,
    schedule: Schedule,
    motions: Mapping[Step, CodedMotion | Task[CodedMotion]],
    pictures: Mapping[Step, Task[Planes]],
    lowest: float,
) -> list[Task[CodedPicture]]:
    """Build a texture coding task for each picture, in the order in which they can finish.

    That order holds few frames at a time. Each task also waits for some coarse searches that later
    ones need: those form chains, and would leave threads idle if they began only when needed.
    """
    gains = ideal_gains(schedule, stages.lift.updates)
    early = defaultdict(list)
    for step, motion in motions.items():
        first_needed = min(step.frame, *step.references) - schedule.frames.start
        early[max(first_needed - _LEAD_PER_LEVEL * (step.level - 1), 0)].append(motion)

    def code(step: Step, motion: CodedMotion | None, planes: Planes, *_: object) -> CodedPicture:
        textures = stages.pictures.encode(planes, picture_kind(step), lowest / gains[step])
        return CodedPicture(step, motion, textures)

    return [
        Task(code, step, motions.get(step), pictures[step], *early[turn])
        for turn, step in enumerate(schedule.by_readiness())
    ]
