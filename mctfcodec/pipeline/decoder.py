"""From segments to frames: the encoder's path, backwards."""

from collections.abc import Iterable, Iterator

from mctfcodec.format import Frame
from mctfcodec.pipeline.job import Stages
from mctfcodec.pipeline.synthesis import frame_tasks
from mctfcodec.planes import Planes
from mctfcodec.spatial.recentre import recentre
from mctfcodec.spatial.restoration import restore
from mctfcodec.stream.model import Header, Segment
from mctfcodec.tasks import Task, run


def decode_segments(
    header: Header, parts: Iterable[tuple[Segment, range]], threads: int | None
) -> Iterator[Frame]:
    """The wanted frames of each segment. Only what they depend on is decoded."""
    stages = Stages.for_stream(header)
    return run((task for part in parts for task in output_tasks(stages, *part)), threads)


def output_tasks(stages: Stages, segment: Segment, wanted: range) -> Iterator[Task[Frame]]:
    """Lets go of each frame as it gives it, so that few are held at a time."""
    frames = frame_tasks(stages, segment)[wanted.start : wanted.stop][::-1]
    while frames:
        yield Task(_finish, stages, frames.pop(), segment.cut, segment.restoration)


def _finish(stages: Stages, planes: Planes, cut: int, offset: int) -> Frame:
    if stages.canvas.reduce:
        planes = recentre(stages.canvas, planes)
    elif stages.config.spatial.restoration:
        planes = restore(stages.canvas, planes, cut, offset)
    return stages.canvas.to_samples(planes)
