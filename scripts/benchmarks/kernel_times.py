"""This job times every kernel that Python calls in an encode and a decode."""

import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import click

from mctfcodec import decode, encode, info, load_config, open_video
from mctfcodec.cli.console import print_table
from mctfcodec.cli.options import BITRATE
from mctfcodec.native.jit import Kernel
from scripts.benchmarks.clips import clips_argument, config_option, frames_option, staged


@click.command()
@clips_argument
@frames_option
@config_option
@click.option("--bitrate", type=BITRATE, default="4M", show_default=True)
def kernels(clips: list[str], frames: int | None, config: str, bitrate: int) -> None:
    """Print the CPU time of each hot kernel in an encode and a decode, on one thread."""

    def encode_clip(source: Path, count: int | None) -> None:
        with open_video(source, frames=count) as video:
            encode(video, stream, bitrate=bitrate, config=load_config(config=config), threads=1)

    def decode_clip(source: Path, count: int | None) -> None:
        deque(decode(stream, frames=count, threads=1), maxlen=0)

    for clip, source in staged(clips, frames):
        stream = source.with_name("master.mctf")
        for name, job in ("encode", encode_clip), ("decode", decode_clip):
            job(source, 9)  # This loads or compiles the kernels.
            with timed_kernels() as times:
                start = time.process_time_ns()
                job(source, None)
                whole = time.process_time_ns() - start
            print_table(_rows(f"{name} {clip}", times, whole, info(stream).frames))


def _rows(title: str, times: Counter[str], whole: int, frames: int) -> list[list[str]]:
    parts = [each for each in times.most_common() if each[1] > whole / 500]
    parts += ("Python, NumPy and files", whole - times.total()), ("all", whole)
    rows = ([name, f"{spent / frames / 1e6:.2f}", f"{spent / whole:.1%}"] for name, spent in parts)
    return [[title, "ms a frame", "of all"], *rows]


@contextmanager
def timed_kernels() -> Iterator[Counter[str]]:
    """Count the nanoseconds of CPU time in each kernel of the loaded modules. Use one thread."""
    times: Counter[str] = Counter()

    def timed(kernel: Any) -> Callable[..., Any]:
        name = f"{kernel.py_func.__module__.removeprefix('mctfcodec.')}.{kernel.__name__}"

        def call(*arguments: Any) -> Any:
            start = time.thread_time_ns()
            result = kernel(*arguments)
            times[name] += time.thread_time_ns() - start
            return result

        return call

    with ExitStack() as patches:
        for module in [each for name, each in sys.modules.items() if name.startswith("mctfcodec.")]:
            for name, value in list(vars(module).items()):
                if isinstance(value, Kernel):
                    patches.enter_context(mock.patch.object(module, name, timed(value)))
        yield times
