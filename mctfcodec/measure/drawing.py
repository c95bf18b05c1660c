"""PNG pictures of motion, connections and temporal subbands. Luma comes in at 8 bits."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from mctfcodec.motion.flow import PIXEL
from mctfcodec.native.jit import Array
from mctfcodec.output import open_output

_ZOOM = 2
_ARROW_SPACING = 8  # pixels
_TINTS = np.array([(0, 50, 150), (20, 20, 20), (150, 20, 0)])  # no, one and several connections


def draw_motion(path: Path, luma: Array, flow: Array, shares: Array) -> None:
    """A line along each vector, from a dot. Pixels that do not use this reference have none."""
    dimmed = (luma // 2).astype(np.uint8).repeat(_ZOOM, 0).repeat(_ZOOM, 1)
    picture = Image.fromarray(dimmed).convert("RGB")
    pen = ImageDraw.Draw(picture)
    for y in range(_ARROW_SPACING // 2, luma.shape[0], _ARROW_SPACING):
        for x in range(_ARROW_SPACING // 2, luma.shape[1], _ARROW_SPACING):
            if shares[y, x]:
                start = _ZOOM * x, _ZOOM * y
                end = np.rint(start + _ZOOM * flow[y, x] / PIXEL).tolist()
                pen.line([*start, *end], "yellow")
                pen.point(start, "red")
    _save(picture, path)


def draw_connections(path: Path, luma: Array, kinds: Array) -> None:
    """Unconnected pixels (kind 0) in blue, and multiply connected ones (2) in red."""
    _save(Image.fromarray((0.4 * luma[..., None] + _TINTS[kinds]).astype(np.uint8)), path)


def draw_subband(path: Path, levels: Array) -> None:
    """Zero is mid-grey."""
    _save(Image.fromarray(np.clip(np.rint(levels + 128), 0, 255).astype(np.uint8)), path)


def _save(picture: Image.Image, path: Path) -> None:
    with open_output(path) as file:
        picture.save(file, "PNG")
