"""What the training scripts share: the user's clips, cropped to a manageable size."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mctfcodec.config.schema import Config
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.settings import Settings
from mctfcodec.pipeline.stages import Stages
from mctfcodec.sample_range import SampleRange
from mctfcodec.video.reading import open_video
from mctfcodec.video_format import Frame, VideoFormat

MAX_FRAMES = 49
MAX_SIDE = 768  # larger pictures are cropped


def shots(paths: Sequence[str], transposed: bool) -> Iterator[tuple[VideoFormat, Shot]]:
    """The start of each clip. Transposing it teaches vertical what horizontal has seen."""
    for path in paths:
        with open_video(path) as video:
            format, frames = video.format, list(itertools.islice(video, MAX_FRAMES))
        width, height = min(format.width, MAX_SIDE), min(format.height, MAX_SIDE)
        left, top = (format.width - width) // 8 * 4, (format.height - height) // 8 * 4
        format = replace(format, width=width, height=height)
        frames = [_crop(frame, format, left, top) for frame in frames]
        if transposed and all(x == y for x, y in format.plane_shifts):
            format = replace(format, width=height, height=width)
            frames = [tuple(np.ascontiguousarray(plane.T) for plane in frame) for frame in frames]
        yield format, Shot(0, frames, SampleRange(format.depth))


def stages_for(format: VideoFormat, lossless: bool = False, graphic: bool = False) -> Stages:
    stages = Stages.for_job(EncodeJob(format, Config(), lossless=lossless))
    return stages.under(Settings(graphic=graphic))


def _crop(frame: Frame, format: VideoFormat, left: int, top: int) -> Frame:
    places = zip(frame, format.plane_shifts, format.plane_shapes, strict=True)
    return tuple(
        p[top >> y :, left >> x :][:rows, :cols].copy() for p, (x, y), (rows, cols) in places
    )
