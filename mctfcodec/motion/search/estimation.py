"""The search for one step's motion, under any model: the lighting first, then the fields."""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from mctfcodec.motion.compensation.weighted_prediction import UNWEIGHTED
from mctfcodec.motion.field import MotionField
from mctfcodec.motion.motion_model import Motion
from mctfcodec.motion.search.effort import slope_for
from mctfcodec.motion.search.hierarchical import saved_by_weighting
from mctfcodec.motion.search.intra import colour_intra_blocks
from mctfcodec.motion.search.search_picture import SearchPicture
from mctfcodec.motion.search.weight_estimation import estimate_weighting, weighted_picture
from mctfcodec.video_format import Frame, VideoFormat


class FieldSearch(Protocol):
    @property
    def density(self) -> int:
        """The positions in a pixel, along each axis, that a reference is to be interpolated at."""

    def estimate(
        self,
        field: MotionField,
        target: SearchPicture,
        references: Sequence[SearchPicture],
        lam: float,
        guide: MotionField | None = None,
    ) -> float:
        """Fill a field that so far only inherits, and return the squared error that this saves.

        `lam` is the SATD that a bit is worth. `guide` is the same step's field at half the size.
        """


class SearchResult(NamedTuple):
    motion: Motion
    error_saved: float  # against the motion that it inherits


class SearchFrame(NamedTuple):
    """A frame: prepared for the search, and whole for the few times that chroma is needed."""

    picture: SearchPicture
    read: Callable[[], Frame]


def find_motion(
    motion: Motion,
    search: FieldSearch,
    lam: float,
    guide: MotionField | None,
    format: VideoFormat,
    frame: SearchFrame,
    *references: SearchFrame,
) -> SearchResult:
    """Search from a motion that so far only inherits. `lam` and the error are in sample values."""
    target, plain = frame.picture, [reference.picture for reference in references]
    estimate = partial(search.estimate, lam=lam / target.unit, guide=guide)
    weighting = [
        estimate_weighting(target, each.picture, frame.read, each.read) for each in references
    ]
    trials, by_weighting = [], 0.0
    if any(side != UNWEIGHTED for side in weighting):
        lit, weighted = copy.deepcopy(motion), list(map(weighted_picture, plain, weighting))
        lit.field.weighting[:] = weighting
        by_weighting = saved_by_weighting(lit.field, target, plain, weighted)
        trials.append((lit, by_weighting + lit.estimate(estimate, target, weighted)))
    # Each side is matched alone, so their plain mean may still be better, as in a linear fade.
    if by_weighting <= 0:
        trials.append((motion, motion.estimate(estimate, target, plain)))
    found = [SearchResult(each, saved * target.unit**2) for each, saved in trials]
    best = max(found, key=partial(_worth, lam)) if len(found) > 1 else found[0]
    colour_intra_blocks(best.motion.field, frame.read, format)
    return best


def _worth(lam: float, found: SearchResult) -> float:
    """The error that a motion saves, less what its bytes would save as texture."""
    return found.error_saved - slope_for(lam) * len(found.motion.write())
