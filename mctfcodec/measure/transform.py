"""Measure the temporal transform of a clip: how its frames connect, and how well it inverts."""

import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mctfcodec.config.schema import Config
from mctfcodec.errors import DataError
from mctfcodec.measure.drawing import draw_connections, draw_motion, draw_subband
from mctfcodec.measure.metrics import mean_squared_error
from mctfcodec.motion.motion_model import Motion, inverse_flows
from mctfcodec.native.jit import Array
from mctfcodec.papers.bozinovic.inversion import invertibility_error, nearest_inverse
from mctfcodec.pipeline.analysis import analysis_tasks
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.lookahead.segmenter import Shot, split
from mctfcodec.pipeline.rate.rate_control import assign_slopes
from mctfcodec.pipeline.stages import Stages
from mctfcodec.planes import Planes
from mctfcodec.tasks import Task, run
from mctfcodec.temporal.lifting import synthesize
from mctfcodec.temporal.per_sample.connections import connection_counts
from mctfcodec.temporal.schedule import Step
from mctfcodec.video_format import Video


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
) -> Report:
    """Run the transform as an encode of one tier would. With a folder, also draw into it."""
    job = EncodeJob(video.format, config, bitrate)
    stages, report, frames = Stages.for_job(job), Report(), 0
    for shot, (target,) in assign_slopes(split(video, job), job, threads):
        frames += len(shot)
        for findings in run(_ShotExaminer(stages, shot, target.motion, folder).tasks(), threads):
            report.pairs += findings.pairs
            report.mismatches += findings.mismatches
    if not frames:
        raise DataError("there are no frames to analyze")
    report.pairs.sort()
    return report


@dataclass(frozen=True)
class _ShotExaminer:
    """A `_ShotExaminer` makes the tasks that measure and draw the transform of one shot."""

    stages: Stages
    shot: Shot
    motion_slope: float
    folder: Path | None

    def tasks(self) -> Iterator[Task[Report]]:
        """Yield the tasks in order of time, letting go of each so that few pictures are held."""
        timed = sorted(self._timed_tasks(), key=lambda entry: -entry[0])
        while timed:
            yield timed.pop()[1]

    def _timed_tasks(self) -> Iterator[tuple[int, Task[Report]]]:
        """Yield each task with the number of the frame that it is about."""
        stages = self.stages
        schedule = stages.schedule(self.shot.start, len(self.shot))
        motions, _, pictures, _ = analysis_tasks(stages, self.shot, schedule, self.motion_slope)
        users = defaultdict(list)
        for step in schedule.steps:
            for reference in step.references:
                users[step.level, reference].append(step)
            if self.folder:
                yield step.frame, Task(self._subband, self.folder, step, pictures[step])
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

    def _subband(self, folder: Path, step: Step, planes: Planes) -> Report:
        """Draw a picture's luma. A residual is amplified four times."""
        canvas = self.stages.canvas
        samples = planes[0][:, : canvas.format.width] / (1 << (canvas.bits - 8))
        if step.references:
            draw_subband(folder / f"level{step.level}-{step.frame:04}-high.png", 4 * samples)
        else:
            draw_subband(folder / f"low-{step.frame:04}.png", samples)
        return Report()

    def _mismatch(self, frame: int, planes: Planes) -> Report:
        ours, source = self.stages.canvas.to_samples(planes)[0], self._luma(frame)
        largest = int(np.abs(ours.astype(np.int32) - source).max())
        return Report(mismatches=[Mismatch(mean_squared_error(ours, source), largest)])
