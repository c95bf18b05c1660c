"""The training scripts share these steps to crop, transform, encode and cut the user's clips."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from io import BytesIO

import numpy as np

from mctfcodec import encode, load_config
from mctfcodec.config.schema import Config
from mctfcodec.pipeline.analysis import analysis_tasks
from mctfcodec.pipeline.decoder import decode_segments
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.settings import Settings
from mctfcodec.pipeline.stages import Stages
from mctfcodec.planes import Planes
from mctfcodec.sample_range import SampleRange
from mctfcodec.stream.cutting.plan import Plan, Target
from mctfcodec.stream.cutting.truncation import POSITIONS_PER_CUTOFF, Threshold, reduced_header
from mctfcodec.stream.model import Header, Segment
from mctfcodec.stream.opening.layers import open_stream
from mctfcodec.stream.operations import select
from mctfcodec.tasks import run
from mctfcodec.temporal.gains import ideal_gains
from mctfcodec.temporal.schedule import Step
from mctfcodec.video.reading import open_video
from mctfcodec.video_format import Frame, VideoFormat

MAX_FRAMES = 49
MAX_SIDE = 768  # Larger pictures are cropped.
MOTION_SLOPE = 600.0  # for which the motion of `subband_pictures` is chosen


def shots(paths: Sequence[str], transposed: bool) -> Iterator[tuple[VideoFormat, Shot]]:
    """Yield the start of each clip, cropped about its centre.

    Transposed clips teach a table the same about vertical structure as about horizontal.
    """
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
    """Return the stages of a default encode of this format."""
    stages = Stages.for_job(EncodeJob(format, Config(), lossless=lossless))
    return stages.under(Settings(graphic=graphic))


def subband_pictures(stages: Stages, shot: Shot) -> list[tuple[Step, Planes, float]]:
    """Run the temporal transform, and return each picture with its step and its gain."""
    schedule = stages.schedule(0, len(shot))
    tasks = analysis_tasks(stages, shot, schedule, MOTION_SLOPE).pictures
    pictures = dict(zip(tasks, run(tasks.values(), None), strict=True))
    gains = ideal_gains(schedule, updates=True)
    return [(step, pictures[step], gain) for step, gain in gains.items()]


def one_segment_master(format: VideoFormat, frames: list[Frame], lossless: bool = False) -> bytes:
    """Encode a shot as a single segment of a single tier."""
    master = BytesIO()
    config = load_config(settings=["segment.scene_cuts=false", "segment.borders=false"])
    encode(frames, master, format, config=config, lossless=lossless, tiers=False)
    return master.getvalue()


def cut_segment(master: bytes, cutoff: int, reduce_fps: int = 0) -> tuple[Header, Segment, range]:
    """Cut such a master at a slope, and return its header, its segment and the frames shown."""
    with ExitStack() as cleanup:
        stream = cleanup.enter_context(open_stream([BytesIO(master)]))
        header = reduced_header(stream.header, 0, reduce_fps)
        target = Target(Threshold.at(cutoff * POSITIONS_PER_CUTOFF))
        ((segment, shown),) = select(
            Plan(stream, {0: header}, cleanup, target=target), range(MAX_FRAMES)
        )
    return header, segment, shown


def decoded_frames(header: Header, segment: Segment, shown: range) -> list[Frame]:
    return list(decode_segments(header, [(segment, shown)], None))


def _crop(frame: Frame, format: VideoFormat, left: int, top: int) -> Frame:
    places = zip(frame, format.plane_shifts, format.plane_shapes, strict=True)
    return tuple(
        p[top >> y :, left >> x :][:rows, :cols].copy() for p, (x, y), (rows, cols) in places
    )
