"""Measures the temporal transform of a clip: how its frames connect, and how well it inverts."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mctfcodec.config.schema import Config
from mctfcodec.measure.drawing import draw_connections, draw_motion, draw_subband
from mctfcodec.measure.metrics import mean_squared_error
from mctfcodec.motion.motion_model import Motion, inverse_flows
from mctfcodec.native.jit import Array
from mctfcodec.papers.bozinovic.inversion import invertibility_error, nearest_inverse
from mctfcodec.pipeline.analysis import Analysis
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.stages import Stages
from mctfcodec.planes import Planes
from mctfcodec.tasks import Task, run
from mctfcodec.temporal.lifting import synthesize
from mctfcodec.temporal.per_sample.connections import connection_counts
from mctfcodec.temporal.schedule import Schedule, Step
from mctfcodec.video.in_memory import checked_video
from mctfcodec.video_format import Video
from mctfcodec.workbench.decomposition import TemporalPicture, picture_of, shot_transforms


class Pair(NamedTuple):
    """A `Pair` describes a predicted frame and one of its references.

    The percentages are of the reference's luma pixels.
    """

    level: int
    frame: int
    reference: int
    unconnected: float
    connected: float  # to exactly one pixel
    multiply_connected: float
    invertibility_error: float  # pixels; of the nearest-neighbour inverse if the config has none

    @property
    def distance(self) -> int:
        return abs(self.frame - self.reference)


class Mismatch(NamedTuple):
    """A `Mismatch` is the luma error that the transform alone leaves in a frame, unquantised."""

    squared_error: float  # the mean
    largest_error: int


@dataclass
class Report:
    """A `Report` holds all that `examine` finds."""

    pairs: list[Pair] = field(default_factory=list)
    mismatches: list[Mismatch] = field(default_factory=list)  # with the JND limit: one a frame


def mean_of(pairs: Sequence[Pair], name: str) -> float:
    """Return the mean of one field of the pairs."""
    return statistics.fmean(getattr(pair, name) for pair in pairs)


def examine(
    video: Video,
    config: Config,
    folder: Path | None = None,
    threads: int | None = None,
    bitrate: float | None = None,
    on_picture: Callable[[TemporalPicture], None] | None = None,
) -> Report:
    """Run the transform as `decompose` does, but hold few pictures at a time.

    With a folder, also draw into it. `on_picture` is given each picture.
    """
    report = Report()
    for stages, shot, schedule, analysis in shot_transforms(
        checked_video(video, None), config, bitrate, threads
    ):
        examiner = _ShotExaminer(stages, shot, schedule, folder)
        for findings in run(examiner.tasks(analysis, bool(folder or on_picture)), threads):
            if isinstance(findings, Report):
                report.pairs += findings.pairs
                report.mismatches += findings.mismatches
            elif on_picture:
                on_picture(findings)
    report.pairs.sort()
    return report


@dataclass(frozen=True)
class _ShotExaminer:
    """A `_ShotExaminer` makes the tasks that measure and draw the transform of one shot."""

    stages: Stages
    shot: Shot
    schedule: Schedule
    folder: Path | None

    def tasks(self, analysis: Analysis, with_pictures: bool) -> Iterator[Task[Any]]:
        """Yield the tasks in order of time, letting go of each so that few pictures are held."""
        timed = sorted(self._timed_tasks(analysis, with_pictures), key=lambda entry: -entry[0])
        for tasks in analysis:
            tasks.clear()
        while timed:
            yield timed.pop()[1]

    def _timed_tasks(
        self, analysis: Analysis, with_pictures: bool
    ) -> Iterator[tuple[int, Task[Any]]]:
        """Yield each task with the number of the frame that it is about."""
        stages, schedule = self.stages, self.schedule
        motions, pictures = analysis.motions, analysis.pictures
        users = defaultdict(list)
        for step in schedule.steps:
            for reference in step.references:
                users[step.level, reference].append(step)
            if with_pictures:
                yield step.frame, Task(self._picture, step, pictures[step], motions.get(step))
        for (_, reference), steps in users.items():
            yield reference, Task(self._pairs, reference, steps, *(motions[s] for s in steps))
        if stages.lift.limit:
            for frame, task in synthesize(schedule.steps, pictures, motions, stages.lift).items():
                yield frame, Task(self._mismatch, frame, task)

    def _luma(self, frame: int) -> Array:
        return self.shot[frame - self.shot.start][0]

    def _pairs(self, reference: int, steps: Sequence[Step], *motions: Motion) -> Report:
        """Measure the connections to one reference from each frame that is predicted from it."""
        format, report = self.stages.canvas.format, Report()
        shape = self.stages.canvas.luma_shape
        links = [
            (m, step.references.index(reference)) for m, step in zip(motions, steps, strict=True)
        ]
        inverses = inverse_flows(links, shape)
        for step, (motion, ref_index), inverse in zip(steps, links, inverses, strict=True):
            flow, bi_weights = motion.flow(ref_index, shape), motion.bi_weights(ref_index, shape)
            kinds = np.minimum(connection_counts(flow, bi_weights), 2)
            none, one, more = (100 * float(np.mean(kinds == kind)) for kind in range(3))
            error = invertibility_error(flow, nearest_inverse(flow) if inverse is None else inverse)
            report.pairs.append(Pair(step.level, step.frame, reference, none, one, more, error))
            if self.folder:
                name = f"level{step.level}-{step.frame:04}-from-{reference:04}"
                ours, theirs = (
                    self._luma(f) >> (format.depth - 8) for f in (step.frame, reference)
                )
                draw_motion(self.folder / f"{name}-motion.png", ours, flow, bi_weights)
                draw_connections(self.folder / f"{name}-connections.png", theirs, kinds)
        return report

    def _picture(self, step: Step, planes: Planes, motion: Motion | None) -> TemporalPicture:
        """Return a picture as arrays, and draw its luma. A residual is amplified four times."""
        canvas, folder = self.stages.canvas, self.folder
        picture = picture_of(canvas, self.schedule, step, planes, motion)
        samples = picture.planes[0] / (1 << (canvas.format.depth - 8))
        if folder and step.references:
            draw_subband(folder / f"level{step.level}-{step.frame:04}-high.png", 4 * samples)
        elif folder:
            draw_subband(folder / f"low-{step.frame:04}.png", samples - 128)
        return picture

    def _mismatch(self, frame: int, planes: Planes) -> Report:
        ours, source = self.stages.canvas.to_samples(planes)[0], self._luma(frame)
        largest = int(np.abs(ours.astype(np.int32) - source).max())
        return Report(mismatches=[Mismatch(mean_squared_error(ours, source), largest)])
