"""Corrects the distortion model by decoding a few cuts, where the model can be far off.

In a few small frames, the edges and a handful of coefficients decide the error, and such frames are
quick to decode. In screen content, the errors of a shape's coming and going cancel, which the model
misses. It has no update step, so a few of its frames decode without the rest.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array
from mctfcodec.pipeline.decoder import output_tasks
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.stages import Stages
from mctfcodec.pipeline.tool_selection import is_fused
from mctfcodec.stream.expected_error import error_of, log_error_of, rated_cutoffs
from mctfcodec.stream.model import CUTOFFS_PER_KNOT, Codeword, Picture, Segment
from mctfcodec.tasks import Task, run
from mctfcodec.video_format import Frame

_SAMPLES = 15_000_000  # An encode may decode this much full-size luma: about a second's work.
_FRAME_OVERHEAD = 25_000  # what any frame costs, in samples
_LEAST, _MOST = 3, 7  # probes of a segment
_KNOTS = 14, 26  # the range of the probes, for 8-bit video that fills its range
_GRAPHIC_REDUCE_FPS = 3


class Probes(NamedTuple):
    """How many trial decodes a segment gets."""

    cuts: int = 0
    reduce_fps: int = 0  # They decode only the frames of this frame rate.


def probes_for(job: EncodeJob, stages: Stages, shot: Shot) -> Probes:
    """Choose the probes that a segment needs and that the encode can afford."""
    if not is_fused(job.config):
        return Probes()
    so_far = (shot.start + len(shot)) * (job.format.width * job.format.height + _FRAME_OVERHEAD)
    if (count := min(_SAMPLES // so_far, _MOST)) >= _LEAST:
        return Probes(count)
    if not stages.settings.graphic:
        return Probes()
    reduce_fps = min(_GRAPHIC_REDUCE_FPS, stages.temporal_layers)
    return Probes(_LEAST, reduce_fps if len(shot) > stages.radix**reduce_fps else 0)


def with_probed_errors(
    segment: Segment, stages: Stages, shot: Shot, probes: Probes, threads: int | None
) -> Segment:
    """Correct the segment's expected errors by the errors that some cuts really leave."""
    count, reduce_fps = probes
    if not (count and segment.errors):
        return segment
    stages = stages.for_segment(segment)
    depth = stages.error_depth
    knots = [cutoff // CUTOFFS_PER_KNOT for cutoff in rated_cutoffs(segment.cutoff, depth)]
    finest, coarsest = (knot + 2 * (shot.sample_range.bits - 8) for knot in _KNOTS)
    first = min(max(finest, knots[0] + 1), knots[-1])
    probed = sorted(set(np.rint(np.linspace(first, max(first, coarsest), count)).astype(int)))
    step = stages.radix**reduce_fps
    shown = slice(-segment.start % step, None, step)
    tasks = (
        t for knot in probed for t in _error_tasks(stages, shot, _cut_at_knot(segment, knot))[shown]
    )
    measured = np.reshape(list(run(tasks, threads)), (len(probed), -1)).mean(axis=1)
    errors = np.array([list(map(error_of, log_errors)) for log_errors in segment.errors])
    ratios = np.interp(knots, probed, measured / np.interp(probed, knots, errors[reduce_fps]))
    # Only the error that a frame rate has in common with the probed one is corrected. The rest is
    # the update's drift, or that of finer pictures.
    corrected = errors + (ratios - 1) * np.minimum(errors, errors[reduce_fps])
    log_errors = tuple(
        tuple(log_error_of(error, depth) for error in row) for row in corrected.tolist()
    )
    return replace(segment, errors=log_errors)


def _cut_at_knot(segment: Segment, knot: int) -> Segment:
    def kept(word: Codeword) -> Codeword:
        return Codeword(word.data[: word.curve[knot]] if knot < len(word.curve) else b"")

    pictures = [Picture(kept(p.motion), list(map(kept, p.texture))) for p in segment.pictures]
    return replace(segment, pictures=pictures, cutoff=int(knot) * CUTOFFS_PER_KNOT)


def _error_tasks(stages: Stages, shot: Shot, segment: Segment) -> list[Task[float]]:
    """Build a task for each frame, which decodes it and measures luma's mean squared error."""

    def error(index: int, decoded: Frame) -> float:
        misses: Array = np.subtract(decoded[0], shot[index][0], dtype=np.int64)
        return float(np.square(misses).mean())

    frames = output_tasks(stages, segment, range(segment.length))
    return [Task(error, index, task) for index, task in enumerate(frames)]
