"""This module lays out a codeword's subbands as quadtrees, and says what each context reads.

As in EZBC, each subband has a pyramid of maps, here with one byte for each node. Height 0 has a
node for each coefficient, each height above has one for 2x2 nodes below, and the top map has a
single node. All maps lie in one flat array, with blank margins so that contexts need no edge cases.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mctfcodec.entropy import network
from mctfcodec.native.jit import Array
from mctfcodec.subbands import HH, HL, LH, LL, Subband

STEP_BITS, DEADZONE_OFFSET_BITS = 16, 8
SLACK = 64  # bytes after the last map, for whole-vector access
_MARGIN_ROWS, _MARGIN_COLUMNS = 3, 8

# A window is the part of a related map that a node's context reads. It is 4 features wide. For the
# node (x, y) its corner is at origin + y' * stride + x', where x' = (4 x + centring) >> shift_x,
# and y' likewise.
_WINDOW = np.dtype([(n, np.int32) for n in "origin stride rows centring shift_x shift_y".split()])  # noqa: SIM905

MAP = np.dtype(
    [
        *((name, np.int32) for name in ("band", "height", "origin", "stride", "rows", "columns")),
        ("setting", np.int32),
        ("networks", np.int32, 3),  # this field and the next two are indexed by purpose
        ("first_window", np.int32, 3),
        ("last_window", np.int32, 3),
    ]
)
FOR_SIGNIFICANCE, FOR_SIGN, FOR_REFINEMENT = range(3)

BAND = np.dtype(
    [
        *((name, np.int64) for name in ("offset", "stride", "rows", "columns", "step")),
        *((name, np.int64) for name in ("first_map", "top_height", "lowest_plane", "list_start")),
        ("deadzone_offsets", np.int64, 2),
        ("is_luma", np.bool_),
        ("scale", np.float32),  # 1 / step, for the encoder
    ],
    align=True,
)


class Quantizer(NamedTuple):
    """A `Quantizer` says what one unit of a subband's magnitudes stands for."""

    step: int  # in units of a coefficient, with STEP_BITS
    lowest_plane: int = 0  # bitplanes below this hold nothing
    deadzone_offsets: tuple[int, int] = (0, 0)  # across and down, with DEADZONE_OFFSET_BITS


class Layout(NamedTuple):
    """A `Layout` holds the tables of subbands, maps and context windows of one codeword."""

    bands: Array
    maps: Array
    windows: Array
    size: int  # of the flat array of maps
    coefficients: int  # how many there are in all


class _Grid(NamedTuple):
    origin: int
    stride: int


class _Builder:
    """A `_Builder` places the subbands' maps in the flat array, and collects their windows."""

    def __init__(self, subbands: Sequence[Subband], chroma_shift: tuple[int, int]) -> None:
        self.chroma_shift = chroma_shift
        self.size = 0
        self.pyramids: dict[tuple[int, int, int], list[_Grid]] = {}
        self.windows: list[tuple[int, ...]] = []
        for band in subbands:
            # A map gets a spare row and column, so that a sibling subband's nodes fall inside it.
            shapes = [_map_shape(band, height) for height in range(_top_height(band) + 1)]
            self.pyramids[band[:3]] = [self._reserve(rows + 1, cols + 1) for rows, cols in shapes]

    def _reserve(self, rows: int, columns: int) -> _Grid:
        """Set aside room for one map and its margins."""
        stride = columns + _MARGIN_COLUMNS
        origin = self.size + _MARGIN_ROWS * stride + _MARGIN_COLUMNS
        self.size = origin + (rows + _MARGIN_ROWS) * stride
        return _Grid(origin, stride)

    def add_window(
        self, band: tuple[int, int, int], height: int, zoom: tuple[int, int] = (0, 0), rows: int = 3
    ) -> None:
        """Add a window on a map whose nodes are 2**zoom times as dense, across and down.

        A window on a map that the codeword does not have reads as blank.
        """
        pyramid = self.pyramids.get(band, [])
        if not 0 <= height < len(pyramid):
            self.windows.append((0, 0, rows, 0, 31, 31))
            return
        origin, stride = pyramid[height]
        centred = rows == 4 and zoom[0] < 0  # on the parent's corner nearest to the node
        corner = origin - (1 + centred) * (stride + 1)
        self.windows.append((corner, stride, rows, 4 * centred, 2 - zoom[0], 2 - zoom[1]))

    def add_windows(self, band: Subband, height: int, family: int, purpose: int) -> None:
        """Add the windows that one kind of decision reads, in the order of the features.

        For significance, the first are on the heights above and below in the same quadtree. Then
        come two sibling subbands, and last the parent subband for luma, or the other planes for
        chroma.
        """
        plane, level, orientation = own = band[:3]
        if purpose == FOR_SIGNIFICANCE:
            self.add_window(own, height + 1, (-1, -1), rows=4)
            if height:
                self.add_window(own, height - 1, (1, 1), rows=4)
        for sibling in [other for other in (HL, LH, HH) if other != orientation][:2]:
            self.add_window((plane, level, sibling), height)
        if family == network.LUMA_WITH_PARENT:
            zoom = (0, 0) if height else (-1, -1)
            self.add_window((plane, level + 1, orientation), max(height - 1, 0), zoom)
        elif family == network.CHROMA:
            shift_x, shift_y = self.chroma_shift
            self.add_window((3 - plane, level, orientation), height)
            if purpose != FOR_SIGN:
                self.add_window((0, level, orientation), height + shift_y, (shift_x - shift_y, 0))


def _top_height(band: Subband) -> int:
    return (max(band.rows, band.columns) - 1).bit_length()


def _map_shape(band: Subband, height: int) -> tuple[int, int]:
    return -(-band.rows >> height), -(-band.columns >> height)


def lay_out(
    quantizers: dict[Subband, Quantizer], chroma_shift: tuple[int, int], picture_kind: int
) -> Layout:
    """Return the layout of a codeword that holds these subbands, in this order."""
    subbands = [band for band in quantizers if band.rows and band.columns]
    builder = _Builder(subbands, chroma_shift)
    bands, maps, listed = [], list[tuple[Any, ...]](), 0
    for index, band in enumerate(subbands):
        step, lowest_plane, deadzone_offsets = quantizers[band]
        place = band.offset, band.stride, band.rows, band.columns
        tree = len(maps), _top_height(band), lowest_plane, listed
        bands.append(
            (*place, step, *tree, deadzone_offsets, band.plane == 0, (1 << STEP_BITS) / step)
        )
        listed += band.rows * band.columns
        has_parent = band.orientation != LL and (0, band.level + 1, HL) in builder.pyramids
        luma_family = network.LUMA_WITH_PARENT if has_parent else network.LUMA
        family = network.CHROMA if band.plane else luma_family
        for height, grid in enumerate(builder.pyramids[band[:3]]):
            questions = min(height, network.BLOCK), network.SIGN, network.REFINEMENT
            networks = [network.network_index(q, band.orientation, family) for q in questions]
            edges = [len(builder.windows)]
            for purpose in FOR_SIGNIFICANCE, FOR_SIGN, FOR_REFINEMENT:
                if purpose == FOR_SIGNIFICANCE or height == 0:
                    builder.add_windows(band, height, family, purpose)
                edges.append(len(builder.windows))
            size_class = min(max(height - network.BLOCK, 0), 3)
            setting = (picture_kind * 4 + min(band.level - 1, 3)) * 4 + size_class
            shape = _map_shape(band, height)
            maps.append((index, height, *grid, *shape, setting, networks, edges[:3], edges[1:]))
    tables = np.array(bands, BAND), np.array(maps, MAP), np.array(builder.windows, _WINDOW)
    return Layout(*tables, builder.size + SLACK, listed)
