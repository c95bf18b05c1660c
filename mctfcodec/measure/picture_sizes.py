"""Lists the bytes of each picture of a stream, from its tables alone. Imports no NumPy."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mctfcodec.config.tools import config_from_tools
from mctfcodec.stream.opening.layers import Stream
from mctfcodec.temporal.schedule import STRUCTURES, Schedule

_SCHEDULE_TOOLS = "temporal.schedule", "temporal.levels"


class PictureSize(NamedTuple):
    """A `PictureSize` gives the bytes of one picture's codewords."""

    tier: int
    frame: int  # counted in the source, whatever the frame rate has been cut to
    level: int | None  # None for a low-pass picture
    references: tuple[int, ...]
    motion: int
    texture: int


class LevelSize(NamedTuple):
    """A `LevelSize` gives the bytes of all the pictures of one temporal level of a tier."""

    tier: int
    level: int | None
    pictures: int
    motion: int
    texture: int


def picture_sizes(stream: Stream) -> Iterator[PictureSize]:
    """Yield every picture that a stream stores, in the file's order."""
    for entry in stream.stored_entries():
        tools = {name: text for name, text in entry.header.tools.items() if name in _SCHEDULE_TOOLS}
        temporal = config_from_tools(tools, entry.header.version).temporal
        frames = range(entry.start, entry.start + entry.length)
        steps = Schedule.build(frames, STRUCTURES[temporal.schedule], temporal.levels).steps
        lengths, slots = entry.table.lengths, entry.table.slots
        for step, first in zip(steps, range(0, len(lengths), slots), strict=False):
            motion, *textures = lengths[first : first + slots]
            level = step.level if step.references else None
            yield PictureSize(entry.tier, step.frame, level, step.references, motion, sum(textures))


def level_sizes(pictures: Iterable[PictureSize]) -> list[LevelSize]:
    """Add the pictures up by tier and level: the low-pass ones, then from coarse to fine."""
    groups = defaultdict(list)
    for picture in pictures:
        groups[picture.tier, picture.level].append(picture)
    totals = (
        LevelSize(*key, len(group), sum(p.motion for p in group), sum(p.texture for p in group))
        for key, group in groups.items()
    )
    return sorted(totals, key=lambda each: (each.tier, each.level is not None, -(each.level or 0)))
