"""Converts samples between formats, keeping their colours, and between frames and images."""

import logging
from dataclasses import replace

import numpy as np

from mctfcodec.video.pixels.pixel_formats import Samples, is_rgb, sample_type
from mctfcodec.video.pixels.resampling import resampled
from mctfcodec.video.pixels.tags import MATRICES, name_of
from mctfcodec.video_format import IDENTITY, Frame, Video, VideoFormat, indexed_video, is_indexed

log = logging.getLogger("mctfcodec")

# These are Kr and Kb, the weights of red and blue in luma, by H.273 matrix code.
_LUMA_WEIGHTS = {
    1: (0.2126, 0.0722),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    6: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
}
_FIXED = {
    IDENTITY: [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    8: [[0.25, 0.5, 0.25], [-0.25, 0.5, -0.25], [0.5, 0, -0.5]],  # YCgCo
}
# BT.2020 constant luminance and ICtCp are approximated by BT.2020's ordinary matrix.
_NEAREST_KNOWN = {10: 9, 14: 9}


def is_full_range(format: VideoFormat) -> bool:
    """Return whether the samples are full range, as untagged grey and RGB are taken to be."""
    usually_full = format.chroma == "mono" or is_rgb(format)
    return format.color_range == "full" or (format.color_range is None and usually_full)


def same_matrix(a: VideoFormat, b: VideoFormat) -> bool:
    return np.array_equal(_matrix(a), _matrix(b))


def as_picture(format: VideoFormat, depth: int) -> VideoFormat:
    """Return the format of a full-range image of the clip: planar RGB, or grey if the clip is."""
    if format.chroma == "mono":
        return replace(format, depth=depth, color_range="full")
    return replace(format, chroma="444", depth=depth, color_range="full", matrix=IDENTITY)


def converted(video: Video, format: VideoFormat) -> Video:
    """Return the clip in `format`. Its frames are converted as they are read."""
    own, reread = video.format, video.reread
    if _meaning(own) == _meaning(format):
        return replace(video, format=format)
    for each in (own, format) if _mixes(own, format) else ():
        if each.shown_matrix not in {*_LUMA_WEIGHTS, *_FIXED}:
            name = name_of(MATRICES, each.matrix) or each.matrix
            log.warning("the matrix %s is not known here, so the colours are approximate", name)

    def convert(frame: Frame) -> Frame:
        return convert_frame(frame, own, format)

    again = (lambda index: convert(reread(index))) if reread else None
    if is_indexed(video) and again and video.length:
        return replace(indexed_video(format, again, video.length), inputs=video.inputs)
    return replace(video, format=format, frames=map(convert, video.frames), reread=again)


def convert_frame(frame: Frame, old: VideoFormat, new: VideoFormat) -> Frame:
    """Convert one frame's matrix, range, chroma sampling and bit depth."""
    if _meaning(old) == _meaning(new):
        return frame
    ranges = zip(frame, _nominal_ranges(old), strict=False)
    planes = [(plane - np.float32(zero)) / np.float32(span) for plane, (zero, span) in ranges]
    if old.chroma == "mono":
        others = [planes[0] if is_rgb(new) else np.zeros_like(planes[0])] * 2
        planes, old = planes + others, replace(new, chroma="444")
    elif _mixes(old, new):
        whole = replace(old, chroma="444")
        planes = [resampled(plane, index, old, whole) for index, plane in enumerate(planes)]
        mixing = (_matrix(new) @ np.linalg.inv(_matrix(old))).astype(np.float32)
        planes, old = [a * planes[0] + b * planes[1] + c * planes[2] for a, b, c in mixing], whole
    return tuple(
        _quantize(resampled(planes[index], index, old, new) * span + zero, new.depth)
        for index, (zero, span) in enumerate(_nominal_ranges(new)[: len(new.plane_shapes)])
    )


def frame_from_picture(picture: Samples, depth: int, format: VideoFormat) -> Frame:
    """Return a frame from an image of `depth` bits.

    The image is grey, (rows, columns), or RGB, (rows, columns, 3).
    """
    own = as_picture(replace(format, chroma="mono" if picture.ndim == 2 else "444"), depth)
    planes = [picture] if picture.ndim == 2 else [picture[..., at] for at in (1, 2, 0)]
    return convert_frame(tuple(map(np.ascontiguousarray, planes)), own, format)


def picture_from_frame(frame: Frame, format: VideoFormat, depth: int) -> Samples:
    """Return a grey image of a grey frame, else an RGB one. This inverts `frame_from_picture`."""
    planes = convert_frame(frame, format, as_picture(format, depth))
    return planes[0] if len(planes) == 1 else np.stack([planes[at] for at in (2, 0, 1)], axis=-1)


def to_rgb(format: VideoFormat) -> Samples:
    """Return the 3x4 matrix that takes a pixel's three samples and a 1 to R, G and B in [0, 1]."""
    zeros, spans = np.array(_nominal_ranges(format), float).T
    mixing = np.linalg.inv(_matrix(format)) / spans
    if format.chroma == "mono":
        mixing[:, 1:] = 0
    return np.c_[mixing, -mixing @ zeros].astype(np.float32)


def _meaning(format: VideoFormat) -> tuple[object, ...]:
    """Return all that decides a sample's colour. Formats that agree in it need no conversion."""
    matrix = None if format.chroma == "mono" else _matrix(format).tolist()
    return format.chroma, format.depth, format.sample_places, is_full_range(format), matrix


def _mixes(old: VideoFormat, new: VideoFormat) -> bool:
    """Return whether the conversion mixes the planes, rather than only rescaling each."""
    if "mono" in (old.chroma, new.chroma):
        return is_rgb(old)
    return not same_matrix(old, new)


def _matrix(format: VideoFormat) -> Samples:
    """Return the matrix from R, G, B in [0, 1] to the three planes, before offset and scaling."""
    code = _NEAREST_KNOWN.get(format.matrix, format.matrix)
    if format.chroma == "mono":
        code = MATRICES["bt709"]  # sRGB's own luma
    if code in _FIXED and (code != IDENTITY or is_rgb(format)):
        return np.array(_FIXED[code], float)
    red, blue = _LUMA_WEIGHTS.get(code, _LUMA_WEIGHTS[format.assumed_matrix])
    luma = np.array([red, 1 - red - blue, blue])
    blue_difference = (np.array([0, 0, 1]) - luma) / (2 - 2 * blue)
    red_difference = (np.array([1, 0, 0]) - luma) / (2 - 2 * red)
    return np.array([luma, blue_difference, red_difference])


def _nominal_ranges(format: VideoFormat) -> list[tuple[int, int]]:
    """Return, for each plane, the sample value of zero and the length of the nominal range."""
    scale, peak = 2 ** (format.depth - 8), 2**format.depth - 1
    if is_full_range(format):
        luma, chroma = (0, peak), (128 * scale, peak)
    else:
        luma, chroma = (16 * scale, 219 * scale), (128 * scale, 224 * scale)
    return [luma] * 3 if is_rgb(format) else [luma, chroma, chroma]


def _quantize(values: Samples, depth: int) -> Samples:
    return np.clip(np.rint(values), 0, 2**depth - 1).astype(sample_type(depth))
