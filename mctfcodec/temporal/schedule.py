"""A schedule is the GOP structure as data: which frame is predicted from which, level by level.

Frames are numbered through the whole clip, so that k temporal levels leave one frame for each
multiple of radix**k, wherever a segment starts.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

MAX_DROPPABLE_LEVELS = 4  # the most temporal levels that a cut to a lower frame rate may drop


class Step(NamedTuple):
    """A `Step` turns one frame into a picture: a residual, or without references a low-pass one."""

    frame: int
    references: tuple[int, ...]  # at most two, earliest first; each is updated by the residual
    level: int  # 1 is the finest


class Level(NamedTuple):
    """A `Level` describes one temporal level to the pairing that chooses its steps."""

    number: int
    frames: Sequence[int]  # the low-pass frames that the finer levels have left
    first_slot: int  # frames take consecutive slots; one stays for each that the radix divides
    depth: int  # how many halvings the segment gets in all

    def slot(self, at: int) -> int:
        return self.first_slot + at


Pairing: TypeAlias = Callable[[Level], list[Step]]


def five_three(level: Level) -> list[Step]:
    """Return the steps of the 5/3 filter: odd slots are bi-predicted from their two neighbours."""
    frames = level.frames
    return [
        Step(frame, (*frames[max(at - 1, 0) : at], *frames[at + 1 : at + 2]), level.number)
        for at, frame in enumerate(frames)
        if level.slot(at) % 2
    ]


def haar(level: Level) -> list[Step]:
    """Return the steps of the Haar filter: odd slots are predicted from the frame before.

    A segment's first frame is predicted from the frame after.
    """
    return [step._replace(references=step.references[:1]) for step in five_three(level)]


def three_band(level: Level) -> list[Step]:
    """Return the steps of the three-band scheme of Tillier et al., section III.

    Every third frame predicts the one before it and the one after it.
    """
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
    """Return the steps of the minimum-distance pairing of Liu et al., section 2.2.

    Haar pairs keep, by turns, their later and their earlier frame. That brings the frames of the
    next level's pairs together. Two levels below the top of a deep group, every fourth pair keeps
    its later frame, which evens out the last two levels.
    """
    period = 4 if level.depth >= 4 and level.number == level.depth - 2 else 2
    frames, alone = level.frames, level.first_slot % 2
    steps = []
    for at in range(alone, len(frames) - 1, 2):
        keeps_later = level.slot(at) // 2 % period == 0
        gone, kept = (at, at + 1) if keeps_later else (at + 1, at)
        steps.append(Step(frames[gone], (frames[kept],), level.number))
    if alone and frames:  # The first frame's partner lies before the segment.
        nearest = steps[0].references if steps else tuple(frames[1:])
        steps.insert(0, Step(frames[0], nearest, level.number))
    return steps


class Structure(NamedTuple):
    """A `Structure` is a kind of temporal decomposition. A level keeps one frame in `radix`."""

    pairing: Pairing
    radix: int = 2
    centred: bool = True  # above the droppable levels, the segment's middle frame is kept


STRUCTURES = {
    "5/3": Structure(five_three),
    "haar": Structure(haar),
    "three-band": Structure(three_band, radix=3),
    "min-distance": Structure(min_distance, centred=False),
}


@dataclass(frozen=True)
class Schedule:
    """A `Schedule` lists the lifting steps of one segment, which is a closed GOP."""

    frames: range
    steps: tuple[Step, ...]  # one for each frame, in the stream's order: coarse to fine

    @classmethod
    def build(cls, frames: range, structure: Structure, levels: int) -> "Schedule":
        """Return the schedule that decomposes these frames into `levels` temporal levels."""
        alive, steps = list(frames), list[Step]()
        depth = min(levels, (len(frames) - 1).bit_length())
        for level in range(1, levels + 1):
            first_slot = _first_slot(alive, frames, structure, level)
            new = structure.pairing(Level(level, alive, first_slot, depth))
            gone = {step.frame for step in new}
            alive, steps = [frame for frame in alive if frame not in gone], new + steps
        return cls(frames, (*(Step(frame, (), levels + 1) for frame in alive), *steps))

    def by_readiness(self) -> list[Step]:
        """Return the steps, ordered by the last frame that each one's picture depends on."""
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
        """Return each step's parent, if it has one: the step whose motion vectors it inherits.

        The parent is the source of temporal MV prediction. It is the finest step that predicts one
        of this step's references.
        """
        step_of = {step.frame: step for step in self.steps if step.references}
        found = {}
        for step in self.steps:
            if options := [step_of[frame] for frame in step.references if frame in step_of]:
                found[step] = min(options, key=lambda option: option.level)
        return found


def _first_slot(alive: Sequence[int], frames: range, structure: Structure, level: int) -> int:
    """Return the slot of the first frame that is left at this temporal level."""
    if level <= MAX_DROPPABLE_LEVELS:
        return -(-frames.start // structure.radix ** (level - 1))
    # No cut can drop this level, so any frame is free to take slot 0 and stay.
    if not structure.centred:
        return 0
    middle = frames.start + frames.stop - 1
    return -min(range(len(alive)), key=lambda at: abs(2 * alive[at] - middle), default=0)
