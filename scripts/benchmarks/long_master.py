"""This job measures how long it takes to cut a long master, and to seek in a cut of it."""

import os
import statistics
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import click

from mctfcodec.cli import options
from mctfcodec.cli.console import print_table
from mctfcodec.stream import operations
from mctfcodec.stream.opening.layers import open_stream
from scripts.benchmarks.clips import clips_argument, frames_option, staged
from scripts.benchmarks.resources import rounds_option


@click.command("long-master")
@clips_argument
@frames_option
@options.settings
@click.option("--length", type=click.IntRange(1), default=12_000, help="The master's frames.")
@click.option("--top", type=options.BITRATE, help="Encode the master to this rate, in one tier.")
@click.option("--bitrate", type=options.BITRATE, default="500k", help="Cut to this rate.")
@click.option("--beside", metavar="PROGRAM", help="Another mctfcodec, to time on its own master.")
@rounds_option
def long_master(
    clips: list[str],
    frames: int | None,
    settings: tuple[str, ...],
    length: int,
    top: int | None,
    bitrate: int,
    beside: str | None,
    rounds: int,
) -> None:
    """Print the CPU time to extract a rate from a long master, and to decode one frame at it.

    The clip is encoded once, and its segments are repeated up to the length. The frame lies three
    quarters of the way in. Each round times the programs in turn.
    """
    programs = [[sys.executable, "-m", "mctfcodec"], *([[beside]] if beside else [])]
    encoding = [f"--set={each}" for each in settings]
    encoding += [f"--bitrate={top / 1000}k"] if top else []
    rows = [["clip", "command", "CPU time", *(["beside", "ratio"] if beside else [])]]
    for clip, source in staged(clips, frames):
        short, output = source.with_name("short.mctf"), source.with_name("output")
        masters = [source.with_name(f"long{at}.mctf") for at in range(len(programs))]
        for program, master in zip(programs, masters, strict=True):
            _cpu_seconds([*program, "encode", source, "-o", short, *encoding])
            _cpu_seconds([*program, "decode", short, "-o", f"{output}.y4m"])  # It may compile.
            _repeat(short, master, length, top)
        commands = {
            "extract": ["-o", f"{output}.mctf"],
            "decode": ["-o", f"{output}.y4m", f"--skip={length * 3 // 4}", "--frames=1"],
        }
        for name, flags in commands.items():
            lines = [
                [*program, name, str(master), f"--bitrate={bitrate / 1000}k", *flags]
                for program, master in zip(programs, masters, strict=True)
            ]
            times = [[_cpu_seconds(line) for line in lines] for _ in range(rounds)]
            medians = [f"{statistics.median(each):.1f} s" for each in zip(*times, strict=True)]
            ratio = statistics.median(each[0] / each[-1] for each in times)
            rows.append([clip, name, *medians, *([f"{ratio:.2f}"] if beside else [])])
    print_table(rows)


def _repeat(short: Path, master: Path, length: int, top: int | None) -> None:
    """Write a master that repeats a short one until it has at least `length` frames."""
    with open_stream([short]) as stream, master.open("wb") as file:
        shots = [
            {entry.tier: stream.read(entry, entry.header, entry.table) for entry in entries}
            for _, entries in groupby(stream.stored_entries(), lambda entry: entry.start)
        ]
        repeated = (
            {tier: replace(segment, start=start + segment.start) for tier, segment in shot.items()}
            for start in range(0, length, stream.frames_of(0))
            for shot in shots
        )
        operations.store(stream.tiers, repeated, file, top)


def _cpu_seconds(line: Sequence[str | Path]) -> float:
    """Run a command, and return the CPU time of all its threads."""
    # Another installation must not be made to import this checkout.
    hidden = () if line[0] == sys.executable else ("PYTHONPATH",)
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    before = os.times()
    result = subprocess.run(line, env=environment, capture_output=True, text=True, check=False)
    if result.returncode:
        raise click.ClickException(result.stderr.strip().rpartition("\n")[2])
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])  # These are the children's user and system times.
