"""The fields of one step: those in its codeword, and those derived from them.

A forward field lies on the predicted frame and points to a reference. A reverse field lies on a
reference and points to the predicted frame.
"""

from collections.abc import Sequence

import numpy as np

from mctfcodec.config.schema import MotionConfig
from mctfcodec.motion.field import CELL, FULL_BI_WEIGHT, MotionField
from mctfcodec.motion.flow import PIXEL, block_flow, vectors_of
from mctfcodec.motion.motion_model import Finder, Motion, Picture
from mctfcodec.native.jit import Array
from mctfcodec.papers.bozinovic.inversion import nearest_inverse
from mctfcodec.papers.bozinovic.mesh import exact_inverse, mesh_flow, nodes_of
from mctfcodec.papers.bozinovic.spline import spline_inverse
from mctfcodec.papers.bozinovic.vector_grids import one_sided, set_vectors, sides_of

_INTERPOLATED = {"nearest": nearest_inverse, "spline": spline_inverse}


class FieldSet(Motion):
    """Blocks, with the inverse motion that `motion.estimation` and `motion.inverse` call for."""

    def __init__(self, options: MotionConfig, field: MotionField) -> None:
        super().__init__(field, options.coder == "counters")
        self.options = options
        self.reverse: dict[int, MotionField] = {}  # by side, where estimated
        if options.estimation == "unidirectional":
            # Figure 1a: of each pair of frames, the later has the field.
            self.coded = [one_sided(field, s, field.distances[s] > 0) for s in sides_of(field)]
            self.reverse = {s: f for s, f in enumerate(self.coded) if field.distances[s] > 0}
        elif options.inverse in ("independent", "joint"):
            self.reverse = {side: one_sided(field, side, True) for side in sides_of(field)}
            joint = options.inverse == "joint"
            self.coded += [_zeroed(f) if joint else f for f in self.reverse.values()]

    def estimate(
        self, find: Finder[Picture], frame: Picture, references: Sequence[Picture]
    ) -> float:
        saved = {side: find(f, references[side], [frame]) for side, f in self.reverse.items()}
        if self.options.estimation == "unidirectional":
            for side in set(sides_of(self.field)) - set(self.reverse):
                saved[side] = find(self.coded[side], frame, [references[side]])
            error_saved = sum(saved.values()) / len(saved)
        else:
            error_saved = super().estimate(find, frame, references)
        if self.options.inverse == "joint":
            # What is coded is how far the reverse field is from the negated forward one.
            for side, reverse in self.reverse.items():
                departure = vectors_of(reverse, 0) + vectors_of(self.field, side)
                set_vectors(self.coded[1 + side], [departure])
        self._derive()
        return error_saved

    def read(self, data: bytes) -> None:
        super().read(data)
        self._derive()

    def flow(self, side: int, shape: tuple[int, int]) -> Array:
        return self._flow_of(self.field, side, shape)

    def inverse_flow(
        self, side: int, shape: tuple[int, int], earlier: Array | None = None
    ) -> Array | None:
        inverse = self.options.inverse
        if side in self.reverse:
            return self._flow_of(self.reverse[side], 0, shape)
        if inverse == "none":
            return None
        if inverse == "exact":
            return exact_inverse(nodes_of(self.field, side), shape)
        if inverse in ("collinear", "collinear-update") and earlier is not None:
            return -earlier  # figure 2a: the reference's own field to the past, carried on
        # Figures 2b and 2c: with nothing better, the neighbouring frame's field, negated.
        return _INTERPOLATED.get(inverse, np.negative)(self.flow(side, shape))

    def _flow_of(self, field: MotionField, side: int, shape: tuple[int, int]) -> Array:
        return block_flow(field, side, shape)

    def _derive(self) -> None:
        if self.options.inverse == "joint":
            for side, reverse in self.reverse.items():
                departure = vectors_of(self.coded[1 + side], 0)
                set_vectors(reverse, [departure - vectors_of(self.field, side)])
        elif self.options.estimation == "unidirectional":
            set_vectors(self.field, [self._forward_vectors(s) for s in sides_of(self.field)])

    def _forward_vectors(self, side: int) -> Array:
        """What unidirectional fields imply for the prediction, cell by cell."""
        coded = self.coded[side]
        if side not in self.reverse:
            return vectors_of(coded, 0)
        if self.options.inverse == "collinear" and side == 1:
            return -vectors_of(self.coded[0], 0)  # figure 2a
        if self.options.inverse not in _INTERPOLATED:
            return -vectors_of(coded, 0)
        rows, columns = coded.sizes.shape
        flow = block_flow(coded, 0, (CELL * rows, CELL * columns))
        middles = _INTERPOLATED[self.options.inverse](flow)[CELL // 2 :: CELL, CELL // 2 :: CELL]
        return (middles * coded.precision + PIXEL // 2) // PIXEL


class MeshFieldSet(FieldSet):
    """The same, with each field read as the nodes of a mesh."""

    def bi_weights(self, side: int, shape: tuple[int, int]) -> Array:
        return np.full(shape, FULL_BI_WEIGHT // len(sides_of(self.field)), np.int32)

    def _flow_of(self, field: MotionField, side: int, shape: tuple[int, int]) -> Array:
        return mesh_flow(nodes_of(field, side), shape)


def _zeroed(field: MotionField) -> MotionField:
    """A field of that shape that inherits nothing, and can hold any vector in any cell."""
    return field._replace(
        cells=np.zeros_like(field.cells),
        sizes=field.sizes.copy(),
        inherits=field.inherits.copy(),
        inherited=np.zeros_like(field.cells),
        min_size=1,
    )
