"""This module lays out a codeword's subbands as quadtrees, and says what each context reads.

As in EZBC, each subband has a pyramid of maps, here with one byte for each node. Height 0 has a
node for each coefficient, each height above has one for 2x2 nodes below, and the top map has a
single node. All maps lie in one flat array, with blank margins so that contexts need no edge cases.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mctfcodec.entropy import network
from mctfcodec.native.jit import Array
from mctfcodec.native.scratch import aligned_empty
from mctfcodec.subbands import HH, HL, LH, LL, Subband

STEP_BITS, DEADZONE_OFFSET_BITS = 16, 8
RECIPROCAL_BITS = 46  # enough to divide the index of any node exactly
SLACK = 64  # bytes after the last map, for whole-vector access
_MARGIN_ROWS, _MARGIN_COLUMNS = 3, 8
_SETTINGS_PER_KIND = 16  # of picture: four wavelet levels by four sizes of node

# A window is the part of a related map that a node's context reads. It is 4 features wide, and
# begins at corner + y * stride + x, where (x, y) is the node's place in that map. The first two are
# in the node's own quadtree, and have 4 rows. The others have 3. Those after the siblings' may be
# on a map of another density, in which the node is at (4 x >> shift_x, 4 y >> shift_y).
ABOVE, BELOW, FIRST_RELATIVE = range(3)
SIBLINGS, MOST_RELATIVES = 2, 4
_WINDOW_FIELDS = "corners", "strides", "shifts_x", "shifts_y"
_MOST_WINDOWS = FIRST_RELATIVE + MOST_RELATIVES
_Window = tuple[int, int, int, int]
_BLANK_WINDOW = 0, 0, 2, 2  # This stays on the blank row that comes before all the maps.

MAP = np.dtype(
    [
        *((name, np.int32, _MOST_WINDOWS) for name in _WINDOW_FIELDS),
        *((name, np.int32) for name in ("band", "height", "origin", "stride", "rows", "columns")),
        ("setting", np.int32),
        ("networks", np.int32, 3),  # by purpose
        ("relatives", np.int32, 3),  # by purpose: how many windows on other subbands it reads
        ("reciprocal", np.int64),  # of `stride`, with RECIPROCAL_BITS
        ("padding", np.uint8, 100),  # to a power of two, which is quicker to index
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
    """A `Layout` holds the tables of the subbands and the maps of one codeword."""

    bands: Array
    maps: Array
    size: int  # of the flat array of maps
    coefficients: int  # how many there are in all


class _Grid(NamedTuple):
    origin: int
    stride: int


class _Builder:
    """A `_Builder` places the subbands' maps in the flat array, and finds their windows."""

    def __init__(self, subbands: Sequence[Subband], chroma_shift: tuple[int, int]) -> None:
        self.chroma_shift = chroma_shift
        self.size = max((band.columns for band in subbands), default=0)  # the blank row
        self.pyramids: dict[tuple[int, int, int], list[_Grid]] = {}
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

    def _window(
        self,
        band: tuple[int, int, int],
        height: int,
        zoom: tuple[int, int] = (0, 0),
        reach: int = 1,
    ) -> _Window:
        """Return a window on a map whose nodes are 2**zoom times as dense, across and down.

        It begins `reach` nodes above and to the left of the node. A window on a map that the
        codeword does not have reads as blank.
        """
        pyramid = self.pyramids.get(band, [])
        if not 0 <= height < len(pyramid):
            return _BLANK_WINDOW
        origin, stride = pyramid[height]
        return origin - reach * (stride + 1), stride, 2 - zoom[0], 2 - zoom[1]

    def windows(self, band: Subband, height: int, family: int) -> list[_Window]:
        """Return a map's windows, in the order of the features.

        The first are on the heights above and below in the same quadtree. Then come two sibling
        subbands, and last the parent subband for luma, or the other planes for chroma.
        """
        plane, level, orientation = own = band[:3]
        siblings = [other for other in (HL, LH, HH) if other != orientation][:SIBLINGS]
        windows = [
            self._window(own, height + 1, reach=2),
            self._window(own, height - 1),
            *(self._window((plane, level, sibling), height) for sibling in siblings),
        ]
        if family == network.LUMA_WITH_PARENT:
            zoom = (0, 0) if height else (-1, -1)
            windows.append(self._window((plane, level + 1, orientation), max(height - 1, 0), zoom))
        elif family == network.CHROMA:
            shift_x, shift_y = self.chroma_shift
            zoom = shift_x - shift_y, 0
            windows.append(self._window((3 - plane, level, orientation), height))
            windows.append(self._window((0, level, orientation), height + shift_y, zoom))
        return windows


def _top_height(band: Subband) -> int:
    return (max(band.rows, band.columns) - 1).bit_length()


def _map_shape(band: Subband, height: int) -> tuple[int, int]:
    return -(-band.rows >> height), -(-band.columns >> height)


def lay_out(
    quantizers: dict[Subband, Quantizer], chroma_shift: tuple[int, int], picture_kind: int
) -> Layout:
    """Return the layout of a codeword that holds these subbands, in this order."""
    layout = _layout_of_any_kind(tuple(quantizers.items()), chroma_shift)
    maps = aligned_empty(layout.maps.shape, MAP)
    maps.view(np.uint8)[:] = layout.maps.view(np.uint8)
    maps["setting"] += picture_kind * _SETTINGS_PER_KIND
    return layout._replace(bands=layout.bands.copy(), maps=maps)


@functools.lru_cache(maxsize=32)
def _layout_of_any_kind(
    items: tuple[tuple[Subband, Quantizer], ...], chroma_shift: tuple[int, int]
) -> Layout:
    quantizers = dict(items)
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
            windows = builder.windows(band, height, family)
            count = len(windows) - FIRST_RELATIVE
            relatives = count, min(count, 3), count  # A chroma sign does not read luma's.
            by_field = zip(*windows, *[_BLANK_WINDOW] * (_MOST_WINDOWS - len(windows)), strict=True)
            size_class = min(max(height - network.BLOCK, 0), 3)
            setting = min(band.level - 1, 3) * 4 + size_class
            shape = _map_shape(band, height)
            extent = index, height, *grid, *shape
            reciprocal = (1 << RECIPROCAL_BITS) // grid.stride + 1
            maps.append((*by_field, *extent, setting, networks, relatives, reciprocal, 0))
    return Layout(np.array(bands, BAND), np.array(maps, MAP), builder.size + SLACK, listed)
