"""Compare two clips frame by frame, by PSNR, SSIM and VMAF."""

import logging
import math
import os
import statistics
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from mctfcodec.api import decode
from mctfcodec.errors import DataError, UsageError
from mctfcodec.measure.metrics import mean_squared_error, psnr, ssim
from mctfcodec.measure.vmaf import VmafMeter, open_meter
from mctfcodec.stream.syntax.header import MAGIC
from mctfcodec.urls import is_url
from mctfcodec.video.pixels.choosing import sampled_as
from mctfcodec.video.pixels.colour import convert_frame, converted
from mctfcodec.video.pixels.pixel_formats import Samples, is_rgb, parse_pix_fmt, pix_fmt_name
from mctfcodec.video.reading import is_raw_name, open_video
from mctfcodec.video.uncompressed.name_hints import hints_in_name
from mctfcodec.video_format import Frame, Video, VideoFormat

log = logging.getLogger("mctfcodec")


class Scores(NamedTuple):
    """`Scores` hold figures by plane: y, u, v, and "all", which weighs the planes by size."""

    psnr: dict[str, float]
    ssim: dict[str, float]


@dataclass(frozen=True)
class Comparison:
    """A `Comparison` holds the errors and similarities of every frame of two clips."""

    format: VideoFormat
    mse: Samples  # (frames, planes)
    ssim: Samples
    vmaf: Sequence[float] = ()  # by frame, if it was measured

    @property
    def mean_vmaf(self) -> float:
        return statistics.fmean(self.vmaf) if self.vmaf else math.nan

    def per_frame(self) -> Iterator[Scores]:
        return map(self._scores, self.mse, self.ssim)

    def overall(self) -> Scores:
        """Return the PSNR of the mean squared error over all frames, and the mean SSIM."""
        return self._scores(self.mse.mean(axis=0), self.ssim.mean(axis=0))

    def _scores(self, mse: Samples, ssim: Samples) -> Scores:
        errors = self._by_plane(mse)
        return Scores(
            psnr={plane: psnr(error, self.format.depth) for plane, error in errors.items()},
            ssim=self._by_plane(ssim),
        )

    def _by_plane(self, values: Samples) -> dict[str, float]:
        sizes = [rows * columns for rows, columns in self.format.plane_shapes]
        planes = dict(zip("yuv", values.tolist(), strict=False))
        return planes | {"all": float(np.average(values, weights=sizes))}


def compare(first: Video, second: Video, vmaf: bool = False) -> Comparison:
    """Compare two clips of the same format and length. VMAF takes the first as the source."""
    if _layout(first.format) != _layout(second.format):
        raise DataError(f"cannot compare {_layout(first.format)} with {_layout(second.format)}")
    with open_meter(first.format) if vmaf else nullcontext() as meter:
        return _compare_frames(first, second, meter)


def _compare_frames(first: Video, second: Video, meter: VmafMeter | None) -> Comparison:
    errors: list[list[float]] = []
    similarities = []
    for a, b in zip_longest(first, second):
        if a is None or b is None:
            raise DataError(
                f"the {'first' if a is None else 'second'} clip ends after {len(errors)} frames "
                f"and the other goes on; --frames {len(errors)} compares those"
            )
        planes = list(zip(a, b, strict=True))
        errors.append([mean_squared_error(*pair) for pair in planes])
        similarities.append([ssim(*pair, first.format.depth) for pair in planes])
        if meter:
            meter.add(*(_luma(frame, first.format) for frame in (a, b)))
    vmaf = meter.scores() if meter and errors else ()
    return Comparison(first.format, np.array(errors), np.array(similarities), vmaf)


def _luma(frame: Frame, format: VideoFormat) -> Samples:
    return (
        convert_frame(frame, format, replace(format, chroma="mono"))[0]
        if is_rgb(format)
        else frame[0]
    )


def compare_files(
    first: str,
    second: str,
    *,
    size: str | None = None,
    pix_fmt: str | None = None,
    frames: int | None = None,
    vmaf: bool = False,
) -> Comparison:
    """Compare two clips or streams. Raw YUV that nothing describes is taken as like the other."""
    if first == second == "-":
        raise UsageError("only one of the two clips can come from standard input")
    names = [first, second]
    videos: dict[int, Video] = {}
    with ExitStack() as stack:
        for index in sorted((0, 1), key=lambda index: _is_undescribed(names[index])):
            other = videos.get(1 - index)
            if other and _is_undescribed(names[index]):
                size = size or f"{other.format.width}x{other.format.height}"
                if not hints_in_name(names[index]).pixels:
                    pix_fmt = pix_fmt or pix_fmt_name(other.format)
            videos[index] = _open(names[index], size, pix_fmt, frames, stack)
        return compare(*_alike(videos[0], videos[1]), vmaf)


def _open(
    name: str, size: str | None, pix_fmt: str | None, frames: int | None, stack: ExitStack
) -> Video:
    """Open a clip, or decode a stream, for comparison."""
    if not _is_stream(name):
        log.addFilter(_is_not_of_rates)
        stack.callback(log.removeFilter, _is_not_of_rates)
        opened = open_video(name, size=size, pix_fmt=pix_fmt, frames=frames, keep_rgb=True)
        return stack.enter_context(opened)
    video = decode(name, frames=frames)
    return converted(video, sampled_as(video.format, parse_pix_fmt(pix_fmt))) if pix_fmt else video


def _is_not_of_rates(record: logging.LogRecord) -> bool:
    """Filter out the notice of a missing frame rate, which plays no part in a comparison."""
    return "gives no frame rate" not in str(record.msg)


def _is_stream(name: str) -> bool:
    if not os.path.isfile(name):
        return is_url(name)
    with open(name, "rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _alike(first: Video, second: Video) -> tuple[Video, Video]:
    """Bring two clips to the same colour model.

    Two RGB clips stay RGB. Beside YCbCr, an RGB clip takes the other's matrix, range and sampling.
    """

    def like(video: Video, other: VideoFormat) -> Video:
        log.info("one clip is RGB: converting it to the other's %s", pix_fmt_name(other))
        return converted(
            video, replace(other, width=video.format.width, height=video.format.height)
        )

    match is_rgb(first.format), is_rgb(second.format):
        case True, True:
            log.info("both clips are RGB, so the planes y, u and v are green, blue and red")
        case True, False:
            return like(first, second.format), second
        case False, True:
            return first, like(second, first.format)
    return first, second


def _is_undescribed(name: str) -> bool:
    """Say whether this is raw YUV whose name does not give its size."""
    return is_raw_name(name) and not hints_in_name(name).size


def _layout(format: VideoFormat) -> str:
    return f"{format.width}x{format.height} {pix_fmt_name(format)}"
