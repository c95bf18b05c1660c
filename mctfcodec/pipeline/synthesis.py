"""Builds the decoding of a segment's motion and pictures, and the inverse lifting, as tasks."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mctfcodec.motion.motion_model import Motion
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.picture_coder import picture_kind
from mctfcodec.pipeline.stages import Stages
from mctfcodec.planes import Planes
from mctfcodec.regions.map_coding import has_coded_map, read_map, split_codeword
from mctfcodec.regions.weight_map import links_of, map_shape, predicted_map
from mctfcodec.stream.model import Segment
from mctfcodec.tasks import Task
from mctfcodec.temporal.lifting import synthesize
from mctfcodec.temporal.schedule import Schedule, Step


class DecodedFrame(NamedTuple):
    """The tasks that give one frame."""

    planes: Task[Planes]
    weights: Task[Array] | None  # its picture's weight map, if the stream has those


def frame_tasks(stages: Stages, segment: Segment) -> list[DecodedFrame]:
    """Build the tasks for each frame that the segment's pictures give, in order of time."""
    schedule = stages.schedule(segment.start, segment.length)
    coded = dict(zip(schedule.steps, segment.pictures, strict=False))
    coded_maps, fields = {}, {}
    for step, picture in coded.items():
        coded_maps[step], data = b"", picture.motion.data
        if stages.weight_block and has_coded_map(step):
            coded_maps[step], data = split_codeword(data)
        if step.references:
            fields[step] = data
    motions = motion_tasks(stages, schedule, fields)
    maps = _map_tasks(stages, coded_maps, motions) if stages.weight_block else {}
    pictures: dict[Step, Task[Planes | None]] = {}
    for step, picture in coded.items():
        codewords, kind = [codeword.data for codeword in picture.texture], picture_kind(step)
        pictures[step] = Task(stages.pictures.decode, codewords, kind, maps.get(step.frame))
    frames = synthesize(list(pictures), pictures, motions, stages.lift)
    return [DecodedFrame(frames[frame], maps.get(frame)) for frame in sorted(frames)]


def _map_tasks(
    stages: Stages, coded_maps: Mapping[Step, bytes], motions: Mapping[Step, Task[Motion]]
) -> dict[int, Task[Array]]:
    """Build a task that decodes the weight map of each picture. They are listed by frame."""
    flat = np.zeros(map_shape(stages.canvas.luma_shape, stages.weight_block), np.int8)

    def decode(data: bytes, motion: Motion | None, *references: Array) -> Array:
        if motion is None:
            return read_map(data, flat)
        links = links_of(motion.field, stages.weight_block)
        return read_map(data, predicted_map(links, references))

    maps: dict[int, Task[Array]] = {}
    for step, data in coded_maps.items():
        references = (maps[frame] for frame in step.references)
        maps[step.frame] = Task(decode, data, motions.get(step), *references)
    return maps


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
