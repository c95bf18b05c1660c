"""`mctfcodec analyze` shows what the temporal transform does to a clip."""

from __future__ import annotations

import itertools
import json
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mctfcodec.cli import options
from mctfcodec.cli.console import print_table, show
from mctfcodec.config.combinations import check_combination
from mctfcodec.config.loading import load_config
from mctfcodec.errors import DataError, UsageError
from mctfcodec.output import open_output, refuse_url_as_output

if TYPE_CHECKING:
    from mctfcodec.measure.transform import Pair, Report

_PERCENTAGES = "unconnected", "connected", "multiply_connected"


@click.command("analyze")
@click.argument("source", metavar="INPUT")
@click.option("-o", "--output", metavar="FOLDER", help="Also draw pictures into this folder.")
@click.option("--npz", metavar="FILE", help="Also save the subbands and vectors as NumPy arrays.")
@options.clip
@click.option("--config", metavar="NAME|FILE", help="A preset, bundled config or TOML file.")
@options.settings
@options.plugins
@options.threads
@options.as_json
def command(
    source: str,
    output: str | None,
    npz: str | None,
    config: str | None,
    settings: tuple[str, ...],
    threads: int | None,
    as_json: bool,
    **clip: Any,
) -> None:
    """Show what the temporal transform does to a clip.

    For each level: the distances between paired frames, how the references' pixels are connected,
    and the invertibility error of the motion. The pictures show each motion field, each
    reference's unconnected (blue) and multiply connected (red) pixels, and the temporal subbands.
    """
    chosen = load_config(config=config, settings=settings)
    check_combination(chosen)
    if npz == "-":
        raise UsageError("--npz needs a file name, since the figures go to standard output")

    from mctfcodec.measure.picture_archive import open_archive
    from mctfcodec.measure.transform import examine
    from mctfcodec.video.reading import open_video

    with open_video(source, **clip) as video, ExitStack() as stack:
        folder, save = _made(output) if output else None, None
        if npz is not None:
            file = stack.enter_context(open_output(npz, [*video.inputs, *filter(None, [config])]))
            save = stack.enter_context(open_archive(file))
        report = examine(video, chosen, folder, threads, on_picture=save)
    distances, mismatch = _distances(report.pairs), _mismatch(report)
    if as_json:
        pairs = [pair._asdict() for pair in report.pairs]
        show(json.dumps({"pairs": pairs, "distances": distances, "mismatch": mismatch}))
        return
    if distances:
        _print_levels(report.pairs)
        line = "distance: mean {mean:.2f}, second moment {second_moment:.2f}, maximum {maximum}"
        show(line.format(**distances))
    else:
        show("no frame is predicted from another")
    if mismatch:
        line = "JND mismatch in luma: RMS error {rms_error:.3f}, largest error {largest_error}"
        show(line.format(**mismatch))


def _made(folder: str) -> Path:
    refuse_url_as_output(folder)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"cannot make the folder {folder}: {error.strerror}") from error
    return Path(folder)


def _distances(pairs: Sequence[Pair]) -> dict[str, float] | None:
    """Return statistics of the distance between predicted frames and their references."""
    if not (distances := [pair.distance for pair in pairs]):
        return None
    return {
        "mean": sum(distances) / len(distances),
        "second_moment": sum(distance**2 for distance in distances) / len(distances),
        "maximum": max(distances),
    }


def _mismatch(report: Report) -> dict[str, float] | None:
    """Return the RMS and the largest luma error from the JND mask's mismatch, if measured."""
    if not report.mismatches:
        return None
    squared, largest = zip(*report.mismatches, strict=True)
    return {"rms_error": (sum(squared) / len(squared)) ** 0.5, "largest_error": max(largest)}


def _print_levels(pairs: Sequence[Pair]) -> None:
    """Print a table with a row for each temporal level, and one for all."""
    from mctfcodec.measure.transform import mean_of

    def figures(group: Sequence[Pair]) -> list[str]:
        percentages = [f"{mean_of(group, name):.1f}%" for name in _PERCENTAGES]
        return [*percentages, f"{mean_of(group, 'invertibility_error'):.3f} px"]

    heading = "level", "pairs x distance", "unconnected", "connected", "multiply", "inverse error"
    rows = [list(heading)]
    for level, members in itertools.groupby(pairs, lambda pair: pair.level):
        group = list(members)
        counts = sorted(Counter(pair.distance for pair in group).items())
        rows.append([str(level), " ".join(f"{n}x{far}" for far, n in counts), *figures(group)])
    print_table([*rows, ["all", str(len(pairs)), *figures(pairs)]])
