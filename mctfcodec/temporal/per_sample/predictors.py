"""These predict steps work sample by sample, to warp by a mesh or to run a prediction rule."""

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
    """`Compensated` holds a frame's motion-compensated predictions, as planes without padding."""

    plain: list[Array]  # the prediction from all references
    by_reference: list[list[Array]]  # the prediction from each reference alone


Compensation: TypeAlias = Callable[[Motion, Sequence[Planes]], Compensated]


def compensate_blocks(
    blocks: BlockPredictor, motion: Motion, references: Sequence[Planes]
) -> Compensated:
    """Return the OBMC predictions of a frame, from all its references and from each alone."""

    def predicted(by: Motion) -> list[Array]:
        canvas = blocks.canvas
        return canvas.cropped(
            blocks(by, references, LiftTarget(canvas.grey(), 1, 1 << canvas.bits))
        )

    by_reference = [
        predicted(_uni_predicted(ref_index, motion)) for ref_index in range(len(references))
    ]
    return Compensated(predicted(motion), by_reference)


def compensate_mesh(canvas: Canvas, motion: Motion, references: Sequence[Planes]) -> Compensated:
    """Return the predictions of a frame by a mesh: each warped reference, and their mean."""
    by_reference = []
    for ref_index, reference in enumerate(references):
        flow = motion.flow(ref_index, canvas.luma_shape)
        planes = zip(reference, canvas.shapes, strict=True)
        by_reference.append([warp(plane, plane_flow(flow, shape)) for plane, shape in planes])
    return Compensated(
        [(a + b + 1) >> 1 for a, b in zip(by_reference[0], by_reference[-1], strict=True)],
        by_reference,
    )


def predict_by_rule(
    canvas: Canvas,
    compensate: Compensation,
    rule: PredictionRule | None,
    motion: Motion,
    references: Sequence[Planes],
    target: LiftTarget,
) -> Planes:
    """Run a predict step with a rule on each sample, or with the plain prediction if it is None."""
    plain, by_reference = compensate(motion, references)
    for index, shape in enumerate(canvas.shapes):
        if rule:
            later = at_samples(motion.bi_weights(1, canvas.luma_shape), shape)
            plain[index] = rule.predict(
                plain[index], [planes[index] for planes in by_reference], later
            )
    return apply_changes(canvas, target, plain)


def _uni_predicted(ref_index: int, motion: Motion) -> Motion:
    """Return the motion with its bi-predicted cells predicted from that reference alone."""
    cells = motion.field.cells.copy()
    bi_weights = cells[..., BI_WEIGHT]
    bi_weights[(bi_weights > 0) & (bi_weights < FULL_BI_WEIGHT)] = ref_index * FULL_BI_WEIGHT
    return Motion(motion.field._replace(cells=cells))
