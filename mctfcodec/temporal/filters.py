"""The two lifting steps on whole frames, predict and update, and the seams in them.

    residual = frame - predictor(references)
    low-pass = reference + limit(update(residuals))

Every method goes through these, so all of them get the lighting, the rounding and the clipping.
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
    """A residual that updates a reference."""

    residual: Planes | None  # None is zero all over
    motion: Motion
    side: int  # which of the residual's references this is


# Both work out a change to each plane, and give the frame with that applied.
Predictor: TypeAlias = Callable[[Motion, Sequence[Planes], LiftTarget], Planes]
Update: TypeAlias = Callable[[Sequence[Link], LiftTarget], Planes]
UpdateLimit: TypeAlias = Callable[[Planes], Planes]
"""From a frame to the largest update that each of its samples may take."""


class Ceiling(NamedTuple):
    """The largest update, in 8-bit sample values.

    A large update is a ghost, and those of the finest levels show at every lower frame rate.
    """

    per_frame: int = 32  # of distance to the residual
    most: int = 32


@dataclass(frozen=True)
class TemporalFilter:
    canvas: Canvas
    predictor: Predictor
    updater: Update | None = None
    limit: UpdateLimit | None = None
    ceiling: Ceiling = Ceiling()  # noqa: RUF009

    @property
    def updates(self) -> bool:
        return self.updater is not None

    def predict(
        self, direction: int, frame: Planes | None, motion: Motion, references: Sequence[Planes]
    ) -> Planes:
        """Take the prediction off a frame (ANALYSIS), or put it back on a residual."""
        bits = self.canvas.bits
        if weighting := motion.active_weighting:
            references = [
                side.apply(p, bits) for side, p in zip(weighting, references, strict=True)
            ]
        application = LiftTarget(frame or kept(Canvas.grey, self.canvas), -direction, 1 << bits)
        return self.predictor(motion, references, application)

    def update(self, direction: int, frame: Planes, links: Sequence[Link]) -> Planes:
        """Add the update to a reference (ANALYSIS), or take it off a low-pass frame."""
        if self.updater is None or all(link.residual is None for link in links):
            return frame
        bounds = self.limit(frame) if self.limit else None
        distance = min(abs(link.motion.field.distances[link.side]) for link in links)
        limit = min(self.ceiling.per_frame * distance, self.ceiling.most) << (self.canvas.bits - 8)
        application = LiftTarget(frame, direction, limit, bounds)
        return self.updater([self._carried_back(link) for link in links], application)

    def _carried_back(self, link: Link) -> Link:
        if link.residual is None or not link.motion.active_weighting:
            return link
        weighting = link.motion.active_weighting[link.side]
        return link._replace(residual=weighting.carry_back(link.residual, self.canvas.bits))
