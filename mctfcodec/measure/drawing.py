"""PNG pictures of motion, connections and temporal subbands. Luma comes in at 8 bits."""

import cmath
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from mctfcodec.motion.flow import PIXEL
from mctfcodec.native.jit import Array
from mctfcodec.output import open_output

_ZOOM = 3
_HEAD, _BARB_TURN = (
    5,
    cmath.rect(1, 0.5),
)  # an arrow's: drawn pixels long, half a radian to each side
_ARROW_SPACING = 8  # pixels
_TINTS = np.array([(0, 50, 150), (20, 20, 20), (150, 20, 0)])  # no, one and several connections


def draw_motion(path: Path, luma: Array, flow: Array, shares: Array) -> None:
    """An arrow along each vector, from a dot. Pixels that do not use this reference have none."""
    dimmed = (luma // 2).astype(np.uint8).repeat(_ZOOM, 0).repeat(_ZOOM, 1)
    picture = Image.fromarray(dimmed).convert("RGB")
    pen = ImageDraw.Draw(picture)
    for y in range(_ARROW_SPACING // 2, luma.shape[0], _ARROW_SPACING):
        for x in range(_ARROW_SPACING // 2, luma.shape[1], _ARROW_SPACING):
            if shares[y, x]:
                _draw_arrow(pen, _ZOOM * complex(x, y), _ZOOM * complex(*flow[y, x]) / PIXEL)
    _save(picture, path)


def _draw_arrow(pen: ImageDraw.ImageDraw, start: complex, vector: complex) -> None:
    tip = start + vector
    barb = vector * min(_HEAD / abs(vector), 0.6) if vector else 0
    for end in start, tip - barb * _BARB_TURN, tip - barb / _BARB_TURN:
        pen.line([_pixel(tip), _pixel(end)], "yellow")
    pen.point(_pixel(start), "red")


def _pixel(place: complex) -> tuple[int, int]:
    return round(place.real), round(place.imag)


def draw_connections(path: Path, luma: Array, kinds: Array) -> None:
    """Unconnected pixels (kind 0) in blue, and multiply connected ones (2) in red."""
    _save(Image.fromarray((0.4 * luma[..., None] + _TINTS[kinds]).astype(np.uint8)), path)


def draw_subband(path: Path, levels: Array) -> None:
    """Zero is mid-grey."""
    _save(Image.fromarray(np.clip(np.rint(levels + 128), 0, 255).astype(np.uint8)), path)


def _save(picture: Image.Image, path: Path) -> None:
    with open_output(path) as file:
        picture.save(file, "PNG")
