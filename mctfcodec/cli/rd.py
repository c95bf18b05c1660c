"""`mctfcodec rd` measures rate-distortion curves and BD-rates."""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from mctfcodec.cli import options
from mctfcodec.cli.console import print_table, printable, show
from mctfcodec.config.loading import load_config
from mctfcodec.errors import UsageError
from mctfcodec.output import open_output


@click.command("rd")
@click.argument("source", metavar="INPUT")
@options.clip
@click.option(
    "--config",
    "config_names",
    multiple=True,
    default=["medium"],
    metavar="NAME|FILE",
    help="A preset, bundled config or TOML file to measure; repeatable (default: medium).",
)
@options.settings
@click.option(
    "--against",
    type=options.CommaList(click.STRING),
    metavar="CODEC,CODEC...",
    help="Also measure x264 or x265 (preset medium), svt-av1 (preset 8) or svt-av1:N (preset N).",
)
@click.option(
    "--bitrates",
    type=options.CommaList(options.BITRATE),
    metavar="RATE,RATE...",
    help="Cut at these rates (default: those of --against, or four to suit the picture size).",
)
@click.option(
    "--ladder", is_flag=True, help="Measure each size of a default master, not only the full one."
)
@options.tune
@options.vmaf
@options.plugins
@click.option("--csv", metavar="FILE", help="Write the points as CSV.")
@click.option("--plot", metavar="FILE", help="Draw the curves as PNG, SVG or PDF.")
def command(
    source: str,
    config_names: tuple[str, ...],
    settings: tuple[str, ...],
    against: list[str] | None,
    bitrates: list[int] | None,
    ladder: bool,
    tune: str,
    vmaf: bool,
    csv: str | None,
    plot: str | None,
    **clip: Any,
) -> None:
    """Measure rate against quality, for configs and for other codecs.

    Each config is encoded once and cut at several rates. BD-rates are against each of --against,
    or else against the first config. --set changes every config.
    """
    from mctfcodec.measure.peers import check_format, peer_named
    from mctfcodec.measure.report import bd_table, plot_format, point_table, write_csv, write_plot
    from mctfcodec.measure.sweep import measure_curves, measure_ladder, stage_clip
    from mctfcodec.video.reading import files_of, open_video

    configs = {
        name: load_config(config=name, settings=settings, tune=tune) for name in config_names
    }
    peers = list(dict.fromkeys(against or []))
    for peer in peers:
        peer_named(peer)  # A wrong name is refused before the clip is opened.
    if csv and csv == plot:
        raise UsageError("--csv and --plot need different names")
    with ExitStack() as stack:
        # Whatever can be refused is refused before the encodes.
        picture_format = plot_format(plot) if plot else ""
        inputs = [*files_of(source), *config_names]
        csv_file = stack.enter_context(open_output(csv, inputs)) if csv else None
        plot_file = stack.enter_context(open_output(plot, inputs)) if plot else None
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mctfcodec-")))
        with open_video(source, **clip) as video:
            for peer in peers:
                check_format(peer, video.format)
            staged = stage_clip(video, folder)
        name = Path(source).name
        if ladder:
            sizes = measure_ladder(staged, configs, peers, bitrates, vmaf)
            results = {f"{name}, {size}": curves for size, curves in sizes.items()}
        else:
            results = {name: measure_curves(staged, configs, peers, bitrates, vmaf)}
        if csv_file:
            write_csv(results, csv_file)
        if plot_file:
            write_plot(results, plot_file, picture_format, tune)
    if csv == "-":
        return
    for index, (title, curves) in enumerate(results.items()):
        if ladder:
            show("\n" * bool(index) + printable(title))
        print_table(point_table(curves))
        if len(curves) > 1:
            show()
            anchors = [peer for peer in peers if peer in curves] or config_names[:1]
            print_table(bd_table(curves, anchors))
