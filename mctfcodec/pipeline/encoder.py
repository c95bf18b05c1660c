"""From shots to segments: motion, temporal lifting, then each picture's codewords."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from mctfcodec.entropy.texture import Texture
from mctfcodec.pipeline.aims import Aim
from mctfcodec.pipeline.analysis import CodedMotion, analysis_tasks, lifting_tasks
from mctfcodec.pipeline.job import EncodeJob, Stages
from mctfcodec.pipeline.picture_coder import picture_kind
from mctfcodec.pipeline.segmenter import Shot
from mctfcodec.pipeline.synthesis import motion_tasks
from mctfcodec.planes import Planes
from mctfcodec.stream.model import CUTS_PER_KNOT, KNOTS, Picture, Segment
from mctfcodec.stream.slopes import knot_of, motion_codeword, texture_codeword
from mctfcodec.tasks import Task, run
from mctfcodec.temporal.gains import ideal_gains, synthesis_gains
from mctfcodec.temporal.schedule import Schedule, Step

_MOTION_WORTH = 1.3  # of the error that a field saves, which later fields build on
_FINE_DETAIL_REACH = 0.9  # interpolation wears the finest detail down on its way to other frames
_LEAD_PER_LEVEL = 6  # frames by which a search is started before its children need it


class Coded(NamedTuple):
    step: Step
    motion: CodedMotion | None
    textures: list[Texture]


def encode_shots(
    shots: Iterable[tuple[Shot, Aim]],
    job: EncodeJob,
    threads: int | None,
    progress: Callable[[int], None] | None = None,
) -> Iterator[Segment]:
    """A segment for each shot. With a bitrate it holds more than that, for a later cut."""
    stages = Stages.for_job(job)
    for shot, aim in shots:
        schedule, lowest = stages.schedule(shot.start, len(shot)), aim.lowest
        coded: dict[Step, Coded] = {}
        for picture in run(_first_coding(stages, shot, schedule, aim), threads):
            coded[picture.step] = picture
            if progress:
                progress(shot.start + len(coded))
        while _falls_short(coded.values(), aim.budget):
            lowest /= 8
            again = run(_deeper_coding(stages, shot, schedule, coded, lowest), threads)
            coded = {picture.step: picture for picture in again}
        yield _segment(stages, schedule, coded, lowest)


def _falls_short(coded: Iterable[Coded], budget: float) -> bool:
    """Whether the forecast was so far out that coding stopped with bytes still to spend."""
    size, complete = 0, True
    for _, motion, textures in coded:
        size += sum(len(texture.data) for texture in textures) + (len(motion.data) if motion else 0)
        complete &= all(texture.complete for texture in textures)
    return size < budget and not complete


def _first_coding(stages: Stages, shot: Shot, schedule: Schedule, aim: Aim) -> list[Task[Coded]]:
    _, motions, pictures = analysis_tasks(stages, shot, schedule, aim.motion)
    return _coding_tasks(stages, schedule, motions, pictures, aim.lowest)


def _deeper_coding(
    stages: Stages, shot: Shot, schedule: Schedule, coded: Mapping[Step, Coded], lowest: float
) -> list[Task[Coded]]:
    """The textures anew, with the motion read back rather than searched for again."""
    motions = {step: picture.motion for step, picture in coded.items() if picture.motion}
    read = motion_tasks(stages, schedule, {step: motion.data for step, motion in motions.items()})
    pictures = lifting_tasks(stages, shot, schedule, read)
    return _coding_tasks(stages, schedule, motions, pictures, lowest)


def _coding_tasks(
    stages: Stages,
    schedule: Schedule,
    motions: Mapping[Step, CodedMotion | Task[CodedMotion]],
    pictures: Mapping[Step, Task[Planes]],
    lowest: float,
) -> list[Task[Coded]]:
    """In the order in which they can finish, so that few frames are held at a time.

    Each also waits for some coarse searches that later ones need. Those form chains, and would
    leave threads idle if they began only when needed.
    """
    gains = ideal_gains(schedule, stages.lift.updates)
    early = defaultdict(list)
    for step, motion in motions.items():
        first_needed = min(step.frame, *step.references) - schedule.frames.start
        early[max(first_needed - _LEAD_PER_LEVEL * (step.level - 1), 0)].append(motion)

    def code(step: Step, motion: CodedMotion | None, planes: Planes, *_: object) -> Coded:
        textures = stages.pictures.encode(planes, picture_kind(step), lowest / gains[step])
        return Coded(step, motion, textures)

    return [
        Task(code, step, motions.get(step), pictures[step], *early[turn])
        for turn, step in enumerate(schedule.by_readiness())
    ]


def _segment(
    stages: Stages, schedule: Schedule, coded: Mapping[Step, Coded], lowest_slope: float
) -> Segment:
    """Weigh each codeword by what an error in its picture does to the frames."""
    motions = {step: picture.motion for step, picture in coded.items() if picture.motion}
    shares = {step: motion.shares for step, motion in motions.items()}
    gains = synthesis_gains(schedule, shares, stages.lift.updates)
    cut = knot_of(lowest_slope)
    knots = _motion_knots(schedule, coded, gains, math.ceil(cut))
    pictures = []
    for step in schedule.steps:
        data = motions[step].data if step in motions else b""
        ceiling = knots[step] if step in knots else KNOTS - 1
        texture = []
        for index, (codeword, points, _) in enumerate(coded[step].textures):
            is_finest = 0 < index == len(coded[step].textures) - 1
            weight = gains[step] ** (_FINE_DETAIL_REACH if is_finest else 1)
            weighted = [(int(length), weight * removed) for length, removed in points.tolist()]
            texture.append(texture_codeword(codeword, weighted, ceiling))
        pictures.append(Picture(motion_codeword(data, ceiling), texture))
    return Segment(schedule.frames.start, len(schedule.frames), pictures, int(cut * CUTS_PER_KNOT))


def _motion_knots(
    schedule: Schedule, coded: Mapping[Step, Coded], gains: Mapping[Step, float], top: int
) -> dict[Step, int]:
    """The last knot at which each field is kept whole. A parent's lies above its children's."""
    knots, parents = {step: top + 2 for step in coded if step.references}, schedule.parents()
    for step in reversed(schedule.steps):
        if motion := coded[step].motion:
            slope = gains[step] * _motion_slope(motion, coded[step].textures)
            knots[step] = min(max(knots[step], int(knot_of(slope))), KNOTS - 2)
            if step in parents:
                knots[parents[step]] = max(knots[parents[step]], knots[step] + 1)
    return knots


def _motion_slope(motion: CodedMotion, textures: Iterable[Texture]) -> float:
    """What a byte of a field removes, alone or with the texture that would be dropped with it."""
    saved, size = _MOTION_WORTH * motion.error_saved, len(motion.data) + 1
    points = [point for texture in textures for point in texture.points.tolist()]
    return max((saved + removed) / (size + length) for length, removed in [(0, 0), *points])
