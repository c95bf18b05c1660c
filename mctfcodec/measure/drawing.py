"""Draws motion fields, connections and temporal subbands as PNG. Luma comes in at 8 bits."""

import cmath
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from mctfcodec.motion.flow import PIXEL
from mctfcodec.native.jit import Array
from mctfcodec.output import open_output

_ZOOM = 3
_BARB_LENGTH = 5  # drawn pixels
_BARB_TURN = cmath.rect(1, 0.5)  # half a radian from the arrow's shaft
_ARROW_SPACING = 8  # pixels
_TINTS = np.array([(0, 50, 150), (20, 20, 20), (150, 20, 0)])  # no, one and several connections


def draw_motion(path: Path, luma: Array, flow: Array, bi_weights: Array) -> None:
    """Draw motion vectors as arrows from dots, except at pixels that do not use this reference."""
    dimmed = (luma // 2).astype(np.uint8).repeat(_ZOOM, 0).repeat(_ZOOM, 1)
    picture = Image.fromarray(dimmed).convert("RGB")
    pen = ImageDraw.Draw(picture)
    for y in range(_ARROW_SPACING // 2, luma.shape[0], _ARROW_SPACING):
        for x in range(_ARROW_SPACING // 2, luma.shape[1], _ARROW_SPACING):
            if bi_weights[y, x]:
                _draw_arrow(pen, _ZOOM * complex(x, y), _ZOOM * complex(*flow[y, x]) / PIXEL)
    _save(picture, path)


def _draw_arrow(pen: ImageDraw.ImageDraw, start: complex, vector: complex) -> None:
    tip = start + vector
    barb = vector * min(_BARB_LENGTH / abs(vector), 0.6) if vector else 0
    for end in start, tip - barb * _BARB_TURN, tip - barb / _BARB_TURN:
        pen.line([_pixel(tip), _pixel(end)], "yellow")
    pen.point(_pixel(start), "red")


def _pixel(place: complex) -> tuple[int, int]:
    return round(place.real), round(place.imag)


def draw_connections(path: Path, luma: Array, kinds: Array) -> None:
    """Tint unconnected pixels (kind 0) blue, and multiply connected ones (kind 2) red."""
    _save(Image.fromarray((0.4 * luma[..., None] + _TINTS[kinds]).astype(np.uint8)), path)


def draw_subband(path: Path, samples: Array) -> None:
    """Draw a temporal subband's sample values, with zero as mid-grey."""
    _save(Image.fromarray(np.clip(np.rint(samples + 128), 0, 255).astype(np.uint8)), path)


def _save(picture: Image.Image, path: Path) -> None:
    with open_output(path) as file:
        picture.save(file, "PNG")
