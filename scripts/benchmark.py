#!/usr/bin/env python3
"""Measure compression and speed beside x264 and x265, on the clips that you name.

python scripts/benchmark.py quality a.y4m b.mkv --config medium --config slow --plot rd.png
python scripts/benchmark.py speed a.y4m --config fast
python scripts/benchmark.py kernels a.y4m --bitrate 2M
"""

import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import click
from failures import failing_in_one_line
from kernel_times import timed_kernels

from mctfcodec import decode, encode, info, load_config
from mctfcodec.cli.console import logging_to_console, print_table
from mctfcodec.cli.options import BITRATE
from mctfcodec.measure.curves import bd_rate
from mctfcodec.measure.peers import CRF_LADDER, PEERS, encode_with_peer
from mctfcodec.measure.report import Results, percent_text, plot_format, write_csv, write_plot
from mctfcodec.measure.sweep import measure_curves, measure_point, stage_clip
from mctfcodec.output import open_output
from mctfcodec.video.containers.ffmpeg import file_url, input_arguments, run_ffmpeg
from mctfcodec.video.reading import open_video
from mctfcodec.video_format import Video

clips_argument = click.argument("clips", nargs=-1, required=True, type=click.Path(exists=True))
configs_option = click.option(
    "--config", "configs", multiple=True, default=["medium"], help="A preset or config; repeatable."
)
frames_option = click.option("--frames", type=click.IntRange(1), help="At most so many a clip.")


@click.group(help=__doc__.partition("\n")[0])
def benchmark() -> None:
    pass


@benchmark.command()
@clips_argument
@configs_option
@frames_option
@click.option("--csv", metavar="FILE", help="Write every point as CSV.")
@click.option("--plot", metavar="FILE", help="Draw every curve, as PNG, SVG or PDF.")
def quality(
    clips: list[str], configs: list[str], frames: int | None, csv: str | None, plot: str | None
) -> None:
    """BD-rates of one stream, cut at x264's four rates, against an encode for each rate."""
    loaded = {name: load_config(config=name) for name in configs}
    picture_format = plot_format(plot) if plot else ""
    stems = [Path(clip).stem for clip in clips]
    results = {}
    for name, clip in zip(stems if len(set(stems)) == len(stems) else clips, clips, strict=True):
        with staged(clip, frames) as source:
            results[name] = measure_curves(source, loaded, list(PEERS))
    print_table(bd_rate_rows(results, configs))
    if csv:
        with open_output(csv, clips) as file:
            write_csv(results, file)
    if plot:
        with open_output(plot, clips) as file:
            write_plot(results, file, picture_format)


@benchmark.command()
@clips_argument
@configs_option
@frames_option
@click.option("--rounds", type=click.IntRange(1), default=3, help="Take the median of so many.")
def speed(clips: list[str], configs: list[str], frames: int | None, rounds: int) -> None:
    """Wall time of whole commands, Y4M to stream and back, at the rate of x264's top point."""
    rows = [["clip", "codec", "kbit/s", "PSNR 6:1:1", "encode fps", "decode fps", "extract s"]]
    for clip in clips:
        with staged(clip, frames) as source:
            rows += ([Path(clip).stem, *row] for row in speed_rows(source, configs, rounds))
    print_table(rows)


@benchmark.command()
@clips_argument
@frames_option
@click.option("--config", default="medium", help="A preset or config.")
@click.option("--bitrate", type=BITRATE, default="4M", show_default=True)
def kernels(clips: list[str], frames: int | None, config: str, bitrate: int) -> None:
    """CPU time of each hot kernel in an encode and a decode, on one thread."""

    def encode_clip(source: Path, count: int | None) -> None:
        with open_video(source, frames=count) as video:
            encode(video, stream, bitrate=bitrate, config=load_config(config=config), threads=1)

    def decode_clip(source: Path, count: int | None) -> None:
        deque(decode(stream, frames=count, threads=1), maxlen=0)

    for clip in clips:
        with staged(clip, frames) as source:
            stream = source.with_name("s.mctf")
            for name, job in ("encode", encode_clip), ("decode", decode_clip):
                job(source, 9)  # loads or compiles the kernels
                with timed_kernels() as times:
                    start = time.process_time_ns()
                    job(source, None)
                    whole = time.process_time_ns() - start
                print_table(
                    kernel_rows(f"{name} {Path(clip).stem}", times, whole, info(stream).frames)
                )


def kernel_rows(title: str, times: Counter[str], whole: int, frames: int) -> list[list[str]]:
    parts = [each for each in times.most_common() if each[1] > whole / 500]
    parts += ("Python, NumPy and files", whole - times.total()), ("all", whole)
    rows = ([name, f"{spent / frames / 1e6:.2f}", f"{spent / whole:.1%}"] for name, spent in parts)
    return [[title, "ms a frame", "share"], *rows]


@contextmanager
def staged(clip: str, frames: int | None) -> Iterator[Path]:
    click.echo(clip, err=True)
    with tempfile.TemporaryDirectory(prefix="mctfcodec-") as folder:
        with open_video(clip, frames=frames) as video:
            source = stage_clip(video, Path(folder))
        yield source


def bd_rate_rows(results: Results, configs: list[str]) -> list[list[str]]:
    pairs = [(config, peer) for config in configs for peer in PEERS]
    figures = {
        clip: [bd_rate(curves[peer], curves[config]) for config, peer in pairs]
        for clip, curves in results.items()
    }
    means = [statistics.fmean(column) for column in zip(*figures.values(), strict=True)]
    return [
        ["BD-rate", *(f"{config} / {peer}" for config, peer in pairs)],
        *([clip, *map(percent_text, row)] for clip, row in [*figures.items(), ("mean", means)]),
    ]


def speed_rows(source: Path, configs: list[str], rounds: int) -> Iterator[list[str]]:
    stream, decoded, cut = (source.with_name(name) for name in ("s.bin", "out.y4m", "cut.mctf"))
    with open_video(source) as video:
        length = video.length or 0

    def seconds(job: Callable[[], object], output: Path) -> float:
        times = []
        for _ in range(rounds):
            output.unlink(missing_ok=True)  # or the file system's work on the old one is timed
            start = time.perf_counter()
            job()
            times.append(time.perf_counter() - start)
        return statistics.median(times)

    def cells(video: Video, *durations: float) -> list[str]:
        point = measure_point(source, stream, video)
        speeds = [f"{length / duration:.1f}" for duration in durations]
        return [f"{point.bitrate / 1000:.1f}", f"{point.psnr:.2f}", *speeds]

    rates = []
    for peer in PEERS:
        encoding = seconds(partial(encode_with_peer, peer, source, stream, min(CRF_LADDER)), stream)
        decoding = seconds(partial(decode_with_ffmpeg, stream, decoded), decoded)
        with open_video(stream) as video:
            row = cells(video, encoding, decoding)
        rates.append(float(row[0]))
        yield [peer, *row, "-"]

    for config in configs:
        encode = partial(mctfcodec, "encode", source, "-o", stream, "--config", config)
        encode("--frames", 9)  # the first run compiles the kernels
        mctfcodec("decode", stream, "-o", decoded)
        encoding = seconds(partial(encode, "--bitrate", rates[0]), stream)
        decoding = seconds(partial(mctfcodec, "decode", stream, "-o", decoded), decoded)
        halve = partial(mctfcodec, "extract", stream, "-o", cut, "--bitrate", rates[0] / 2)
        yield [config, *cells(decode(stream), encoding, decoding), f"{seconds(halve, cut):.2f}"]


def decode_with_ffmpeg(stream: Path, output: Path) -> None:
    arguments = [*input_arguments(stream), "-strict", "-1", file_url(output)]
    run_ffmpeg(arguments, f"cannot decode {stream.name}")


def mctfcodec(*arguments: object) -> None:
    command = [sys.executable, "-m", "mctfcodec", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr.strip())


if __name__ == "__main__":
    with failing_in_one_line(), logging_to_console():
        benchmark()
