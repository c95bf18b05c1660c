"""The search for one step's motion, under any model: the lighting first, then the fields."""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from mctfcodec.format import Frame, VideoFormat
from mctfcodec.motion.field import Field
from mctfcodec.motion.lighting import STEADY
from mctfcodec.motion.search.effort import slope_for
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
    """Search from a motion that so far only inherits. `lam` and the error are in sample values."""
    target, plain = frame.picture, [reference.picture for reference in references]
    estimate = partial(search.estimate, lam=lam / target.step, guide=guide)
    lighting = [find_lighting(target, each.picture, frame.read, each.read) for each in references]
    trials, by_lighting = [], 0.0
    if any(side != STEADY for side in lighting):
        lit, relit = copy.deepcopy(motion), list(map(relit_picture, plain, lighting))
        lit.field.lighting[:] = lighting
        by_lighting = saved_by_lighting(lit.field, target, plain, relit)
        trials.append((lit, by_lighting + lit.estimate(estimate, target, relit)))
    # Each side is matched alone, so their plain mean may still be better, as in a linear fade.
    if by_lighting <= 0:
        trials.append((motion, motion.estimate(estimate, target, plain)))
    found = [Found(each, saved * target.step**2) for each, saved in trials]
    best = max(found, key=partial(_worth, lam)) if len(found) > 1 else found[0]
    colour_intra_blocks(best.motion.field, frame.read, format)
    return best


def _worth(lam: float, found: Found) -> float:
    """The error that a motion saves, less what its bytes would save as texture."""
    return found.error_saved - slope_for(lam) * len(found.motion.write())
