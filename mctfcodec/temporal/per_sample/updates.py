"""This update step runs a rule on each reference sample's connections."""

from collections.abc import Iterator, Sequence

from mctfcodec.motion.flow import at_samples, plane_flow
from mctfcodec.motion.motion_model import inverse_flows
from mctfcodec.native.jit import Array
from mctfcodec.planes import Canvas, Planes
from mctfcodec.temporal.filters import Link
from mctfcodec.temporal.lift_target import LiftTarget, apply_changes
from mctfcodec.temporal.per_sample.connections import (
    Subject,
    Trajectories,
    UpdateRule,
    gathered,
    scattered,
)


def update_by_rule(
    canvas: Canvas, rule: UpdateRule, links: Sequence[Link], target: LiftTarget
) -> Planes:
    """Return the target's frame with the update that a rule makes of the linked residuals."""
    return apply_changes(canvas, target, _changes(canvas, rule, links, target.frame))


def _changes(
    canvas: Canvas, rule: UpdateRule, links: Sequence[Link], frame: Planes
) -> Iterator[Array]:
    """Yield the update of each plane.

    Connections follow the inverse motion where there is one, and otherwise the forward motion.
    """
    luma = canvas.luma_shape
    by_plane: list[list[Trajectories]] = [[] for _ in canvas.shapes]
    inverses = inverse_flows([(link.motion, link.ref_index) for link in links], luma)
    for (residual, motion, ref_index, _), inverse in zip(links, inverses, strict=True):
        follow = scattered if inverse is None else gathered
        flow = motion.flow(ref_index, luma) if inverse is None else inverse
        bi_weights, planes = motion.bi_weights(ref_index, luma), residual or canvas.grey()
        for found, plane, shape in zip(by_plane, planes, canvas.shapes, strict=True):
            found.append(follow(plane, plane_flow(flow, shape), at_samples(bi_weights, shape)))
    for index, (found, plane) in enumerate(zip(by_plane, canvas.cropped(frame), strict=True)):
        yield (rule.doubled_update(found, Subject(links[0].level, index), plane) + 1) >> 1
