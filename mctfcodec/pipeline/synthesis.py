"""Builds the decoding of a segment's motion and pictures, and the inverse lifting, as tasks."""

from collections.abc import Mapping

from mctfcodec.motion.motion_model import Motion
from mctfcodec.pipeline.picture_coder import picture_kind
from mctfcodec.pipeline.stages import Stages
from mctfcodec.planes import Planes
from mctfcodec.stream.model import Segment
from mctfcodec.tasks import Task
from mctfcodec.temporal.lifting import synthesize
from mctfcodec.temporal.schedule import Schedule, Step


def frame_tasks(stages: Stages, segment: Segment) -> list[Task[Planes]]:
    """Build a task for each frame that the segment's pictures give, in order of time."""
    schedule = stages.schedule(segment.start, segment.length)
    pictures: dict[Step, Task[Planes | None]] = {}
    fields = {}
    for step, picture in zip(schedule.steps, segment.pictures, strict=False):
        codewords = [codeword.data for codeword in picture.texture]
        pictures[step] = Task(stages.pictures.decode, codewords, picture_kind(step))
        if step.references:
            fields[step] = picture.motion.data
    motions = motion_tasks(stages, schedule, fields)
    frames = synthesize(list(pictures), pictures, motions, stages.lift)
    return [frames[frame] for frame in sorted(frames)]


def motion_tasks(
    stages: Stages, schedule: Schedule, codewords: Mapping[Step, bytes]
) -> dict[Step, Task[Motion]]:
    """Build a task that decodes the motion of each step that has a codeword."""
    parents = schedule.parents()

    def read_motion(step: Step, data: bytes, inherited: Motion | None) -> Motion:
        motion = stages.inherited_motion(step, parents.get(step), inherited)
        motion.read(data)
        return motion

    read: dict[Step, Task[Motion]] = {}
    for step in filter(codewords.__contains__, schedule.steps):
        parent = read[parents[step]] if step in parents else None
        read[step] = Task(read_motion, step, codewords[step], parent)
    return read
