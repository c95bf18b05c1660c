"""A segment's motion, pictures and inverse temporal lifting, as a graph of tasks."""

from mctfcodec.motion.coding import read_field
from mctfcodec.motion.field import Field
from mctfcodec.motion.patches import patches_of
from mctfcodec.pipeline.job import Stages, picture_kind
from mctfcodec.planes import Planes
from mctfcodec.stream.model import Segment
from mctfcodec.tasks import Task
from mctfcodec.temporal.lifting import synthesize
from mctfcodec.temporal.schedule import Step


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
