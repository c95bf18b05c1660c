"""This job measures how long a frame takes to fetch from anywhere in a clip."""

import random
import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import click

from mctfcodec import Reader, info
from mctfcodec.cli.console import print_table
from mctfcodec.measure.peers import encode_with_peer
from mctfcodec.video.containers.ffmpeg import file_url, input_arguments, run_ffmpeg
from mctfcodec.video_format import VideoFormat
from scripts.benchmarks.clips import clips_argument, encode_master, frames_option, staged

_CRF, _REQUESTS = 23, 30


@click.command()
@clips_argument
@frames_option
def seek(clips: list[str], frames: int | None) -> None:
    """Print the mean time for a random RGB frame, on one thread, at the rate of x264 at CRF 23.

    ffmpeg is started for each frame, and its time to fetch the first frame is shown beside.
    """
    rows = [["clip", "size", "Reader", "without a cache", "ffmpeg -ss", "ffmpeg, frame 0"]]
    for clip, source in staged(clips, frames, ["x264"]):
        master, theirs = encode_master(source), source.with_name("x264.mp4")
        whole, coded = info(master), encode_with_peer("x264", source, _CRF)
        rate = ["-r", str(whole.format.fps)]
        run_ffmpeg([*rate, *input_arguments(coded), "-c", "copy", file_url(theirs)], "cannot mux")
        bitrate = float(8 * coded.stat().st_size * whole.format.fps / whole.frames)
        numbers = random.Random(0).choices(range(whole.frames), k=_REQUESTS)
        for reduce in 0, 2:
            reader = partial(Reader, master, bitrate=bitrate / 3**reduce, reduce=reduce, threads=1)
            reader()[0]  # This loads the kernels.
            format = whole.format.halved(reduce)
            times = [
                _mean_time(reader().__getitem__, numbers),
                _mean_time(reader(cache_bytes=0).__getitem__, numbers),
                _mean_time(partial(_by_ffmpeg, theirs, format), numbers),
                _mean_time(partial(_by_ffmpeg, theirs, format), [0] * 5),
            ]
            rows.append([clip, f"{format.width}x{format.height}", *times])
    print_table(rows)


def _mean_time(fetch: Callable[[int], object], numbers: Sequence[int]) -> str:
    times = []
    for number in numbers:
        start = time.perf_counter()
        fetch(number)
        times.append(time.perf_counter() - start)
    return f"{1000 * statistics.fmean(times):.1f} ms"


def _by_ffmpeg(path: Path, format: VideoFormat, number: int) -> None:
    before = f"-threads 1 -ss {float(number / format.fps)}".split()
    after = f"-frames:v 1 -s {format.width}x{format.height} -pix_fmt rgb24 -f rawvideo -".split()
    run_ffmpeg([*before, *input_arguments(path), *after], "cannot seek")
