"""Temporal structure as data: which frame is predicted from which, level by level.

Frames are numbered through the whole clip, so that the frames left after k levels are the
multiples of radix**k wherever a segment starts.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

MAX_DROPPABLE_LEVELS = 4


class Step(NamedTuple):
    """One frame becomes a picture: a residual, or with no references a low-pass picture."""

    frame: int
    references: tuple[int, ...]  # at most two, earliest first; each is updated by the residual
    level: int  # 1 is the finest


Pairing: TypeAlias = Callable[[Sequence[int], Sequence[bool], int], list[Step]]
"""From a level's frames, which of them are due to stay, and the level, to its steps."""


def five_three(frames: Sequence[int], stays: Sequence[bool], level: int) -> list[Step]:
    """Predict from the neighbours on both sides."""
    return [
        Step(frame, (*frames[max(at - 1, 0) : at], *frames[at + 1 : at + 2]), level)
        for at, frame in enumerate(frames)
        if not stays[at]
    ]


def haar(frames: Sequence[int], stays: Sequence[bool], level: int) -> list[Step]:
    """Predict from the frame before (or after, for a segment's first)."""
    return [
        step._replace(references=step.references[:1]) for step in five_three(frames, stays, level)
    ]


class Structure(NamedTuple):
    pairing: Pairing
    radix: int = 2


STRUCTURES = {"5/3": Structure(five_three), "haar": Structure(haar)}


@dataclass(frozen=True)
class Schedule:
    frames: range
    steps: tuple[Step, ...]  # one for each frame, in the stream's order: coarse to fine

    @classmethod
    def build(cls, frames: range, structure: Structure, levels: int) -> "Schedule":
        alive, steps = list(frames), list[Step]()
        for level in range(1, levels + 1):
            stays = _due_to_stay(alive, frames, structure.radix, level)
            new = structure.pairing(alive, stays, level)
            gone = {step.frame for step in new}
            alive, steps = [frame for frame in alive if frame not in gone], new + steps
        return cls(frames, (*(Step(frame, (), levels + 1) for frame in alive), *steps))

    def by_readiness(self) -> list[Step]:
        """The steps, ordered by the last frame that each one's picture depends on."""
        latest, needs = {frame: frame for frame in self.frames}, {}
        for _, group in itertools.groupby(reversed(self.steps), lambda step: step.level):
            level = list(group)
            for step in level:
                needs[step] = max(latest[frame] for frame in (step.frame, *step.references))
            for step in level:
                for frame in step.references:
                    latest[frame] = max(latest[frame], needs[step])
        return sorted(self.steps, key=lambda step: (needs[step], step.level, step.frame))

    def parents(self) -> dict[Step, Step]:
        """For each step that has one, the step whose motion it inherits.

        That is the next one to predict any of its references.
        """
        step_of = {step.frame: step for step in self.steps if step.references}
        found = {}
        for step in self.steps:
            if options := [step_of[frame] for frame in step.references if frame in step_of]:
                found[step] = min(options, key=lambda option: option.level)
        return found


def _due_to_stay(alive: Sequence[int], frames: range, radix: int, level: int) -> list[bool]:
    if level <= MAX_DROPPABLE_LEVELS:
        spacing = radix ** (level - 1)
        first = -(-frames.start // spacing)
        return [(first + at) % radix == 0 for at in range(len(alive))]
    # No cut stops here, so the frame nearest the segment's middle is free to stay to the end.
    middle = frames.start + frames.stop - 1
    anchor = min(range(len(alive)), key=lambda at: abs(2 * alive[at] - middle), default=0)
    return [(at - anchor) % radix == 0 for at in range(len(alive))]
