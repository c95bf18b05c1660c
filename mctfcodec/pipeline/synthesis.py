"""A segment's motion, pictures and inverse temporal lifting, as a graph of tasks."""

from collections.abc import Mapping
from typing import Any

from mctfcodec.motion.coding import read_field
from mctfcodec.motion.field import Field
from mctfcodec.motion.patches import patches_of
from mctfcodec.pipeline.job import Stages, picture_kind
from mctfcodec.planes import Planes
from mctfcodec.stream.model import Segment
from mctfcodec.tasks import Task
from mctfcodec.temporal.lifting import synthesize
from mctfcodec.temporal.schedule import Schedule, Step

Motion = tuple[Field, Any]
"""A step's field, and its motion in the form that the lifting steps take."""


def frame_tasks(stages: Stages, segment: Segment) -> list[Task[Planes]]:
    """A task for each frame that the segment's pictures give, in order of time."""
    schedule = stages.schedule(segment.start, segment.length)
    pictures: dict[Step, Task[Planes | None]] = {}
    fields = {}
    for step, picture in zip(schedule.steps, segment.pictures, strict=False):
        codewords = [codeword.data for codeword in picture.texture]
        pictures[step] = Task(stages.pictures.decode, codewords, picture_kind(step))
        if step.references:
            fields[step] = picture.motion.data
    motions = motion_tasks(stages, schedule, fields)
    frames = synthesize(list(pictures), pictures, motions, stages.papers or stages.lift)
    return [frames[frame] for frame in sorted(frames)]


def motion_tasks(
    stages: Stages, schedule: Schedule, codewords: Mapping[Step, bytes]
) -> dict[Step, Task[Any]]:
    """The motion of each step that has a codeword, in the form that the lifting steps take."""
    parents = schedule.parents()

    def read_motion(step: Step, data: bytes, inherited: Motion | None) -> Motion:
        field = stages.inherited_field(step, parents.get(step), inherited and inherited[0])
        if stages.papers:
            return field, stages.papers.read_motion(data, field)
        read_field(data, field)
        return field, patches_of(field)

    read: dict[Step, Task[Motion]] = {}
    for step in filter(codewords.__contains__, schedule.steps):
        parent = read[parents[step]] if step in parents else None
        read[step] = Task(read_motion, step, codewords[step], parent)
    return {step: Task(lambda motion: motion[1], task) for step, task in read.items()}
