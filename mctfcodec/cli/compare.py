"""`mctfcodec compare` measures the PSNR, SSIM and VMAF of one clip against another."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

import click

from mctfcodec.cli import options
from mctfcodec.cli.console import print_table, show

if TYPE_CHECKING:
    from mctfcodec.measure.comparison import Scores


@click.command("compare")
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@options.size
@click.option("--fps", metavar="RATE", help="Frame rate of a clip that has none, such as raw YUV.")
@options.pix_fmt
@options.frames
@options.vmaf
@options.as_json
def command(first: str, second: str, as_json: bool, **clip: Any) -> None:
    """Give the PSNR, SSIM and VMAF of clip B against its source A, frame by frame.

    Either may be a stream, which is decoded. A smaller size, a lower frame rate or another format
    is matched, with a notice.

    The figures are those of ffmpeg's psnr, ssim and libvmaf filters. Raw YUV whose size is not
    given is taken to be like the other clip.
    """
    from mctfcodec.measure.comparison import compare_files

    comparison = compare_files(first, second, **clip)
    vmafs = [*comparison.vmaf] or [math.nan] * len(comparison.mse)
    per_frame = list(zip(comparison.per_frame(), vmafs, strict=True))
    overall = comparison.overall(), comparison.mean_vmaf
    if as_json:
        frames = [_as_json(*each) for each in per_frame]
        show(json.dumps({"frames": len(frames), **_as_json(*overall), "per_frame": frames}))
        return
    heading = [f"{metric} {plane}" for metric in ("PSNR", "SSIM") for plane in overall[0].psnr]
    heading += ["VMAF"] if comparison.vmaf else []
    rows = [[str(index), *_cells(*each)] for index, each in enumerate(per_frame)]
    print_table([["frame", *heading], *rows, ["all", *_cells(*overall)]])


def _cells(scores: Scores, vmaf: float) -> list[str]:
    psnr = [f"{value:.2f}" for value in scores.psnr.values()]
    ssim = ["-" if math.isnan(value) else f"{value:.4f}" for value in scores.ssim.values()]
    return psnr + ssim + ([] if math.isnan(vmaf) else [f"{vmaf:.2f}"])


def _as_json(scores: Scores, vmaf: float) -> dict[str, Any]:
    by_plane = {
        metric: {name: _number(value) for name, value in planes.items()}
        for metric, planes in scores._asdict().items()
    }
    return by_plane | {"vmaf": _number(vmaf)}


def _number(value: float) -> float | None:
    """Round a score for JSON, which has no infinity: the PSNR of equal planes becomes null."""
    return round(value, 6) if math.isfinite(value) else None
