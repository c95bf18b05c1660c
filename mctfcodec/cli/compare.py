"""`mctfcodec compare`."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

import click

from mctfcodec.cli import options
from mctfcodec.cli.console import print_table

if TYPE_CHECKING:
    from mctfcodec.measure.comparison import Scores


@click.command("compare")
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@options.size
@options.pix_fmt
@options.frames
@options.as_json
def command(first: str, second: str, as_json: bool, **clip: Any) -> None:
    """Give the PSNR and SSIM of two clips, per plane and per frame.

    The figures are those of ffmpeg's psnr and ssim filters. Raw YUV whose size is not given is
    taken to be like the other clip.
    """
    from mctfcodec.measure.comparison import compare_files

    comparison = compare_files(first, second, **clip)
    overall = comparison.overall()
    if as_json:
        per_frame = [_as_json(scores) for scores in comparison.per_frame()]
        click.echo(
            json.dumps({"frames": len(per_frame), **_as_json(overall), "per_frame": per_frame})
        )
        return
    heading = [f"{metric} {plane}" for metric in ("PSNR", "SSIM") for plane in overall.psnr]
    rows = [[str(index), *_cells(scores)] for index, scores in enumerate(comparison.per_frame())]
    print_table([["frame", *heading], *rows, ["all", *_cells(overall)]])


def _cells(scores: Scores) -> list[str]:
    psnr = [f"{value:.2f}" for value in scores.psnr.values()]
    return psnr + ["-" if math.isnan(value) else f"{value:.4f}" for value in scores.ssim.values()]


def _as_json(scores: Scores) -> dict[str, dict[str, float | None]]:
    """JSON has no infinity, so the PSNR of equal planes is null."""
    return {
        metric: {name: round(x, 6) if math.isfinite(x) else None for name, x in planes.items()}
        for metric, planes in scores._asdict().items()
    }
