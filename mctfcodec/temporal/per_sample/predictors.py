"""Predictors that work sample by sample: the mesh's, and those that look around a trajectory."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from mctfcodec.motion.field import BI_WEIGHT, FULL_BI_WEIGHT
from mctfcodec.motion.flow import at_samples, plane_flow
from mctfcodec.motion.motion_model import Motion
from mctfcodec.native.jit import Array
from mctfcodec.planes import Canvas, Planes
from mctfcodec.temporal.block_lifting import BlockPredictor
from mctfcodec.temporal.lift_target import LiftTarget, apply_changes
from mctfcodec.temporal.per_sample.neighbourhoods import PredictionRule
from mctfcodec.temporal.per_sample.warping import warp


class Compensated(NamedTuple):
    """Planes, without padding."""

    plain: list[Array]  # the prediction from all references
    sides: list[list[Array]]  # and from each alone


Compensation: TypeAlias = Callable[[Motion, Sequence[Planes]], Compensated]


def compensate_blocks(
    blocks: BlockPredictor, motion: Motion, references: Sequence[Planes]
) -> Compensated:
    def predicted(by: Motion) -> list[Array]:
        canvas = blocks.canvas
        return canvas.cropped(
            blocks(by, references, LiftTarget(canvas.grey(), 1, 1 << canvas.bits))
        )

    sides = [predicted(_leaning_to(side, motion)) for side in range(len(references))]
    return Compensated(predicted(motion), sides)


def compensate_mesh(canvas: Canvas, motion: Motion, references: Sequence[Planes]) -> Compensated:
    sides = []
    for side, reference in enumerate(references):
        flow, planes = (
            motion.flow(side, canvas.luma_shape),
            zip(reference, canvas.shapes, strict=True),
        )
        sides.append([warp(plane, plane_flow(flow, shape)) for plane, shape in planes])
    return Compensated([(a + b + 1) >> 1 for a, b in zip(sides[0], sides[-1], strict=True)], sides)


def predict_by_rule(
    canvas: Canvas,
    compensate: Compensation,
    rule: PredictionRule | None,
    motion: Motion,
    references: Sequence[Planes],
    application: LiftTarget,
) -> Planes:
    """With no rule, the plain prediction."""
    plain, sides = compensate(motion, references)
    for index, shape in enumerate(canvas.shapes):
        if rule:
            later = at_samples(motion.bi_weights(1, canvas.luma_shape), shape)
            plain[index] = rule.predict(plain[index], [side[index] for side in sides], later)
    return apply_changes(canvas, application, plain)


def _leaning_to(side: int, motion: Motion) -> Motion:
    """The motion with its two-sided cells predicted from that side alone."""
    cells = motion.field.cells.copy()
    bi_weights = cells[..., BI_WEIGHT]
    bi_weights[(bi_weights > 0) & (bi_weights < FULL_BI_WEIGHT)] = side * FULL_BI_WEIGHT
    return Motion(motion.field._replace(cells=cells))
