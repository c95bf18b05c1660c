"""These jobs compare compression at full size with that of other codecs, lossy and lossless."""

import statistics
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import click

from mctfcodec import load_config
from mctfcodec.cli import options
from mctfcodec.cli.console import print_table, show
from mctfcodec.measure.curves import Curve, bd_rate
from mctfcodec.measure.peers import peer_named
from mctfcodec.measure.report import percent_text, plot_format, write_csv, write_plot
from mctfcodec.output import open_output
from mctfcodec.video.containers.ffmpeg import file_url, input_arguments, run_ffmpeg
from scripts.benchmarks.clips import (
    FLOOR_CRF,
    TOP_CRF,
    Score,
    clips_argument,
    configs_option,
    encode_master,
    frames_option,
    score_cut,
    score_peer,
    staged,
)

# A peer's curve has one more point at each end than in `rd`, so that it covers ours.
_OUTER_CRFS = {"libx264": (FLOOR_CRF, 15), "libx265": (FLOOR_CRF, 15), "libsvtav1": (63, 16)}
_VMAF_CEILING = 95.0  # VMAF saturates above this
_WORST_FRAME = "Worst frame, against x264's"
_LOSSLESS_PEERS = {
    "FFV1": "-c:v ffv1 -coder 1 -context 1 -f nut",
    "x264 -qp 0": "-c:v libx264 -qp 0 -f h264",
}
_LOSSLESS_CUT_CRFS = 30, TOP_CRF


@click.command()
@clips_argument
@configs_option
@frames_option
@click.option(
    "--against",
    type=options.CommaList(click.STRING),
    default="x265",
    metavar="CODEC,CODEC...",
    help="Besides x264: x265 (the default), svt-av1, or svt-av1:N for its preset N.",
)
@options.tune
@options.vmaf
@click.option("--csv", metavar="FILE", help="Write every point as CSV.")
@click.option("--plot", metavar="FILE", help="Draw every curve, as PNG, SVG or PDF.")
def quality(
    clips: list[str],
    configs: list[str],
    frames: int | None,
    against: list[str],
    tune: str,
    vmaf: bool,
    csv: str | None,
    plot: str | None,
) -> None:
    """Print the BD-rates of one stream, cut at x264's rates, against an encode for each rate."""
    loaded = {name: load_config(config=name, tune=tune) for name in configs}
    crfs = {peer: _wide_crfs(peer) for peer in ["x264", *against]}
    picture_format = plot_format(plot) if plot else ""
    curves: dict[str, dict[str, Curve]] = {}
    figures: dict[str, dict[str, dict[str, float]]] = {name: {} for name in configs}
    with ExitStack() as stack:
        csv_file = stack.enter_context(open_output(csv, clips)) if csv else None
        plot_file = stack.enter_context(open_output(plot, clips)) if plot else None
        for clip, source in staged(clips, frames, list(crfs)):
            theirs = {p: [score_peer(source, p, crf, vmaf) for crf in crfs[p]] for p in crfs}
            rates = [each.point.bitrate for each in theirs["x264"][:-1]]
            ours = {}
            for name, config in loaded.items():
                master = encode_master(source, bitrate=rates[-1], config=config)
                ours[name] = [score_cut(source, master, vmaf, bitrate=rate) for rate in rates]
                figures[name][clip] = _figures(ours[name], theirs, vmaf)
            curves[clip] = {name: _curve(scores) for name, scores in (ours | theirs).items()}
        for name, by_clip in figures.items():
            print_table(_quality_rows(name, by_clip))
            show()
        if csv_file:
            write_csv(curves, csv_file)
        if plot_file:
            write_plot(curves, plot_file, picture_format, tune)


def _wide_crfs(name: str) -> list[int]:
    peer = peer_named(name)
    coarsest, finest = _OUTER_CRFS[peer.encoder]
    return [coarsest, *peer.crfs, finest]


def _curve(scores: Sequence[Score]) -> Curve:
    return [each.point for each in scores]


def _figures(
    ours: Sequence[Score], theirs: Mapping[str, Sequence[Score]], vmaf: bool
) -> dict[str, float]:
    """Return one clip's figures, by row. Our first cut, at the floor, counts for VMAF alone."""
    peers, usual = {name: _curve(scores) for name, scores in theirs.items()}, _curve(ours[1:])
    figures = {name: bd_rate(curve, usual) for name, curve in peers.items()}
    figures["x264, luma alone"] = bd_rate(peers["x264"], usual, "psnr_y")
    for name, curve in peers.items() if vmaf else ():
        figures[f"{name}, by VMAF"] = bd_rate(curve, _curve(ours), "vmaf", _VMAF_CEILING)
    pairs = zip(ours[1:], theirs["x264"][1:-1], strict=True)
    figures[_WORST_FRAME] = min(min(own.lumas) - min(other.lumas) for own, other in pairs)
    return figures


def _quality_rows(config: str, by_clip: Mapping[str, Mapping[str, float]]) -> list[list[str]]:
    rows = [[f"BD-rate of {config}", *by_clip, "mean", "median"]]
    for name in next(iter(by_clip.values())):
        values = [figures[name] for figures in by_clip.values()]
        values += statistics.fmean(values), statistics.median(values)
        text = "{:+.1f} dB".format if name == _WORST_FRAME else percent_text
        rows.append([name, *map(text, values)])
    return rows


@click.command()
@clips_argument
@frames_option
def lossless(clips: list[str], frames: int | None) -> None:
    """Print a lossless stream's size against FFV1's and x264's, and what its lossy cuts lose.

    The loss is in luma PSNR, against the same cut of a lossy stream.
    """
    figures = {}
    for clip, source in staged(clips, frames, ["x264"]):
        exact = encode_master(source, "lossless", lossless=True)
        row = [exact.stat().st_size / _lossless_size(source, peer) - 1 for peer in _LOSSLESS_PEERS]
        rates = [score_peer(source, "x264", crf).point.bitrate for crf in _LOSSLESS_CUT_CRFS]
        lossy = encode_master(source, bitrate=max(rates))
        for rate in rates:
            own, other = (score_cut(source, each, bitrate=rate).point for each in (exact, lossy))
            row.append(own.psnr_y - other.psnr_y)
        figures[clip] = row
    means = [statistics.fmean(column) for column in zip(*figures.values(), strict=True)]
    rows = [["clip", *_LOSSLESS_PEERS, *(f"cut at CRF {crf}" for crf in _LOSSLESS_CUT_CRFS)]]
    for clip, (ffv1, x264, *losses) in [*figures.items(), ("mean", means)]:
        rows.append([clip, f"{ffv1:+.1%}", f"{x264:+.1%}", *(f"{each:+.1f} dB" for each in losses)])
    print_table(rows)


def _lossless_size(source: Path, peer: str) -> int:
    stream = source.with_name("lossless.bin")
    arguments = [*input_arguments(source), *_LOSSLESS_PEERS[peer].split(), file_url(stream)]
    run_ffmpeg(arguments, f"{peer} cannot encode this clip")
    return stream.stat().st_size
