"""An update that runs a rule on each reference sample's connections."""

from collections.abc import Iterator, Sequence

from mctfcodec.motion.flow import at_samples, plane_flow
from mctfcodec.motion.motion_model import inverse_flows
from mctfcodec.native.jit import Array
from mctfcodec.planes import Canvas, Planes
from mctfcodec.temporal.filters import Link
from mctfcodec.temporal.lift_target import LiftTarget, apply_changes
from mctfcodec.temporal.per_sample.connections import Trajectories, UpdateRule, gathered, scattered


def update_by_rule(
    canvas: Canvas, rule: UpdateRule, links: Sequence[Link], application: LiftTarget
) -> Planes:
    return apply_changes(canvas, application, _changes(canvas, rule, links))


def _changes(canvas: Canvas, rule: UpdateRule, links: Sequence[Link]) -> Iterator[Array]:
    luma = canvas.luma_shape
    trails: list[list[Trajectories]] = [[] for _ in canvas.shapes]
    inverses = inverse_flows([(link.motion, link.side) for link in links], luma)
    for (residual, motion, side), inverse in zip(links, inverses, strict=True):
        follow = scattered if inverse is None else gathered
        flow = motion.flow(side, luma) if inverse is None else inverse
        bi_weights, planes = motion.bi_weights(side, luma), residual or canvas.grey()
        for found, plane, shape in zip(trails, planes, canvas.shapes, strict=True):
            found.append(follow(plane, plane_flow(flow, shape), at_samples(bi_weights, shape)))
    for found in trails:
        yield ((rule.doubled_update(found) + 1) >> 1)
