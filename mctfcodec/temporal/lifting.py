"""The lifting engine: a schedule becomes a graph of tasks, forwards or backwards."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from mctfcodec.motion.motion_model import Motion
from mctfcodec.planes import Planes
from mctfcodec.tasks import Task
from mctfcodec.temporal.filters import ANALYSIS, SYNTHESIS, Link, TemporalFilter
from mctfcodec.temporal.schedule import Step

PictureTask: TypeAlias = Task[Planes] | Task[Planes | None]
"""None stands for a picture that is zero all over."""
LiftingObserver: TypeAlias = Callable[[int, int, Task[Planes]], Task[Planes]]
"""Is given a level, a frame, and that frame after the level's update. Returns what goes on."""


def analyze(
    steps: Sequence[Step],
    frames: Mapping[int, Task[Planes]],
    motion: Mapping[Step, Task[Motion]],
    lift: TemporalFilter,
    tap: LiftingObserver | None = None,
) -> dict[Step, Task[Planes]]:
    """The picture of each step, from the frames."""
    current, pictures = dict(frames), dict[Step, Task[Planes]]()
    for level in reversed(_by_level(steps)):
        for step in level:
            pictures[step] = _predict(ANALYSIS, step, current[step.frame], current, motion, lift)
        _update(ANALYSIS, level, pictures, current, motion, lift)
        if tap and lift.updates:
            for frame in {frame for step in level for frame in step.references}:
                current[frame] = tap(level[0].level, frame, current[frame])
    return pictures


def synthesize(
    steps: Sequence[Step],
    pictures: Mapping[Step, PictureTask],
    motion: Mapping[Step, Task[Motion]],
    lift: TemporalFilter,
) -> dict[int, Task[Planes]]:
    """The frames, from the pictures. Leaving out the finest levels gives a lower frame rate."""
    current: dict[int, Task[Planes]] = {}
    for level in _by_level(steps):
        _update(SYNTHESIS, level, pictures, current, motion, lift)
        for step in level:
            current[step.frame] = _predict(SYNTHESIS, step, pictures[step], current, motion, lift)
    return current


def _by_level(steps: Sequence[Step]) -> list[list[Step]]:
    return [list(group) for _, group in itertools.groupby(steps, lambda step: step.level)]


def _predict(
    direction: int,
    step: Step,
    source: PictureTask,
    current: Mapping[int, Task[Planes]],
    motion: Mapping[Step, Task[Motion]],
    lift: TemporalFilter,
) -> Task[Planes]:
    if not step.references:
        return Task(lambda planes: planes or lift.canvas.grey(), source)

    def predict(own_motion: Motion, *planes: Planes) -> Planes:
        *references, frame = planes
        return lift.predict(direction, frame, own_motion, references)

    return Task(predict, motion[step], *(current[frame] for frame in step.references), source)


def _update(
    direction: int,
    level: Sequence[Step],
    residuals: Mapping[Step, PictureTask],
    current: dict[int, Task[Planes]],
    motion: Mapping[Step, Task[Motion]],
    lift: TemporalFilter,
) -> None:
    def update(sides: list[int], frame: Planes, *pairs: Any) -> Planes:
        return lift.update(direction, frame, list(map(Link, pairs[::2], pairs[1::2], sides)))

    links = defaultdict(list)
    for step in level if lift.updates else ():
        for side, frame in enumerate(step.references):
            links[frame].append((step, side))
    for frame, incoming in links.items():
        pairs = (task for step, _ in incoming for task in (residuals[step], motion[step]))
        current[frame] = Task(update, [side for _, side in incoming], current[frame], *pairs)
