"""Takes a clip from Python, as frames or as an array of images, and checks its samples."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from mctfcodec.errors import DataError, UsageError
from mctfcodec.video.pixels.choosing import loses, sampled_as
from mctfcodec.video.pixels.colour import as_picture, frame_from_picture, picture_from_frame
from mctfcodec.video.pixels.pixel_formats import PixelFormat, Samples, pix_fmt_name, sample_type
from mctfcodec.video_format import Frame, Video, VideoFormat, indexed_video, is_indexed

log = logging.getLogger("mctfcodec")

Clip: TypeAlias = Video | Iterable[Frame] | Samples
"""A clip is a Video, frames, or an array of images: T x H x W x 3 in RGB, or T x H x W in grey."""


def checked_video(clip: Clip, format: VideoFormat | None, exact: bool = False) -> Video:
    """Return the clip as a Video whose frames are checked as they are read.

    Images are converted to `format`. Without one, RGB becomes YCbCr 4:4:4, unless it must be
    `exact`.
    """
    if not isinstance(format, VideoFormat | None):
        raise UsageError(f"format must be a VideoFormat, not {format!r:.60}")
    if isinstance(clip, Video):
        video = replace(clip, format=format or clip.format)
    elif are_images(clip, format):
        video = _video_of_images(np.asarray(clip), format, exact)
    elif isinstance(clip, str | bytes) or not isinstance(clip, Iterable):
        raise UsageError(f"{clip!r:.60} is not frames: open_video opens a file")
    elif format is None:
        raise UsageError("frames need a format, a VideoFormat, unless they are one array of images")
    else:
        video = Video(format, clip)  # type: ignore[arg-type]
    if is_indexed(video) and (read := video.reread) and video.length:
        own = video.format
        checked = indexed_video(own, lambda index: _checked(read(index), index, own), video.length)
        return replace(checked, inputs=video.inputs)
    return replace(video, frames=_checked_frames(video.frames, video.format))


def are_images(clip: Clip, format: VideoFormat | None) -> bool:
    """Say whether a clip is an array of images, and not one of the format's planes."""
    if not hasattr(clip, "__array__") or np.asarray(clip).dtype == object:
        return False
    if format is None:
        return True
    return np.shape(clip)[1:] != (len(format.plane_shapes), format.height, format.width)  # type: ignore[arg-type]


def image_of(frame: Frame, format: VideoFormat) -> Samples:
    """Return a frame as a full-range image, RGB or grey: of 8 bits, or if it is deeper of 16."""
    return picture_from_frame(frame, format, 8 if format.depth == 8 else 16)


def format_of_images(images: Samples, exact: bool) -> VideoFormat:
    """Return the format that an array of images is coded in, or raise if it is no such array."""
    if images.ndim != 3 and (images.ndim != 4 or images.shape[3] != 3):
        raise DataError(f"images must be T x H x W x 3 or T x H x W, not {images.shape}")
    if images.dtype not in (np.uint8, np.uint16):
        raise DataError(f"images must be uint8 or uint16, not {images.dtype}")
    depth, is_grey = 8 * images.itemsize, images.ndim == 3
    size = images.shape[2], images.shape[1]
    own = as_picture(VideoFormat(*size, chroma="mono" if is_grey else "444"), depth)
    return own if is_grey or exact else sampled_as(own, PixelFormat("444", depth))


def _video_of_images(images: Samples, format: VideoFormat | None, exact: bool) -> Video:
    own = format_of_images(images, exact=True)
    if images.ndim == 3 and own.width == 3 and format is None:
        log.warning("the array is taken as grey frames 3 pixels wide: one RGB image is image[None]")
    coded = format or format_of_images(images, exact)
    if (own.width, own.height) != (coded.width, coded.height):
        raise DataError(
            f"the images are {own.width}x{own.height}, and the format {coded.width}x{coded.height}"
        )
    is_luma = own.chroma == coded.chroma == "mono" and images.dtype == sample_type(coded.depth)
    if exact and not is_luma and loses(own, coded):
        log.warning("converting the images to %s is not lossless", pix_fmt_name(coded))

    def read(index: int) -> Frame:
        return (images[index],) if is_luma else frame_from_picture(images[index], own.depth, coded)

    return indexed_video(coded, read, len(images))


def _checked_frames(frames: Iterable[Any], format: VideoFormat) -> Iterator[Frame]:
    index = -1
    for index, frame in enumerate(frames):
        yield _checked(frame, index, format)
    if index < 0:
        raise DataError("there are no frames")


def _checked(frame: Any, index: int, format: VideoFormat) -> Frame:
    """Return a frame as arrays, or raise DataError if it does not match the format."""
    dtype = np.dtype(sample_type(format.depth))
    planes = tuple(map(np.asarray, frame)) if np.iterable(frame) else ()
    if (shapes := tuple(plane.shape for plane in planes)) != format.plane_shapes:
        found = shapes if len(shapes) <= 4 else f"{len(shapes)} planes"
        raise DataError(f"frame {index} needs planes of {format.plane_shapes}, not {found}")
    for plane in planes:
        if plane.dtype != dtype:
            raise DataError(f"frame {index} is {plane.dtype}; {format.depth} bits need {dtype}")
        if format.depth % 8 and int(plane.max()) >> format.depth:
            raise DataError(f"frame {index} has samples of more than {format.depth} bits")
    return planes
