"""These jobs measure the time and memory of whole commands, start-up included."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click

from mctfcodec import info, open_video
from mctfcodec.cli.console import print_table, show
from mctfcodec.measure.curves import Point
from mctfcodec.measure.peers import encode_with_peer
from mctfcodec.video.containers.ffmpeg import file_url, input_arguments, run_ffmpeg
from scripts.benchmarks.clips import (
    TOP_CRF,
    clips_argument,
    config_option,
    configs_option,
    frames_option,
    score,
    staged,
)

_PROGRAM = sys.executable, "-m", "mctfcodec"
_PEERS = "x264", "x265"
# A child's peak starts at its parent's size, so a small process must start the measured one.
_PRINT_PEAK = (
    "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:]); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(status)"
)
_PEAK_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes

rounds_option = click.option(
    "--rounds", type=click.IntRange(1), default=3, help="Take the median of so many."
)


class _Run(NamedTuple):
    """A `_Run` holds one codec's wall times in one round, in seconds, and what it achieved."""

    encode: float
    decode: float
    point: Point
    extract: float = 0.0


@click.command()
@clips_argument
@configs_option
@frames_option
@rounds_option
def speed(clips: list[str], configs: list[str], frames: int | None, rounds: int) -> None:
    """Print wall times against x264's and x265's, at the rate of x264 at CRF 20.

    Each round times all the codecs in turn, so that a busy machine slows them alike.
    """
    for clip, source in staged(clips, frames, _PEERS):
        with open_video(source) as video:
            length = sum(1 for _ in video)
        for config in configs:
            _warm_up(source, config)
        figures: list[list[dict[str, float]]] = [[] for _ in configs]
        for _ in range(rounds):
            x264, x265 = (_peer_run(source, peer) for peer in _PEERS)
            for config, found in zip(configs, figures, strict=True):
                ours = _own_run(source, config, x264.point.bitrate / 1000)
                found.append(_speed_figures(ours, x264, x265, length))
        rows = [
            [name, *(f"{statistics.median(each[name] for each in found):.2f}" for found in figures)]
            for name in figures[0][0]
        ]
        print_table([[clip, *configs], *rows])
        show()


def _speed_figures(ours: _Run, x264: _Run, x265: _Run, length: int) -> dict[str, float]:
    return {
        "encode, against x264": ours.encode / x264.encode,
        "encode, against x265": ours.encode / x265.encode,
        "decode, against ffmpeg's HEVC decoder": ours.decode / x265.decode,
        "extract, against encoding with x264": ours.extract / x264.encode,
        "encode, frames a second": length / ours.encode,
        "decode, frames a second": length / ours.decode,
        "PSNR, in dB over x264": ours.point.psnr - x264.point.psnr,
    }


def _peer_run(source: Path, peer: str) -> _Run:
    start = time.perf_counter()
    stream = encode_with_peer(peer, source, TOP_CRF)
    encoding, decoded = time.perf_counter() - start, source.with_name("decoded.y4m")
    arguments = [*input_arguments(stream), "-fps_mode", "passthrough", "-strict", "-1"]
    decode = partial(run_ffmpeg, [*arguments, file_url(decoded)], f"cannot decode {peer}'s stream")
    return _Run(encoding, _seconds(decode, decoded), _point(source, stream, decoded))


def _own_run(source: Path, config: str, kbps: float) -> _Run:
    stream, decoded, cut = map(source.with_name, ("master.mctf", "decoded.y4m", "cut.mctf"))
    encoding = _timed("encode", source, stream, "--config", config, "--bitrate", f"{kbps:.3f}k")
    decoding = _timed("decode", stream, decoded)
    extracting = _timed("extract", stream, cut, "--bitrate", f"{kbps / 3:.3f}k")
    return _Run(encoding, decoding, _point(source, stream, decoded), extracting)


def _point(source: Path, stream: Path, decoded: Path) -> Point:
    with open_video(decoded) as video:
        return score(source, stream, video).point


@click.command()
@clips_argument
@config_option
@frames_option
@rounds_option
def tiers(clips: list[str], config: str, frames: int | None, rounds: int) -> None:
    """Print a default master's cost against `--no-tiers`, and its half-size decoding time."""
    rows = [["clip", "size / no tiers", "encode / no tiers", "half-size decode / full"]]
    for clip, source in staged(clips, frames):
        master, plain, decoded = map(source.with_name, ("master.mctf", "plain.mctf", "out.y4m"))
        _warm_up(source, config)
        ratios = [
            (
                _timed("encode", source, master, "--config", config)
                / _timed("encode", source, plain, "--config", config, "--no-tiers"),
                _timed("decode", master, decoded, "--reduce", 1)
                / _timed("decode", master, decoded),
            )
            for _ in range(rounds)
        ]
        size = master.stat().st_size / plain.stat().st_size
        figures = size, *map(statistics.median, zip(*ratios, strict=True))
        rows.append([clip, *(f"{figure:.2f}" for figure in figures)])
    print_table(rows)


@click.command()
@clips_argument
@config_option
@frames_option
@click.option("--threads", type=click.IntRange(1), default=2, show_default=True)
def memory(clips: list[str], config: str, frames: int | None, threads: int) -> None:
    """Print the time and peak memory of a default master's encode, a cut, and its uncut decode."""
    if sys.platform == "win32":
        sys.exit("error: peak memory cannot be measured on Windows")
    rows = [["clip", "encode", "extract", "decode"]]
    for clip, source in staged(clips, frames):
        _warm_up(source, config)
        rows.append([clip, *_memory_cells(source, config, threads)])
    print_table(rows)


def _memory_cells(source: Path, config: str, threads: int) -> Iterator[str]:
    def cell(*arguments: object) -> str:
        start = time.perf_counter()
        peak = int(_run([sys.executable, "-c", _PRINT_PEAK, *_PROGRAM, *arguments]).split()[-1])
        return f"{time.perf_counter() - start:.1f} s, {peak * _PEAK_UNIT / 2**20:.0f} MB"

    master, cut, decoded = map(source.with_name, ("master.mctf", "cut.mctf", "decoded.y4m"))
    yield cell("encode", source, "-o", master, "--config", config, "--threads", threads)
    kbps = info(master).offers[0].max_bitrate / 1000
    yield cell("extract", master, "-o", cut, "--bitrate", f"{kbps / 3:.3f}k")
    yield cell("decode", master, "-o", decoded, "--threads", threads)


def _warm_up(source: Path, config: str) -> None:
    """Encode and decode a few frames, so that no measurement includes compiling the kernels."""
    stream = source.with_name("warm.mctf")
    _timed("encode", source, stream, "--config", config, "--frames", 9)
    _timed("decode", stream, stream.with_suffix(".y4m"))


def _timed(command: str, source: Path, output: Path, *options: object) -> float:
    """Run one of the program's commands, and return its wall time."""
    return _seconds(partial(_run, [*_PROGRAM, command, source, "-o", output, *options]), output)


def _seconds(job: Callable[[], object], output: Path) -> float:
    output.unlink(missing_ok=True)  # Otherwise the file system's work on the old one is timed.
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def _run(command: Sequence[object]) -> str:
    """Run a command and return its output. If it fails, end the script with its message."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr.strip())
    return done.stdout
