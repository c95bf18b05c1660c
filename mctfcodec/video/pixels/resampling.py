"""Resamples chroma to another subsampling and siting. Interlaced chroma goes field by field."""

import numpy as np

from mctfcodec.video.pixels.pixel_formats import Samples
from mctfcodec.video_format import VideoFormat

_MARGIN = 12  # samples of repeated edge, as Pillow reads nothing outside its image


def resampled(plane: Samples, index: int, old: VideoFormat, new: VideoFormat) -> Samples:
    """Resample plane `index`, given as floats, from its sample grid in `old` to that in `new`."""
    grids = [(f.plane_shifts[index][::-1], f.sample_places[index]) for f in (old, new)]
    if grids[0] == grids[1]:
        return plane
    (old_shifts, old_places), (new_shifts, new_places) = grids
    steps = [2.0 ** (after - before) for before, after in zip(old_shifts, new_shifts, strict=True)]
    down, across = (
        after * step - before
        for before, after, step in zip(old_places, new_places, steps, strict=True)
    )
    shape = new.plane_shapes[index]
    if not old.is_interlaced or steps[0] == 1 or min(len(plane), shape[0]) < 2:
        return _sampled(plane, shape, (down, across), steps)
    result = np.empty(shape, np.float32)
    for field in 0, 1:
        first = (down + field * steps[0] - field) / 2
        result[field::2] = _sampled(plane[field::2], result[field::2].shape, (first, across), steps)
    return result


def _sampled(
    plane: Samples, shape: tuple[int, ...], first: tuple[float, float], steps: list[float]
) -> Samples:
    """Interpolate the plane on a grid of `shape` that starts at `first` and advances by `steps`.

    Both are (down, across), in the plane's own samples.
    """
    from PIL import Image

    top, left = (_MARGIN + at + (1 - step) / 2 for at, step in zip(first, steps, strict=True))
    box = left, top, left + steps[1] * shape[1], top + steps[0] * shape[0]
    kernel = Image.Resampling.BILINEAR if max(steps) > 1 else Image.Resampling.BICUBIC
    picture = Image.fromarray(np.pad(plane.astype(np.float32), _MARGIN, "edge"))
    return np.asarray(picture.resize((shape[1], shape[0]), kernel, box))
