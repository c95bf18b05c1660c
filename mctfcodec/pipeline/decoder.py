"""From segments to frames: the encoder's path, backwards."""

from collections.abc import Iterable, Iterator

from mctfcodec.format import Frame
from mctfcodec.motion.coding import read_field
from mctfcodec.motion.field import Field
from mctfcodec.motion.patches import patches_of
from mctfcodec.pipeline.job import Stages, picture_kind
from mctfcodec.planes import Planes
from mctfcodec.stream.model import Header, Segment
from mctfcodec.tasks import Task, run
from mctfcodec.temporal.lifting import synthesize
from mctfcodec.temporal.schedule import Step


def decode_segments(
    header: Header, parts: Iterable[tuple[Segment, range]], threads: int | None
) -> Iterator[Frame]:
    """The wanted frames of each segment. Only what they depend on is decoded."""
    stages = Stages.for_stream(header)

    def tasks() -> Iterator[Task[Frame]]:
        for segment, wanted in parts:
            frames = frame_tasks(stages, segment)[wanted.start : wanted.stop][::-1]
            while frames:
                yield Task(stages.canvas.to_samples, frames.pop())

    return run(tasks(), threads)


def frame_tasks(stages: Stages, segment: Segment) -> list[Task[Planes]]:
    """A task for each frame that the segment's pictures give, in order of time."""
    schedule = stages.schedule(segment.start, segment.length)
    parents = schedule.parents()

    def read_motion(step: Step, data: bytes, inherited: Field | None) -> Field:
        field = stages.inherited_field(step, parents.get(step), inherited)
        read_field(data, field)
        return field

    fields: dict[Step, Task[Field]] = {}
    pictures: dict[Step, Task[Planes | None]] = {}
    for step, picture in zip(schedule.steps, segment.pictures, strict=False):
        codewords = [codeword.data for codeword in picture.texture]
        pictures[step] = Task(stages.pictures.decode, codewords, picture_kind(step))
        if step.references:
            parent = fields[parents[step]] if step in parents else None
            fields[step] = Task(read_motion, step, picture.motion.data, parent)
    patches = {step: Task(patches_of, field) for step, field in fields.items()}
    frames = synthesize(list(pictures), pictures, patches, stages.lift)
    return [frames[frame] for frame in sorted(frames)]
