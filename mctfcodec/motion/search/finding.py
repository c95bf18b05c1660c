"""The search for one step's motion, under any model: the lighting first, then the fields."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from mctfcodec.format import Frame, VideoFormat
from mctfcodec.motion.field import Field, lighting_of
from mctfcodec.motion.lighting import STEADY
from mctfcodec.motion.search.fades import find_lighting, relit_picture
from mctfcodec.motion.search.hierarchical import saved_by_lighting
from mctfcodec.motion.search.intra import colour_intra_blocks
from mctfcodec.motion.search.pyramid import SearchPicture
from mctfcodec.motion.step_motion import Motion


class FieldSearch(Protocol):
    @property
    def density(self) -> int:
        """The positions in a pixel, along each axis, that a reference is to be interpolated at."""

    def estimate(
        self,
        field: Field,
        target: SearchPicture,
        references: Sequence[SearchPicture],
        lam: float,
        guide: Field | None = None,
    ) -> float:
        """Fill a field that so far only inherits, and return the squared error that this saves.

        `lam` is the SATD that a bit is worth. `guide` is the same step's field at half the size.
        """


class Found(NamedTuple):
    motion: Motion
    error_saved: float  # against the motion that it inherits


class View(NamedTuple):
    """A frame: prepared for the search, and whole for the few times that chroma is needed."""

    picture: SearchPicture
    read: Callable[[], Frame]


def find_motion(
    motion: Motion,
    search: FieldSearch,
    lam: float,
    guide: Field | None,
    format: VideoFormat,
    frame: View,
    *references: View,
) -> Found:
    """Fill a motion that so far only inherits."""
    field, target = motion.field, frame.picture
    for side, reference in enumerate(references):
        field.lighting[side] = find_lighting(target, reference.picture, frame.read, reference.read)
    plain = [reference.picture for reference in references]
    relit = list(map(relit_picture, plain, lighting_of(field)))
    saved = motion.estimate(partial(search.estimate, lam=lam, guide=guide), target, relit)
    if any(side != STEADY for side in lighting_of(field)):
        saved += saved_by_lighting(field, target, plain, relit)
    colour_intra_blocks(field, frame.read, format)
    return Found(motion, saved)
