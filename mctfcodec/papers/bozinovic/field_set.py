"""The fields of one step: those in its codeword, and those derived from them.

A forward field lies on the predicted frame and points to a reference. A reverse field lies on a
reference and points to the predicted frame.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mctfcodec.config.schema import MotionConfig
from mctfcodec.entropy.range_coder import finish_encoding, start_decoding, start_encoding
from mctfcodec.motion.coding import field_coder, room_for
from mctfcodec.motion.field import CELL, FULL_SHARE, Field
from mctfcodec.motion.flow import PIXEL, block_flow, block_shares, vectors_of
from mctfcodec.motion.lighting import code_lighting
from mctfcodec.motion.syntax import code_field
from mctfcodec.native.jit import Array
from mctfcodec.papers.bozinovic.inversion import nearest_inverse
from mctfcodec.papers.bozinovic.mesh import exact_inverse, mesh_flow, nodes_of
from mctfcodec.papers.bozinovic.spline import spline_inverse
from mctfcodec.papers.bozinovic.vector_grids import one_sided, set_vectors, sides_of

_INTERPOLATED = {"nearest": nearest_inverse, "spline": spline_inverse}


class FieldSet:
    """Built from a step's field that so far only inherits; filled by `estimate` or by `read`."""

    def __init__(self, field: Field, options: MotionConfig) -> None:
        self.field = field  # forward, to all references: what predicts, and what children inherit
        self.options, self.error_saved = options, 0.0
        self.reverse: dict[int, Field] = {}  # by side, where estimated
        self._coded = [field]
        if options.estimation == "unidirectional":
            # Figure 1a: of each pair of frames, the later has the field.
            self._coded = [one_sided(field, s, field.distances[s] > 0) for s in sides_of(field)]
            self.reverse = {s: f for s, f in enumerate(self._coded) if field.distances[s] > 0}
        elif options.inverse in ("independent", "joint"):
            self.reverse = {side: one_sided(field, side, True) for side in sides_of(field)}
            joint = options.inverse == "joint"
            self._coded += [_zeroed(f) if joint else f for f in self.reverse.values()]

    def estimate(self, search: Callable[..., float], frame: Any, references: Sequence[Any]) -> None:
        """`search(field, target, references)` fills a field and returns the error that it saves."""
        saved = {side: search(f, references[side], [frame]) for side, f in self.reverse.items()}
        if self.options.estimation == "unidirectional":
            for side in set(sides_of(self.field)) - set(self.reverse):
                saved[side] = search(self._coded[side], frame, [references[side]])
            self.error_saved = sum(saved.values()) / len(saved)
        else:
            self.error_saved = search(self.field, frame, references)
        if self.options.inverse == "joint":
            # What is coded is how far the reverse field is from the negated forward one.
            for side, reverse in self.reverse.items():
                departure = vectors_of(reverse, 0) + vectors_of(self.field, side)
                set_vectors(self._coded[1 + side], [departure])
        self._derive()

    def write(self) -> bytes:
        if all(np.array_equal(field.cells, field.inherited) for field in self._coded):
            return b""
        coder = start_encoding(np.concatenate([room_for(field) for field in self._coded]))
        code_lighting(coder, self.field.lighting, False)
        for field in self._coded:
            code_field(field_coder(coder, field), field)
        return finish_encoding(coder)

    def read(self, data: bytes) -> None:
        if data:
            coder = start_decoding(data)
            code_lighting(coder, self.field.lighting, False)
            for field in self._coded:
                code_field(field_coder(coder, field), field)
        self._derive()

    def flow(self, side: int, shape: tuple[int, int]) -> Array:
        """The motion of each luma pixel of the predicted frame to a reference."""
        return self._flow_of(self.field, side, shape)

    def shares(self, side: int, shape: tuple[int, int]) -> Array:
        """What that reference gives to each luma pixel's prediction, out of FULL_SHARE."""
        if self.options.model == "mesh":
            return np.full(shape, FULL_SHARE // len(sides_of(self.field)), np.int32)
        return block_shares(self.field, side, shape)

    def inverse_flow(self, side: int, shape: tuple[int, int]) -> Array | None:
        """The motion of each luma pixel of a reference to the predicted frame, if there is any."""
        if side in self.reverse:
            return self._flow_of(self.reverse[side], 0, shape)
        if self.options.inverse == "none":
            return None
        if self.options.inverse == "exact":
            return exact_inverse(nodes_of(self.field, side), shape)
        # Figures 2b and 2c: with nothing better, the neighbouring frame's field, negated.
        return _INTERPOLATED.get(self.options.inverse, np.negative)(self.flow(side, shape))

    def _flow_of(self, field: Field, side: int, shape: tuple[int, int]) -> Array:
        if self.options.model == "mesh":
            return mesh_flow(nodes_of(field, side), shape)
        return block_flow(field, side, shape)

    def _derive(self) -> None:
        if self.options.inverse == "joint":
            for side, reverse in self.reverse.items():
                departure = vectors_of(self._coded[1 + side], 0)
                set_vectors(reverse, [departure - vectors_of(self.field, side)])
        elif self.options.estimation == "unidirectional":
            set_vectors(self.field, [self._forward_vectors(s) for s in sides_of(self.field)])

    def _forward_vectors(self, side: int) -> Array:
        """What unidirectional fields imply for the prediction, cell by cell."""
        coded = self._coded[side]
        if side not in self.reverse:
            return vectors_of(coded, 0)
        if self.options.inverse == "collinear" and side == 1:
            return -vectors_of(self._coded[0], 0)  # figure 2a
        if self.options.inverse not in _INTERPOLATED:
            return -vectors_of(coded, 0)
        rows, columns = coded.sizes.shape
        flow = block_flow(coded, 0, (CELL * rows, CELL * columns))
        middles = _INTERPOLATED[self.options.inverse](flow)[CELL // 2 :: CELL, CELL // 2 :: CELL]
        return (middles * coded.precision + PIXEL // 2) // PIXEL


def inverse_flows(
    links: Sequence[tuple[FieldSet, int]], shape: tuple[int, int]
) -> list[Array | None]:
    """`inverse_flow` for the (fields, side) of each step that a frame predicts, in time order."""
    flows = [fields.inverse_flow(side, shape) for fields, side in links]
    if links[0][0].options.inverse == "collinear" and len(flows) == 2 and flows[0] is not None:
        flows[1] = -flows[0]  # figure 2a: the frame's own field to the past, carried on
    return flows


def _zeroed(field: Field) -> Field:
    """A field of that shape that inherits nothing, and can hold any vector in any cell."""
    return field._replace(
        cells=np.zeros_like(field.cells),
        sizes=field.sizes.copy(),
        inherits=field.inherits.copy(),
        inherited=np.zeros_like(field.cells),
        min_size=1,
    )
