"""Runs the temporal transform on its own, forwards and backwards, with its results as arrays."""

import copy
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mctfcodec.config.keys import validate
from mctfcodec.config.schema import Config
from mctfcodec.errors import DataError, UsageError
from mctfcodec.motion.field import CELL, FULL_BI_WEIGHT, MAX_VECTOR
from mctfcodec.motion.flow import vectors_of
from mctfcodec.motion.motion_model import Motion
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.analysis import Analysis, analysis_tasks
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.lookahead.content_analysis import analyse_content
from mctfcodec.pipeline.lookahead.segmenter import Shot, split
from mctfcodec.pipeline.precompile.warm_up import warm_up
from mctfcodec.pipeline.rate.rate_control import assign_slopes
from mctfcodec.pipeline.region_weights import WantedWeights
from mctfcodec.pipeline.stages import Stages
from mctfcodec.planes import Canvas, Planes
from mctfcodec.spatial.borders import Borders
from mctfcodec.tasks import Task, run
from mctfcodec.temporal.filters import TemporalFilter
from mctfcodec.temporal.lifting import synthesize
from mctfcodec.temporal.schedule import Schedule, Step
from mctfcodec.usage_checks import check_counts, check_rates
from mctfcodec.video.in_memory import Clip, are_images, checked_video, image_of
from mctfcodec.video_format import Frame, Video, VideoFormat

log = logging.getLogger("mctfcodec")


@dataclass(eq=False)
class TemporalPicture:
    """A `TemporalPicture` is the temporal subband that lifting makes of one frame, with its motion.

    It is high-pass if it has references, and otherwise low-pass. `planes` and `vectors` may be
    changed or replaced before `reconstruct`.
    """

    frame: int
    level: int  # 1 is the finest; a low-pass picture's is one above the coarsest of its shot
    references: tuple[int, ...]  # the frames that predict it, earliest first
    planes: tuple[Array, ...] = field(repr=False)  # float32, in sample values
    # float32 [reference, row, column, (x, y)]: where each 8x8 cell is in a reference, in pixels.
    vectors: Array = field(repr=False)
    # Read-only float32 [reference, row, column]: the part of its prediction that comes from there.
    weights: Array = field(repr=False)


class _ShotRecord(NamedTuple):
    """A `_ShotRecord` holds what the inverse transform of a shot needs besides its pictures."""

    lift: TemporalFilter
    steps: tuple[Step, ...]
    motions: dict[Step, Motion]


@dataclass(eq=False)
class Decomposition:
    """A `Decomposition` is what `decompose` makes of a clip: a picture for each frame, in order."""

    format: VideoFormat
    pictures: list[TemporalPicture] = field(default_factory=list, init=False, repr=False)
    _shots: list[_ShotRecord] = field(default_factory=list, init=False, repr=False)
    _is_of_images: bool = field(default=False, init=False, repr=False)


def decompose(
    frames: Clip,
    format: VideoFormat | None = None,
    *,
    bitrate: float | None = None,
    config: Config | None = None,
    threads: int | None = None,
) -> Decomposition:
    """Search a clip's motion and filter it in time, as `encode` does for a stream of one tier.

    The clip is given as to `encode`. Motion is chosen for `bitrate`, if there is one. RGB images
    with no format stay RGB, and their planes are green, blue and red.
    """
    check_rates(bitrate)
    check_counts(1, threads=threads)
    video = checked_video(frames, format, exact=format is None)
    result = Decomposition(video.format)
    result._is_of_images = format is None and are_images(frames, format)
    for stages, _, schedule, analysis in shot_transforms(video, config, bitrate, threads):
        motions = analysis.motions
        analysis.codewords.clear()  # They are not run, and would hold on to their inputs.
        tasks = (
            Task(picture_of, stages.canvas, schedule, s, analysis.pictures.pop(s), motions.get(s))
            for s in schedule.by_readiness()
        )
        result.pictures += sorted(run(tasks, threads), key=lambda picture: picture.frame)
        found = {step: task.result for step, task in motions.items()}
        result._shots.append(_ShotRecord(stages.lift, schedule.steps, found))
    return result


def reconstruct(decomposition: Decomposition, *, threads: int | None = None) -> list[Frame] | Array:
    """Invert `decompose`, with any changes to its pictures' planes and vectors.

    The result is a list of frames, or an array if `decompose` got images with no format. With no
    change it equals the clip exactly, unless the update reads its reference, as under JND.
    """
    check_counts(1, threads=threads)
    if not isinstance(decomposition, Decomposition) or not decomposition._shots:
        raise UsageError(f"reconstruct takes what decompose gave, not {decomposition!r:.60}")
    pictures = {picture.frame: picture for picture in decomposition.pictures}
    frames: list[Frame] = []
    for shot in decomposition._shots:
        if missing := [step.frame for step in shot.steps if step.frame not in pictures]:
            raise DataError(f"picture {min(missing)} is missing: to drop it, set its planes to 0")
        frames += run(_frame_tasks(shot, pictures), threads)
    if decomposition._is_of_images:
        return np.stack([image_of(frame, decomposition.format) for frame in frames])
    return frames


def shot_transforms(
    video: Video, config: Config | None, bitrate: float | None, threads: int | None
) -> Iterator[tuple[Stages, Shot, Schedule, Analysis]]:
    """Yield the tasks of each shot's transform, with the tools that the encoder chooses for it.

    Borders are left in the pictures, since painting them back would not be exact.
    """
    validate(config := config or Config())
    job = EncodeJob(video.format, config, bitrate)
    warm_up(video.format.depth, threads, encoding=True)
    stages = Stages.for_job(job)
    for shot, (target,) in assign_slopes(split(video, job), job, threads):
        settings = analyse_content(stages, shot, target, threads).settings
        place = f"frames {shot.start} to {shot.start + len(shot) - 1}"
        if settings.graphic:
            log.info("%s are screen content, which has tools of its own (segment.graphics)", place)
        if settings.borders:
            log.info("%s have borders, which are transformed here, but which encode crops", place)
        stages = stages.under(settings._replace(borders=Borders()))
        schedule = stages.schedule(shot.start, len(shot))
        wanted = WantedWeights(stages, shot) if stages.weight_block else None
        analysis = analysis_tasks(stages, shot, schedule, target.motion, None, wanted)
        yield stages, shot, schedule, analysis


def picture_of(
    canvas: Canvas, schedule: Schedule, step: Step, planes: Planes, motion: Motion | None
) -> TemporalPicture:
    """Return a step's working planes and motion in sample values and pixels."""
    unit, zero = _scale_of(canvas, step)
    samples = tuple(plane.astype(np.float32) / unit + zero for plane in canvas.cropped(planes))
    cells = [-(-side // CELL) for side in canvas.luma_shape]
    vectors = np.empty((len(step.references), *cells, 2), np.float32)
    weights = np.empty(vectors.shape[:3], np.float32)
    for ref_index in range(len(step.references)):
        assert motion
        vectors[ref_index] = vectors_of(motion.field, ref_index) / motion.field.precision
        weights[ref_index] = motion.bi_weights(ref_index, canvas.luma_shape)[::CELL, ::CELL]
    weights /= FULL_BI_WEIGHT
    weights.setflags(write=False)
    coarsest = max((each.level for each in schedule.steps if each.references), default=0)
    level = min(step.level, coarsest + 1)
    return TemporalPicture(step.frame, level, step.references, samples, vectors, weights)


def _scale_of(canvas: Canvas, step: Step) -> tuple[int, int]:
    """Return the working units in a sample value, and the sample value that zero stands for."""
    return 1 << canvas.fraction_bits, 0 if step.references else 1 << (canvas.format.depth - 1)


def _frame_tasks(shot: _ShotRecord, pictures: dict[int, TemporalPicture]) -> Iterator[Task[Frame]]:
    """Yield a task for each frame of a shot, keeping none, so that few planes are held."""
    canvas = shot.lift.canvas
    frames = synthesize(
        shot.steps,
        {step: Task(_planes_of, canvas, step, pictures[step.frame]) for step in shot.steps},
        {s: Task(_motion_of, each, s, pictures[s.frame]) for s, each in shot.motions.items()},
        shot.lift,
    )
    for frame in sorted(frames):
        yield Task(canvas.to_samples, frames.pop(frame))


def _planes_of(canvas: Canvas, step: Step, picture: TemporalPicture) -> Planes | None:
    """Return a picture's working planes, or as the decoder does None if they are all zero."""
    if len(picture.planes) != len(canvas.shapes):
        raise DataError(f"picture {step.frame} needs a tuple of {len(canvas.shapes)} planes")
    (unit, zero), planes, limits = _scale_of(canvas, step), canvas.grey(), np.iinfo(canvas.dtype)
    for plane, given in zip(canvas.cropped(planes), picture.planes, strict=True):
        samples = _checked(given, plane.shape, f"a plane of picture {step.frame}")
        plane[:] = np.clip(np.rint((samples - zero) * unit), limits.min, limits.max)
    return planes if any(plane.any() for plane in planes) else None


def _motion_of(motion: Motion, step: Step, picture: TemporalPicture) -> Motion:
    """Return the motion with the picture's vectors, rounded to the motion's precision."""
    own = np.stack([vectors_of(motion.field, at) for at in range(len(step.references))])
    given = _checked(picture.vectors, own.shape, f"the motion of picture {step.frame}")
    vectors = np.clip(np.rint(given * motion.field.precision), -MAX_VECTOR, MAX_VECTOR)
    if np.array_equal(vectors, own):
        return motion
    changed = copy.copy(motion)
    changed.replace_vectors(vectors)
    return changed


def _checked(values: Array, shape: tuple[int, ...], name: str) -> Array:
    array = np.asarray(values, np.float64)
    if array.shape != shape:
        raise DataError(f"{name} must have the shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise DataError(f"{name} has values that are not finite")
    return array
