"""A segment's motion, pictures and inverse temporal lifting, as a graph of tasks."""

from typing import Any

from mctfcodec.motion.coding import read_field
from mctfcodec.motion.field import Field
from mctfcodec.motion.patches import patches_of
from mctfcodec.pipeline.job import Stages, picture_kind
from mctfcodec.planes import Planes
from mctfcodec.stream.model import Segment
from mctfcodec.tasks import Task
from mctfcodec.temporal.lifting import synthesize
from mctfcodec.temporal.schedule import Step

Motion = tuple[Field, Any]
"""A step's field, and its motion in the form that the lifting steps take."""


def frame_tasks(stages: Stages, segment: Segment) -> list[Task[Planes]]:
    """A task for each frame that the segment's pictures give, in order of time."""
    schedule = stages.schedule(segment.start, segment.length)
    parents = schedule.parents()

    def read_motion(step: Step, data: bytes, inherited: Motion | None) -> Motion:
        field = stages.inherited_field(step, parents.get(step), inherited and inherited[0])
        if stages.papers:
            return field, stages.papers.read_motion(data, field)
        read_field(data, field)
        return field, patches_of(field)

    read: dict[Step, Task[Motion]] = {}
    pictures: dict[Step, Task[Planes | None]] = {}
    for step, picture in zip(schedule.steps, segment.pictures, strict=False):
        codewords = [codeword.data for codeword in picture.texture]
        pictures[step] = Task(stages.pictures.decode, codewords, picture_kind(step))
        if step.references:
            parent = read[parents[step]] if step in parents else None
            read[step] = Task(read_motion, step, picture.motion.data, parent)
    motions = {step: Task(lambda motion: motion[1], task) for step, task in read.items()}
    frames = synthesize(list(pictures), pictures, motions, stages.papers or stages.lift)
    return [frames[frame] for frame in sorted(frames)]
