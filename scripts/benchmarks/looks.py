"""This job compares perceptual quality with that of other codecs at their own defaults."""

import math
import statistics
from collections.abc import Sequence
from pathlib import Path

import click
from PIL import Image

from mctfcodec import UsageError, Video, decode, extract, load_config, open_video, write_video
from mctfcodec.cli import options
from mctfcodec.cli.console import print_table
from mctfcodec.measure.curves import Point, bd_rate
from mctfcodec.measure.report import percent_text
from mctfcodec.video.containers.ffmpeg import file_url, input_arguments, run_ffmpeg
from mctfcodec.video.pixels.colour import picture_from_frame
from scripts.benchmarks.clips import clips_argument, encode_master, frames_option, score, staged

# Each has ffmpeg's options, its stream's suffix and its CRFs. Nothing is tuned for a measure.
_PEERS = {
    "x264": ("-c:v libx264 -bsf:v filter_units=remove_types=6", ".h264", (35, 30, 25, 20)),
    "x265": ("-c:v libx265 -x265-params info=0:log-level=error", ".hevc", (38, 31, 24, 17)),
    "svt-av1:6": ("-c:v libsvtav1 -preset 6", ".obu", (62, 49, 35, 20)),
}
_MEASURES = "SSIMULACRA2", "VMAF", "SSIM", "PSNR"
_CEILING = 95.0  # The first two saturate above this, and the others never reach it.
_STILLS = 5  # SSIMULACRA2 is slow, so it is the mean of so many frames.

Points = dict[str, Point]
"""One stream's point by each measure, which takes the place of the point's PSNR."""


@click.command()
@clips_argument
@frames_option
@options.tune
def looks(clips: list[str], frames: int | None, tune: str) -> None:
    """Print BD-rates by perceptual measures. This needs the ssimulacra2 package."""
    figures: dict[str, list[float]] = {}
    names = []
    for clip, source in staged(clips, frames, list(_PEERS)):
        names.append(clip)
        theirs = {peer: _peer_points(source, peer) for peer in _PEERS}
        rates = [points["PSNR"].bitrate for points in theirs["x264"]]
        master = encode_master(source, bitrate=max(rates), config=load_config(tune=tune))
        ours = [_own_points(source, master, rate) for rate in rates]
        for measure in _MEASURES:
            for peer, curve in theirs.items():
                anchor, test = ([points[measure] for points in each] for each in (curve, ours))
                row = figures.setdefault(f"{peer}, by {measure}", [])
                row.append(bd_rate(anchor, test, ceiling=_CEILING))
    rows = [[name, *map(percent_text, [*v, statistics.fmean(v)])] for name, v in figures.items()]
    print_table([[f"BD-rate of --tune {tune}", *names, "mean"], *rows])


def _peer_points(source: Path, peer: str) -> list[Points]:
    arguments, suffix, crfs = _PEERS[peer]
    stream, curve = source.with_name(f"peer{suffix}"), []
    for crf in crfs:
        command = [*input_arguments(source), *f"{arguments} -crf {crf} -threads 1".split()]
        run_ffmpeg([*command, file_url(stream)], f"{peer} cannot encode this clip")
        with open_video(stream) as decoded:
            curve.append(_points(source, stream, decoded))
    return curve


def _own_points(source: Path, master: Path, bitrate: float) -> Points:
    extract(master, cut := master.with_name("cut.mctf"), bitrate=bitrate)
    return _points(source, cut, decode(cut))


def _points(source: Path, stream: Path, decoded: Video) -> Points:
    write_video(decoded, copy := source.with_name("decoded.y4m"))
    with open_video(copy) as again:
        point = score(source, stream, again, vmaf=True).point
    ssim = -10 * math.log10(max(1 - point.ssim_y, 1e-9))
    values = _ssimulacra2(source, copy), point.vmaf, ssim, point.psnr
    return {name: point._replace(psnr=v) for name, v in zip(_MEASURES, values, strict=True)}


def _ssimulacra2(source: Path, decoded: Path) -> float:
    try:
        from ssimulacra2 import compute_ssimulacra2
    except ImportError:
        raise UsageError("this job needs SSIMULACRA2: pip install ssimulacra2") from None
    return statistics.fmean(map(compute_ssimulacra2, _stills(source), _stills(decoded)))


def _stills(clip: Path) -> Sequence[Path]:
    """Save frames from all over a clip as images. They are odd and even by turns."""
    paths = [clip.with_name(f"{clip.stem}-{turn}.bmp") for turn in range(_STILLS)]
    with open_video(clip) as video:
        assert video.length and video.reread
        for turn, path in enumerate(paths):
            index = (2 * turn + 1) * video.length // (4 * _STILLS) * 2 + turn % 2
            frame = video.reread(min(index, video.length - 1))
            Image.fromarray(picture_from_frame(frame, video.format, 8)).save(path)
    return paths
