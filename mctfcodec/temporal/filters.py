"""This module runs the two temporal lifting steps, predict and update, on whole frames.

    residual = frame - predictor(references)
    low-pass = reference + limit(update(residuals))

The predictor, the update and its limit can each be replaced. Every method goes through these two
steps, so all of them get weighted prediction, rounding and clipping.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from mctfcodec.motion.motion_model import Motion
from mctfcodec.native.scratch import kept
from mctfcodec.planes import Canvas, Planes
from mctfcodec.temporal.lift_target import LiftTarget

ANALYSIS, SYNTHESIS = 1, -1


class Link(NamedTuple):
    """A `Link` joins a residual, with its motion, to one of the references that it updates."""

    residual: Planes | None  # None if it is zero all over
    motion: Motion
    ref_index: int  # which of the residual's references is updated
    level: int = 1  # the residual's temporal level


# A predictor and an update each work out a change to every plane, and return the target's frame
# with that change applied.
Predictor: TypeAlias = Callable[[Motion, Sequence[Planes], LiftTarget], Planes]
Update: TypeAlias = Callable[[Sequence[Link], LiftTarget], Planes]
UpdateLimit: TypeAlias = Callable[[Planes], Planes]
"""An `UpdateLimit` returns the largest update that each sample of a frame may take."""


class Ceiling(NamedTuple):
    """A `Ceiling` gives the largest update allowed, in 8-bit sample values.

    A large update shows as ghosting, and the updates of the finest temporal levels show at every
    lower frame rate.
    """

    per_frame: int = 32  # for each frame of distance to the nearest residual
    most: int = 32


@dataclass(frozen=True)
class TemporalFilter:
    """A `TemporalFilter` holds the chosen lifting steps, and runs them in either direction."""

    canvas: Canvas
    predictor: Predictor
    updater: Update | None = None
    limit: UpdateLimit | None = None
    ceiling: Ceiling = Ceiling()  # noqa: RUF009
    is_biased: bool = False  # whether the updater may make something of residuals that are zero

    @property
    def updates(self) -> bool:
        return self.updater is not None

    def predict(
        self, direction: int, frame: Planes | None, motion: Motion, references: Sequence[Planes]
    ) -> Planes:
        """Subtract the prediction from a frame (ANALYSIS), or add it to a residual (SYNTHESIS).

        A `frame` of None is zero all over.
        """
        bits = self.canvas.bits
        if weighting := motion.active_weighting:
            references = [
                each.apply(p, bits) for each, p in zip(weighting, references, strict=True)
            ]
        target = LiftTarget(frame or kept(Canvas.grey, self.canvas), -direction, 1 << bits)
        return self.predictor(motion, references, target)

    def update(self, direction: int, frame: Planes, links: Sequence[Link]) -> Planes:
        """Add the update to a reference (ANALYSIS), or take it off a low-pass frame (SYNTHESIS)."""
        if self.updater is None or all(link.residual is None for link in links):
            return frame
        if self.is_biased and direction == ANALYSIS and all(map(self._is_zero, links)):
            return frame  # The decoder gets None for these residuals, and so makes no update.
        bounds = self.limit(frame) if self.limit else None
        distance = min(abs(link.motion.field.distances[link.ref_index]) for link in links)
        limit = min(self.ceiling.per_frame * distance, self.ceiling.most) << (self.canvas.bits - 8)
        target = LiftTarget(frame, direction, limit, bounds)
        return self.updater([self._carried_back(link) for link in links], target)

    def _is_zero(self, link: Link) -> bool:
        return link.residual is None or not any(p.any() for p in self.canvas.cropped(link.residual))

    def _carried_back(self, link: Link) -> Link:
        """Return the link with its residual scaled for the reference's weighted prediction."""
        if link.residual is None or not link.motion.active_weighting:
            return link
        weighting = link.motion.active_weighting[link.ref_index]
        return link._replace(residual=weighting.carry_back(link.residual, self.canvas.bits))
