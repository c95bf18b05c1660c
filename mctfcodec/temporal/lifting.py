"""The lifting engine turns a schedule into a graph of tasks, for analysis or for synthesis."""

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
"""An observer is given a temporal level, a frame's number, and that frame after the level's update.

It returns the task that the next level uses in the frame's place.
"""


def analyze(
    steps: Sequence[Step],
    frames: Mapping[int, Task[Planes]],
    motion: Mapping[Step, Task[Motion]],
    lift: TemporalFilter,
    observer: LiftingObserver | None = None,
) -> dict[Step, Task[Planes]]:
    """Run the forward temporal transform: return a task for each step's picture.

    From the finest temporal level up, all the predict steps of a level come before its updates.
    """
    current, pictures = dict(frames), dict[Step, Task[Planes]]()
    for level in reversed(_by_level(steps)):
        for step in level:
            pictures[step] = _predict(ANALYSIS, step, current[step.frame], current, motion, lift)
        _update(ANALYSIS, level, pictures, current, motion, lift)
        if observer and lift.updates:
            for frame in {frame for step in level for frame in step.references}:
                current[frame] = observer(level[0].level, frame, current[frame])
    return pictures


def synthesize(
    steps: Sequence[Step],
    pictures: Mapping[Step, PictureTask],
    motion: Mapping[Step, Task[Motion]],
    lift: TemporalFilter,
) -> dict[int, Task[Planes]]:
    """Run the inverse temporal transform: return a task for each frame, by its number.

    Leaving out the steps of the finest temporal levels gives a lower frame rate.
    """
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
    """Return the task of one predict step. Without references, it passes `source` through."""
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
    """Replace each reference of one temporal level, in `current`, by the task that updates it."""

    def update(ref_indices: list[int], frame: Planes, *pairs: Any) -> Planes:
        levels = itertools.repeat(level[0].level)
        return lift.update(
            direction, frame, list(map(Link, pairs[::2], pairs[1::2], ref_indices, levels))
        )

    links = defaultdict(list)
    for step in level if lift.updates else ():
        for ref_index, frame in enumerate(step.references):
            links[frame].append((step, ref_index))
    for frame, incoming in links.items():
        pairs = (task for step, _ in incoming for task in (residuals[step], motion[step]))
        current[frame] = Task(
            update, [ref_index for _, ref_index in incoming], current[frame], *pairs
        )
