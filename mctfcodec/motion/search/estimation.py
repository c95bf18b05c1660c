"""This module estimates one step's motion under any model: weighted prediction, then fields."""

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
    """A `FieldSearch` is a motion estimation algorithm that fills one field."""

    @property
    def density(self) -> int:
        """Return how many positions per pixel, along each axis, a reference is interpolated at."""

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
    """A `SearchResult` holds the motion that was found, and the squared error that it saves."""

    motion: Motion
    error_saved: float  # compared with the inherited motion


class SearchFrame(NamedTuple):
    """A `SearchFrame` holds a frame prepared for the search, and a way to read the original.

    The original is read only the few times that its exact chroma is needed.
    """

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
    """Estimate a step's weighted prediction and motion vectors, and return the best result.

    `motion` so far only inherits. `lam` and the error saved are in the format's sample values.
    """
    target, plain = frame.picture, [reference.picture for reference in references]
    estimate = partial(search.estimate, lam=lam / target.unit, guide=guide)
    weighting = [
        estimate_weighting(target, each.picture, frame.read, each.read) for each in references
    ]
    trials, by_weighting = [], 0.0
    if any(each != UNWEIGHTED for each in weighting):
        weighted_motion, weighted = (
            copy.deepcopy(motion),
            list(map(weighted_picture, plain, weighting)),
        )
        weighted_motion.field.weighting[:] = weighting
        by_weighting = saved_by_weighting(weighted_motion.field, target, plain, weighted)
        trials.append(
            (weighted_motion, by_weighting + weighted_motion.estimate(estimate, target, weighted))
        )
    # Each reference's weight is estimated alone, so unweighted bi-prediction may still be better,
    # as it is in a linear fade.
    if by_weighting <= 0:
        trials.append((motion, motion.estimate(estimate, target, plain)))
    found = [SearchResult(each, saved * target.unit**2) for each, saved in trials]
    best = max(found, key=partial(_worth, lam)) if len(found) > 1 else found[0]
    colour_intra_blocks(best.motion.field, frame.read, format)
    return best


def _worth(lam: float, found: SearchResult) -> float:
    """Return the error that a result saves, less what its bytes would save as texture."""
    return found.error_saved - slope_for(lam) * len(found.motion.write())
