"""This module holds one step's motion fields: those that are coded, and those derived from them.

A forward field lies on the predicted frame and points to a reference. A reverse field lies on a
reference and points to the predicted frame.
"""

from collections.abc import Sequence

import numpy as np

from mctfcodec.config.schema import MotionConfig
from mctfcodec.motion.field import CELL, FULL_BI_WEIGHT, MotionField
from mctfcodec.motion.flow import PIXEL, block_flow, vectors_of
from mctfcodec.motion.motion_model import Finder, Motion, Picture
from mctfcodec.motion.vector_grids import (
    ref_indices_of,
    set_vectors,
    single_reference_field,
)
from mctfcodec.native.jit import Array
from mctfcodec.papers.bozinovic.inversion import nearest_inverse
from mctfcodec.papers.bozinovic.mesh import exact_inverse, mesh_flow, nodes_of
from mctfcodec.papers.bozinovic.spline import spline_inverse

_INTERPOLATED = {"nearest": nearest_inverse, "spline": spline_inverse}


class FieldSet(Motion):
    """A `FieldSet` holds block motion, and the inverse motion that the update step follows.

    `motion.estimation` and `motion.inverse` say which of its fields are searched for and coded.
    """

    def __init__(self, options: MotionConfig, field: MotionField) -> None:
        super().__init__(field, options.coder == "counters")
        self.options = options
        self.reverse: dict[int, MotionField] = {}  # by reference index, where estimated
        if options.estimation == "unidirectional":
            # As in figure 1a, the field lies on the later of each pair of frames.
            self.coded = [
                single_reference_field(field, s, field.distances[s] > 0)
                for s in ref_indices_of(field)
            ]
            self.reverse = {s: f for s, f in enumerate(self.coded) if field.distances[s] > 0}
        elif options.inverse in ("independent", "joint"):
            self.reverse = {
                ref_index: single_reference_field(field, ref_index, True)
                for ref_index in ref_indices_of(field)
            }
            joint = options.inverse == "joint"
            self.coded += [_zeroed(f) if joint else f for f in self.reverse.values()]

    def estimate(
        self, find: Finder[Picture], frame: Picture, references: Sequence[Picture]
    ) -> float:
        """Search for the coded fields, derive the others, and return the squared error saved."""
        saved = {
            ref_index: find(f, references[ref_index], [frame])
            for ref_index, f in self.reverse.items()
        }
        if self.options.estimation == "unidirectional":
            for ref_index in set(ref_indices_of(self.field)) - set(self.reverse):
                saved[ref_index] = find(self.coded[ref_index], frame, [references[ref_index]])
            error_saved = sum(saved.values()) / len(saved)
        else:
            error_saved = super().estimate(find, frame, references)
        if self.options.inverse == "joint":
            # What is coded is how far the reverse field is from the negated forward one.
            for ref_index, reverse in self.reverse.items():
                difference = vectors_of(reverse, 0) + vectors_of(self.field, ref_index)
                set_vectors(self.coded[1 + ref_index], [difference])
        self._derive()
        return error_saved

    def read(self, data: bytes) -> None:
        super().read(data)
        self._derive()

    def flow(self, ref_index: int, shape: tuple[int, int]) -> Array:
        return self._flow_of(self.field, ref_index, shape)

    def inverse_flow(
        self, ref_index: int, shape: tuple[int, int], earlier: Array | None = None
    ) -> Array | None:
        """Return the flow from a reference to the predicted frame, as `motion.inverse` has it."""
        inverse = self.options.inverse
        if ref_index in self.reverse:
            return self._flow_of(self.reverse[ref_index], 0, shape)
        if inverse == "none":
            return None
        if inverse == "exact":
            return exact_inverse(nodes_of(self.field, ref_index), shape)
        if inverse in ("collinear", "collinear-update") and earlier is not None:
            # As in figure 2a, the reference's own motion to the past is carried on.
            return -earlier
        # Unless it is properly inverted, the forward field is just negated (figures 2b and 2c).
        return _INTERPOLATED.get(inverse, np.negative)(self.flow(ref_index, shape))

    def _flow_of(self, field: MotionField, ref_index: int, shape: tuple[int, int]) -> Array:
        return block_flow(field, ref_index, shape)

    def _derive(self) -> None:
        """Work out the fields that are not coded from those that are."""
        if self.options.inverse == "joint":
            for ref_index, reverse in self.reverse.items():
                difference = vectors_of(self.coded[1 + ref_index], 0)
                set_vectors(reverse, [difference - vectors_of(self.field, ref_index)])
        elif self.options.estimation == "unidirectional":
            set_vectors(self.field, [self._forward_vectors(s) for s in ref_indices_of(self.field)])

    def _forward_vectors(self, ref_index: int) -> Array:
        """Return each cell's motion vector to a reference, as unidirectional fields imply it."""
        coded = self.coded[ref_index]
        if ref_index not in self.reverse:
            return vectors_of(coded, 0)
        if self.options.inverse == "collinear" and ref_index == 1:
            return -vectors_of(self.coded[0], 0)  # figure 2a
        if self.options.inverse not in _INTERPOLATED:
            return -vectors_of(coded, 0)
        rows, columns = coded.sizes.shape
        flow = block_flow(coded, 0, (CELL * rows, CELL * columns))
        middles = _INTERPOLATED[self.options.inverse](flow)[CELL // 2 :: CELL, CELL // 2 :: CELL]
        return (middles * coded.precision + PIXEL // 2) // PIXEL


class MeshFieldSet(FieldSet):
    """A `MeshFieldSet` is a `FieldSet` that reads each field's vectors as the nodes of a mesh."""

    def bi_weights(self, ref_index: int, shape: tuple[int, int]) -> Array:
        return np.full(shape, FULL_BI_WEIGHT // len(ref_indices_of(self.field)), np.int32)

    def _flow_of(self, field: MotionField, ref_index: int, shape: tuple[int, int]) -> Array:
        return mesh_flow(nodes_of(field, ref_index), shape)


def _zeroed(field: MotionField) -> MotionField:
    """Return a field of that shape that inherits nothing, and can hold any vector in any cell."""
    return field._replace(
        cells=np.zeros_like(field.cells),
        sizes=field.sizes.copy(),
        inherits=field.inherits.copy(),
        inherited=np.zeros_like(field.cells),
        min_size=1,
    )
