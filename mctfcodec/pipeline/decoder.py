"""Decodes segments into frames: the encoder's path, backwards."""

from collections.abc import Iterable, Iterator

from mctfcodec.native.jit import Array
from mctfcodec.pipeline.stages import Stages
from mctfcodec.pipeline.synthesis import frame_tasks
from mctfcodec.planes import Planes
from mctfcodec.spatial.phase_shift import align_phase
from mctfcodec.stream.model import Header, Segment
from mctfcodec.tasks import Task, run
from mctfcodec.video_format import Frame


def decode_segments(
    header: Header, parts: Iterable[tuple[Segment, range]], threads: int | None
) -> Iterator[Frame]:
    """Yield the wanted frames of each segment. Only what they depend on is decoded."""

    def tasks(stages: Stages) -> Iterator[Task[Frame]]:
        for segment, wanted in parts:
            stages = stages.for_segment(segment)
            yield from output_tasks(stages, segment, wanted)

    return run(tasks(Stages.for_stream(header)), threads)


def output_tasks(stages: Stages, segment: Segment, wanted: range) -> Iterator[Task[Frame]]:
    """Yield a task for each wanted output frame.

    No task is kept once it has been yielded, so that few frames are held at a time.
    """
    frames = frame_tasks(stages, segment)[wanted.start : wanted.stop][::-1]
    while frames:
        yield Task(_finish, stages, segment.cutoff, *frames.pop())


def _finish(stages: Stages, cutoff: int, planes: Planes, weights: Array | None) -> Frame:
    """Post-filter a frame, round it to samples, and paint its borders."""
    canvas, (offset, graphic, borders, _) = stages.canvas, stages.settings
    if canvas.reduce:
        planes = planes if graphic else align_phase(canvas, planes)  # Haar's is aligned.
    elif stages.config.spatial.restoration:
        planes = stages.restored(planes, cutoff, offset, weights)
    frame = canvas.to_samples(planes)
    return borders.paint(frame, stages.whole.format, canvas.reduce) if borders else frame
