"""Compares two clips frame by frame, by PSNR, SSIM and VMAF."""

import math
import statistics
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from mctfcodec.errors import DataError
from mctfcodec.measure.matching import layout_text, matched
from mctfcodec.measure.metrics import mean_squared_error, psnr, ssim
from mctfcodec.measure.operands import open_operands
from mctfcodec.measure.vmaf import VmafMeter, open_meter
from mctfcodec.video.pixels.colour import convert_frame
from mctfcodec.video.pixels.pixel_formats import Samples, is_rgb
from mctfcodec.video_format import Frame, Video, VideoFormat


class Scores(NamedTuple):
    """`Scores` hold figures by plane: y, u, v, and "all", which weighs the planes by size."""

    psnr: dict[str, float]
    ssim: dict[str, float]


@dataclass(frozen=True)
class Comparison:
    """A `Comparison` holds the errors and similarities of every frame of two clips."""

    format: VideoFormat
    mse: Samples  # the mean squared errors, by [frame, plane]
    ssim: Samples  # likewise
    vmaf: Sequence[float] = ()  # by frame, if it was measured

    @property
    def mean_vmaf(self) -> float:
        """Return the mean VMAF, or NaN if it was not measured."""
        return statistics.fmean(self.vmaf) if self.vmaf else math.nan

    def per_frame(self) -> Iterator[Scores]:
        """Yield the scores of each frame in turn."""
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
    ours, theirs = layout_text(first.format), layout_text(second.format)
    if ours != theirs:
        raise DataError(f"cannot compare {ours} with {theirs}")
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
    fps: str | None = None,
    pix_fmt: str | None = None,
    frames: int | None = None,
    vmaf: bool = False,
) -> Comparison:
    """Compare two clips or streams, after matching their frame rates, sizes and formats.

    `size`, `fps` and `pix_fmt` describe a clip that has no header. `frames` counts the pairs.
    """
    with ExitStack() as stack:
        operands = open_operands((first, second), size, fps, pix_fmt, frames, stack)
        return compare(*matched(*operands, frames), vmaf)
