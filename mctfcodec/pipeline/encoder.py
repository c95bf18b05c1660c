"""From shots to segments: motion, temporal lifting, then each picture's codewords."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from mctfcodec.entropy.texture import Texture
from mctfcodec.pipeline.analysis import CodedMotion, analysis_tasks
from mctfcodec.pipeline.forecast import forecast_slope
from mctfcodec.pipeline.job import EncodeJob, Stages, picture_kind
from mctfcodec.pipeline.segmenter import Shot
from mctfcodec.planes import Planes
from mctfcodec.stream.curve import knot_of, motion_codeword, texture_codeword
from mctfcodec.stream.model import CUTS_PER_KNOT, KNOTS, Picture, Segment
from mctfcodec.tasks import Task, run
from mctfcodec.temporal.gains import ideal_gains, synthesis_gains
from mctfcodec.temporal.schedule import Schedule, Step

# Slopes are the squared error, in 8-bit sample values, that a byte removes.
_TRANSPARENT_SLOPE = 10.0
_MOTION_SLOPE_IF_TRANSPARENT = 400.0
_MOTION_SLOPE_IF_LOSSLESS = 60.0
_MOTION_OVER_TOP = 12.0  # motion is chosen for the lower part of the stream's range
_SAFETY = 2.0  # how far below the forecast slope the texture is coded
_MOTION_WORTH = 1.3  # of the error that a field saves, which later fields build on
_FINE_DETAIL_REACH = 0.9  # interpolation wears the finest detail down on its way to other frames


class Slopes(NamedTuple):
    motion: float  # the one that motion is chosen for
    lowest: float  # the last that texture is coded to


class Coded(NamedTuple):
    step: Step
    motion: CodedMotion | None
    textures: list[Texture]


def encode_shots(
    shots: Iterable[Shot],
    job: EncodeJob,
    threads: int | None,
    progress: Callable[[int], None] | None = None,
) -> Iterator[Segment]:
    """A segment for each shot. With a bitrate it holds more than that, for a later cut."""
    stages = Stages.for_job(job)
    for shot in shots:
        schedule = stages.schedule(shot.start, len(shot))
        gains = ideal_gains(schedule, stages.lift.updates)
        budget = (job.bitrate or 0) / 8 * len(shot) / job.format.fps
        if job.lossless:
            slopes = Slopes(_MOTION_SLOPE_IF_LOSSLESS, 0.0)
        elif job.bitrate is None:
            slopes = Slopes(_MOTION_SLOPE_IF_TRANSPARENT, _TRANSPARENT_SLOPE)
        else:
            top = forecast_slope(stages, shot, gains, budget, threads)
            slopes = Slopes(top * _MOTION_OVER_TOP, top / _SAFETY)
        while True:
            coded: dict[Step, Coded] = {}
            for picture in run(_coding_tasks(stages, shot, schedule, gains, slopes), threads):
                coded[picture.step] = picture
                if progress:
                    progress(shot.start + len(coded))
            if not _falls_short(coded.values(), budget):
                break
            slopes = slopes._replace(lowest=slopes.lowest / 8)
        yield _segment(stages, schedule, coded, slopes.lowest)


def _falls_short(coded: Iterable[Coded], budget: float) -> bool:
    """Whether the forecast was so far out that coding stopped with bytes still to spend."""
    size, complete = 0, True
    for _, motion, textures in coded:
        size += sum(len(texture.data) for texture in textures) + (len(motion.data) if motion else 0)
        complete &= all(texture.complete for texture in textures)
    return size < budget and not complete


def _coding_tasks(
    stages: Stages, shot: Shot, schedule: Schedule, gains: Mapping[Step, float], slopes: Slopes
) -> list[Task[Coded]]:
    """In the order in which they can finish, so that few frames are held at a time."""

    def code(step: Step, motion: CodedMotion | None, planes: Planes) -> Coded:
        lowest = slopes.lowest / gains[step]
        return Coded(step, motion, stages.pictures.encode(planes, picture_kind(step), lowest))

    _, motions, pictures = analysis_tasks(stages, shot, schedule, slopes.motion)
    return [Task(code, step, motions.get(step), pictures[step]) for step in schedule.by_readiness()]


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
