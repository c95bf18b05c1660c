"""Temporal structure as data: which frame is predicted from which, level by level.

Frames are numbered through the whole clip, so that k levels leave one frame for each multiple of
radix**k, wherever a segment starts.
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


class Level(NamedTuple):
    """What a pairing has to work with."""

    number: int
    frames: Sequence[int]  # those that the finer levels have left
    first_slot: int  # frames take a slot each; one stays for each slot that the radix divides
    depth: int  # how many halvings the segment gets in all

    def slot(self, at: int) -> int:
        return self.first_slot + at


Pairing: TypeAlias = Callable[[Level], list[Step]]


def five_three(level: Level) -> list[Step]:
    """Predict from the neighbours on both sides."""
    frames = level.frames
    return [
        Step(frame, (*frames[max(at - 1, 0) : at], *frames[at + 1 : at + 2]), level.number)
        for at, frame in enumerate(frames)
        if level.slot(at) % 2
    ]


def haar(level: Level) -> list[Step]:
    """Predict from the frame before (or after, for a segment's first)."""
    return [step._replace(references=step.references[:1]) for step in five_three(level)]


def three_band(level: Level) -> list[Step]:
    """Tillier et al., section III: every third frame predicts the one before and the one after."""
    staying = {at for at in range(len(level.frames)) if level.slot(at) % 3 == 0}

    def reference(at: int) -> tuple[int, ...]:
        nearest_first = at - 1, at + 1, at - 2, at + 2
        return tuple(level.frames[other] for other in nearest_first if other in staying)[:1]

    return [
        Step(frame, reference(at), level.number)
        for at, frame in enumerate(level.frames)
        if at not in staying
    ]


def min_distance(level: Level) -> list[Step]:
    """Liu et al., section 2.2: Haar pairs keep, by turns, their later and their earlier frame.

    That brings the frames of the next level's pairs together. Two levels below the top of a deep
    group, every fourth pair keeps its later frame, which evens out the last two levels.
    """
    period = 4 if level.depth >= 4 and level.number == level.depth - 2 else 2
    frames, alone = level.frames, level.first_slot % 2
    steps = []
    for at in range(alone, len(frames) - 1, 2):
        keeps_later = level.slot(at) // 2 % period == 0
        gone, kept = (at, at + 1) if keeps_later else (at + 1, at)
        steps.append(Step(frames[gone], (frames[kept],), level.number))
    if alone and frames:  # its partner lies before the segment
        nearest = steps[0].references if steps else tuple(frames[1:])
        steps.insert(0, Step(frames[0], nearest, level.number))
    return steps


class Structure(NamedTuple):
    pairing: Pairing
    radix: int = 2
    centred: bool = True  # where no cut forbids it, the segment's middle frame stays to the end


STRUCTURES = {
    "5/3": Structure(five_three),
    "haar": Structure(haar),
    "three-band": Structure(three_band, radix=3),
    "min-distance": Structure(min_distance, centred=False),
}


@dataclass(frozen=True)
class Schedule:
    frames: range
    steps: tuple[Step, ...]  # one for each frame, in the stream's order: coarse to fine

    @classmethod
    def build(cls, frames: range, structure: Structure, levels: int) -> "Schedule":
        alive, steps = list(frames), list[Step]()
        depth = min(levels, (len(frames) - 1).bit_length())
        for level in range(1, levels + 1):
            first_slot = _first_slot(alive, frames, structure, level)
            new = structure.pairing(Level(level, alive, first_slot, depth))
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


def _first_slot(alive: Sequence[int], frames: range, structure: Structure, level: int) -> int:
    if level <= MAX_DROPPABLE_LEVELS:
        return -(-frames.start // structure.radix ** (level - 1))
    # No cut stops here, so any frame is free to take slot 0 and stay.
    if not structure.centred:
        return 0
    middle = frames.start + frames.stop - 1
    return -min(range(len(alive)), key=lambda at: abs(2 * alive[at] - middle), default=0)
