"""A short clip's errors, measured by decoding it.

What is worked out for a few small frames can be far off, since their edges and a handful of
coefficients decide it. Those are also the frames that cost next to nothing to decode.
"""

from dataclasses import replace

import numpy as np

from mctfcodec.format import Frame
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.decoder import output_tasks
from mctfcodec.pipeline.job import EncodeJob, Stages
from mctfcodec.pipeline.seams import is_fused
from mctfcodec.pipeline.segmenter import Shot
from mctfcodec.pipeline.settings import Settings
from mctfcodec.stream.model import CUTS_PER_KNOT, Codeword, Picture, Segment
from mctfcodec.stream.quality import error_of, level_of, rated_cuts
from mctfcodec.tasks import Task, run

_SAMPLES = 24_000_000  # of luma, at full size, that an encode may decode: a fraction of a second
_LEAST, _MOST = 3, 7  # probes of a segment
_KNOTS = 14, 26  # between which they lie


def probe_count(job: EncodeJob, shot: Shot) -> int:
    so_far = (shot.start + len(shot)) * job.format.width * job.format.height
    count = min(_SAMPLES // so_far, _MOST)
    return count if count >= _LEAST and is_fused(job.config) else 0


def with_probed_errors(
    segment: Segment, stages: Stages, shot: Shot, count: int, threads: int | None
) -> Segment:
    """The expected errors, corrected by what that many cuts really leave."""
    if not (count and segment.errors):
        return segment
    stages = stages.under(Settings.from_numbers(segment.settings, stages.whole.format))
    knots = [cut // CUTS_PER_KNOT for cut in rated_cuts(segment.cut)]
    first = min(max(_KNOTS[0], knots[0] + 1), knots[-1])
    probed = sorted(set(np.rint(np.linspace(first, max(first, _KNOTS[1]), count)).astype(int)))
    tasks = (task for knot in probed for task in _error_tasks(stages, shot, _cut(segment, knot)))
    measured = np.reshape(list(run(tasks, threads)), (len(probed), -1)).mean(axis=1)
    errors = np.array([list(map(error_of, levels)) for levels in segment.errors])
    ratios = np.interp(knots, probed, measured / np.interp(probed, knots, errors[0]))
    # What lower frame rates have on top of that is the update's drift, which was measured.
    corrected = errors + (ratios - 1) * np.minimum(errors, errors[0])
    return replace(segment, errors=tuple(tuple(map(level_of, row)) for row in corrected.tolist()))


def _cut(segment: Segment, knot: int) -> Segment:
    def kept(word: Codeword) -> Codeword:
        return Codeword(word.data[: word.curve[knot]] if knot < len(word.curve) else b"")

    pictures = [Picture(kept(p.motion), list(map(kept, p.texture))) for p in segment.pictures]
    return replace(segment, pictures=pictures, cut=int(knot) * CUTS_PER_KNOT)


def _error_tasks(stages: Stages, shot: Shot, segment: Segment) -> list[Task[float]]:
    def error(index: int, decoded: Frame) -> float:
        misses: Array = np.subtract(decoded[0], shot[index][0], dtype=np.int64)
        return float(np.square(misses).mean()) / 4 ** (stages.canvas.format.depth - 8)

    frames = output_tasks(stages, segment, range(segment.length))
    return [Task(error, index, task) for index, task in enumerate(frames)]
