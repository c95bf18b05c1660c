"""The lifting engine: a schedule becomes a graph of tasks, forwards or backwards."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from mctfcodec.planes import Canvas, Planes
from mctfcodec.tasks import Task
from mctfcodec.temporal.filters import ANALYSIS, SYNTHESIS, Link
from mctfcodec.temporal.schedule import Step


class Lifting(Protocol):
    """The two lifting steps. The engine hands them each step's motion without looking into it."""

    @property
    def canvas(self) -> Canvas: ...
    @property
    def updates(self) -> bool: ...
    def predict(
        self, direction: int, frame: Planes | None, motion: Any, references: Sequence[Planes]
    ) -> Planes: ...
    def update(self, direction: int, frame: Planes, links: Sequence[Link]) -> Planes: ...


def analyze(
    steps: Sequence[Step],
    frames: Mapping[int, Task[Planes]],
    motion: Mapping[Step, Task[Any]],
    lift: Lifting,
) -> dict[Step, Task[Planes]]:
    """The picture of each step, from the frames."""
    current, pictures = dict(frames), dict[Step, Task[Any]]()
    for level in reversed(_by_level(steps)):
        for step in level:
            pictures[step] = _predict(ANALYSIS, step, current[step.frame], current, motion, lift)
        _update(ANALYSIS, level, pictures, current, motion, lift)
    return pictures


def synthesize(
    steps: Sequence[Step],
    pictures: Mapping[Step, Task[Planes | None]],
    motion: Mapping[Step, Task[Any]],
    lift: Lifting,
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
    source: Task[Any],
    current: Mapping[int, Task[Planes]],
    motion: Mapping[Step, Task[Any]],
    lift: Lifting,
) -> Task[Planes]:
    if not step.references:
        return Task(lambda planes: planes or lift.canvas.grey(), source)

    def predict(own_motion: Any, *planes: Any) -> Planes:
        return lift.predict(direction, planes[-1], own_motion, planes[:-1])

    return Task(predict, motion[step], *(current[frame] for frame in step.references), source)


def _update(
    direction: int,
    level: Sequence[Step],
    residuals: Mapping[Step, Task[Any]],
    current: dict[int, Task[Planes]],
    motion: Mapping[Step, Task[Any]],
    lift: Lifting,
) -> None:
    def update(frame: Planes, *links: Link) -> Planes:
        return lift.update(direction, frame, links)

    links = defaultdict(list)
    for step in level if lift.updates else ():
        for side, frame in enumerate(step.references):
            links[frame].append(Task(Link, residuals[step], motion[step], side))
    for frame, incoming in links.items():
        current[frame] = Task(update, current[frame], *incoming)
