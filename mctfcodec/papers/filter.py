"""The two lifting steps, from a config's motion model, predictor, update rule and JND limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mctfcodec.config.schema import Config
from mctfcodec.motion.field import FULL_SHARE, SHARE, Field
from mctfcodec.motion.flow import at_samples, plane_flow
from mctfcodec.motion.patches import patches_of
from mctfcodec.native.jit import Array
from mctfcodec.papers.bozinovic.field_set import FieldSet, inverse_flows
from mctfcodec.papers.connections import gathered, scattered
from mctfcodec.papers.song import limit_update
from mctfcodec.papers.tillier import UPDATE_RULES
from mctfcodec.papers.toreyin import PREDICTORS
from mctfcodec.papers.warping import warp
from mctfcodec.planes import Canvas, Planes
from mctfcodec.temporal.filters import ANALYSIS, SYNTHESIS, Link, TemporalFilter


@dataclass(frozen=True)
class PaperFilter:
    """Like `plain`, to which it leaves whatever the config has not changed. Motion is FieldSets."""

    plain: TemporalFilter
    config: Config

    @property
    def canvas(self) -> Canvas:
        return self.plain.canvas

    @property
    def updates(self) -> bool:
        return self.plain.updates

    def read_motion(self, data: bytes, field: Field) -> FieldSet:
        """Read any prefix of a codeword, given the step's field that so far only inherits."""
        fields = FieldSet(field, self.config.motion)
        fields.read(data)
        return fields

    def predict(
        self, direction: int, frame: Planes | None, motion: FieldSet, references: Sequence[Planes]
    ) -> Planes:
        """Take the prediction off a frame (ANALYSIS), or put it back on a residual."""
        predictor = PREDICTORS.get(self.config.temporal.predictor)
        if self.config.motion.model == "mesh":
            sides = [self._warp(motion, *numbered) for numbered in enumerate(references)]
            prediction = [(a + b + 1) >> 1 for a, b in zip(sides[0], sides[-1], strict=True)]
        elif predictor:
            prediction = self._compensate(motion.field, references)
            leaning = (_leaning_to(side, motion.field) for side in range(len(references)))
            sides = [self._compensate(field, references) for field in leaning]
        else:
            return self.plain.predict(direction, frame, patches_of(motion.field), references)
        if predictor:
            by_plane = zip(prediction, *sides, strict=True)
            prediction = [predictor.predict(plain, around) for plain, *around in by_plane]
        return self._add(frame or self.canvas.grey(), -direction, prediction, self.canvas.bits)

    def update(self, direction: int, frame: Planes, links: Sequence[Any]) -> Planes:
        """Add the update to a reference (ANALYSIS), or take it off a low-pass frame."""
        if all(link.residual is None for link in links):
            return frame
        chosen = self.config.temporal.update, self.config.motion.model, self.config.motion.inverse
        if chosen == ("transpose", "blocks", "none"):
            update = self._transposed(links)
        else:
            update = self._by_rule(links)
        if self.config.jnd.enabled:
            update = [
                limit_update(change, picture, self.canvas.bits, self.config.jnd)
                for change, picture in zip(update, self._cropped(frame), strict=True)
            ]
        return self._add(frame, direction, update, self.canvas.bits - 3)

    @property
    def _luma_shape(self) -> tuple[int, int]:
        return self.canvas.format.height, self.canvas.format.width

    def _compensate(self, field: Field, references: Sequence[Planes]) -> list[Array]:
        return self._cropped(self.plain.predict(SYNTHESIS, None, patches_of(field), references))

    def _warp(self, motion: FieldSet, side: int, reference: Planes) -> list[Array]:
        flow, shapes = motion.flow(side, self._luma_shape), self.canvas.shapes
        return [warp(p, plane_flow(flow, s)) for p, s in zip(reference, shapes, strict=True)]

    def _transposed(self, links: Sequence[Any]) -> list[Array]:
        patched = [
            Link(residual, patches_of(motion.field), side) for residual, motion, side in links
        ]
        return self._cropped(self.plain.update(ANALYSIS, self.canvas.grey(), patched))

    def _by_rule(self, links: Sequence[Any]) -> list[Array]:
        # Sample by sample, the transposed update is the rule 2 / (N + 1).
        name = self.config.temporal.update
        rule = UPDATE_RULES["unconstrained" if name == "transpose" else name]
        trails: list[list[Any]] = [[] for _ in self.canvas.shapes]
        inverses = inverse_flows([(motion, side) for _, motion, side in links], self._luma_shape)
        for (residual, motion, side), inverse in zip(links, inverses, strict=True):
            follow = scattered if inverse is None else gathered
            flow = motion.flow(side, self._luma_shape) if inverse is None else inverse
            shares, planes = motion.shares(side, self._luma_shape), residual or self.canvas.grey()
            for found, plane, shape in zip(trails, planes, self.canvas.shapes, strict=True):
                found.append(follow(plane, plane_flow(flow, shape), at_samples(shares, shape)))
        return [(rule.doubled_update(found) + 1) >> 1 for found in trails]

    def _cropped(self, planes: Planes) -> list[Array]:
        return [p[:, : shape.columns] for p, shape in zip(planes, self.canvas.shapes, strict=True)]

    def _add(self, frame: Planes, sign: int, changes: Sequence[Array], limit_bits: int) -> Planes:
        """Round and clip each change as the plain steps do, and add it with its sign."""
        unit, limit = 1 << self.canvas.rounding_bits, 1 << limit_bits
        result = tuple(plane.copy() for plane in frame)
        for plane, change in zip(self._cropped(result), changes, strict=True):
            plane += sign * np.clip((change + unit // 2) & -unit, -limit, limit).astype(plane.dtype)
        return result


def _leaning_to(side: int, field: Field) -> Field:
    """The field with its two-sided cells predicted from that side alone."""
    cells = field.cells.copy()
    shares = cells[..., SHARE]
    shares[(shares > 0) & (shares < FULL_SHARE)] = side * FULL_SHARE
    return field._replace(cells=cells)
