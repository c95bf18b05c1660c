"""Draw side-by-side crops of the place where methods differ most, for the visual claims."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image, ImageDraw

from mctfcodec import Frame, VideoFormat
from mctfcodec.output import open_output
from mctfcodec.video.pixels.colour import picture_from_frame

_SIDE, _STEP, _ZOOM, _CAPTION = 96, 8, 3, 16


def write_crops(path: Path, format: VideoFormat, clips: Mapping[str, Sequence[Frame]]) -> None:
    """Write one sheet of crops. `clips` has, by caption, the source, baseline and methods."""
    _, baseline, *_, method = clips.values()
    side = min(_SIDE, format.width, format.height)
    pairs = zip(baseline, method, strict=True)
    differences = np.array(
        [_by_window(np.square(a[0] - b[0].astype(float)), side) for a, b in pairs]
    )
    frame, row, column = map(int, np.unravel_index(differences.argmax(), differences.shape))
    width = _ZOOM * side
    sheet = Image.new("RGB", (width * len(clips), width + _CAPTION))
    for index, (caption, frames) in enumerate(clips.items()):
        crop = picture_from_frame(frames[frame], format, 8)[_STEP * row :, _STEP * column :][
            :side, :side
        ]
        picture = Image.fromarray(crop)
        sheet.paste(
            picture.resize((width, width), Image.Resampling.NEAREST), (width * index, _CAPTION)
        )
        ImageDraw.Draw(sheet).text((width * index + 2, 2), f"{caption}, frame {frame}")
    with open_output(path) as file:
        sheet.save(file, "PNG")


def _by_window(values: np.ndarray, side: int) -> np.ndarray:
    return sliding_window_view(values, (side, side))[::_STEP, ::_STEP].sum(axis=(2, 3))
