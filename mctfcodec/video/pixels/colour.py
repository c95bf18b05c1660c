"""Between RGB pictures and the planes of a frame."""

from dataclasses import replace

import numpy as np
from PIL import Image

from mctfcodec.format import Frame, VideoFormat
from mctfcodec.video.pixels.pixel_formats import PixelFormat, Samples, is_rgb, sample_type

IDENTITY, BT709, BT601 = 0, 1, 6  # H.273 matrix codes

# The shares of red and blue in luma, by matrix code.
_LUMA_WEIGHTS = {
    1: (0.2126, 0.0722),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    6: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
    10: (0.2627, 0.0593),
}


def format_for_rgb(format: VideoFormat, pixels: PixelFormat) -> VideoFormat:
    """The format in which an RGB clip is held, given the sampling that was chosen."""
    matrix = IDENTITY if pixels.rgb else format.matrix if pixels.chroma == "mono" else BT709
    return replace(
        format, chroma=pixels.chroma, depth=pixels.depth, color_range="full", matrix=matrix
    )


def frame_from_picture(picture: Samples, depth: int, format: VideoFormat) -> Frame:
    """A frame from a grey (rows, columns) or RGB (rows, columns, 3) picture of `depth` bits."""
    rgb = np.atleast_3d(picture) / np.float32(2**depth - 1)
    rgb = np.broadcast_to(rgb, (format.height, format.width, 3))
    planes = np.tensordot(_matrix(format), rgb, axes=(1, 2))
    return tuple(
        _quantize(_resize(plane, shape, Image.Resampling.BILINEAR) * span + zero, format.depth)
        for plane, shape, (zero, span) in zip(
            planes, format.plane_shapes, _levels(format), strict=False
        )
    )


def picture_from_frame(frame: Frame, format: VideoFormat, depth: int) -> Samples:
    """The inverse of `frame_from_picture`: a grey picture from a grey frame, else an RGB one."""
    planes = [
        _resize((plane - np.float32(zero)) / span, frame[0].shape, Image.Resampling.BICUBIC)
        for plane, (zero, span) in zip(frame, _levels(format), strict=False)
    ]
    if len(planes) == 1:
        return _quantize(planes[0] * (2**depth - 1), depth)
    rgb = np.stack(planes, axis=-1) @ np.linalg.inv(_matrix(format)).T
    return _quantize(rgb * (2**depth - 1), depth)


def _matrix(format: VideoFormat) -> Samples:
    """From R, G, B in [0, 1] to the three planes, before their offsets and scales."""
    if is_rgb(format):
        return np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]], np.float32)
    assumed = BT709 if format.height > 576 else BT601  # what players do with untagged video
    red, blue = _LUMA_WEIGHTS.get(format.matrix, _LUMA_WEIGHTS[assumed])
    luma = np.array([red, 1 - red - blue, blue])
    blue_difference = (np.array([0, 0, 1]) - luma) / (2 - 2 * blue)
    red_difference = (np.array([1, 0, 0]) - luma) / (2 - 2 * red)
    return np.array([luma, blue_difference, red_difference], np.float32)


def _levels(format: VideoFormat) -> list[tuple[int, int]]:
    """For each plane, the sample value of zero and the length of the nominal range."""
    scale, peak = 2 ** (format.depth - 8), 2**format.depth - 1
    usually_full = format.chroma == "mono" or is_rgb(format)
    if format.color_range == "full" or (format.color_range is None and usually_full):
        luma, chroma = (0, peak), (128 * scale, peak)
    else:
        luma, chroma = (16 * scale, 219 * scale), (128 * scale, 224 * scale)
    return [luma] * 3 if is_rgb(format) else [luma, chroma, chroma]


def _resize(plane: Samples, shape: tuple[int, ...], kernel: Image.Resampling) -> Samples:
    if plane.shape == shape:
        return plane
    picture = Image.fromarray(np.ascontiguousarray(plane, np.float32))
    return np.asarray(picture.resize((shape[1], shape[0]), kernel))


def _quantize(values: Samples, depth: int) -> Samples:
    return np.clip(np.rint(values), 0, 2**depth - 1).astype(sample_type(depth))
