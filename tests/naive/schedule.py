"""The schedules of docs/format/temporal-tools.md, which give each frame its references."""

from typing import NamedTuple


class Step(NamedTuple):
    """A `Step` says which frame a picture stands for, and which frames predict it."""

    frame: int
    references: tuple[int, ...]
    level: int


def steps_of(schedule, levels, start, length):
    """Return a segment's steps in the order of its pictures."""
    frames, steps = list(range(start, start + length)), []
    radix = 3 if schedule == "three-band" else 2
    depth = min(levels, (length - 1).bit_length())
    for level in range(1, levels + 1):
        if level <= 4:
            first_slot = -(-start // radix ** (level - 1))
        elif schedule == "min-distance":
            first_slot = 0
        else:
            from_middle = [abs(2 * frame - (2 * start + length - 1)) for frame in frames]
            first_slot = -from_middle.index(min(from_middle)) if frames else 0
        slots = dict(enumerate(frames, first_slot))
        period = 4 if depth >= 4 and level == depth - 2 else 2
        leaving = [
            Step(frame, tuple(slots[other] for other in references), level)
            for slot, frame in slots.items()
            if (references := reference_slots(schedule, slot, slots, period)) is not None
        ]
        frames = [frame for frame in frames if all(step.frame != frame for step in leaving)]
        steps = leaving + steps
    return [Step(frame, (), levels + 1) for frame in frames] + steps


def reference_slots(schedule, slot, slots, period):
    """Return the slots that predict the frame in `slot`, or None if it stays for the next level."""

    def existing(*distances):
        return [slot + distance for distance in distances if slot + distance in slots]

    if schedule == "5/3":
        return existing(-1, 1) if slot % 2 else None
    if schedule == "haar":
        return existing(-1, 1)[:1] if slot % 2 else None
    if schedule == "three-band":
        staying = [other for other in existing(-1, 1, -2, 2) if other % 3 == 0]
        return staying[:1] if slot % 3 else None
    if slot ^ 1 in slots:  # The schedule is min-distance, and the pair is complete.
        even_leaves = slot // 2 % period == 0
        return [slot ^ 1] if even_leaves == (slot % 2 == 0) else None
    if slot % 2 == 0:
        return None
    return [s for s in existing(1, 2) if reference_slots(schedule, s, slots, period) is None]


def parent_of(step, steps):
    """Return the step whose motion field `step` inherits, or None if there is none."""
    predicted = {other.frame: other for other in steps if other.references}
    options = [predicted[frame] for frame in step.references if frame in predicted]
    return min(options, key=lambda option: option.level, default=None)
