"""These jobs measure masters with a purpose: to stand for a ladder, or to favour a region."""

import time
from pathlib import Path

import click
import numpy as np

from mctfcodec import Region, UsageError, decode, open_video
from mctfcodec.cli.console import print_table
from mctfcodec.measure.comparison import compare
from mctfcodec.measure.peers import encode_with_peer, peer_named
from mctfcodec.measure.sweep import scaled_copy
from scripts.benchmarks.clips import TOP_CRF, clips_argument, encode_master, frames_option, staged

_HALVINGS = 0, 1, 2
_ROI_RATES = 1, 4, 12  # what x264's rate at its top CRF is divided by


@click.command()
@clips_argument
@frames_option
def master(clips: list[str], frames: int | None) -> None:
    """Print a master's size and encoding time beside those of an x264 ladder with the same top.

    The ladder has four CRFs at each of three sizes, and its scaling is not timed. The master is
    encoded with `--psnr`, at the luma PSNR of the ladder's top rung.
    """
    rows = [["clip", "--psnr", "master", "ladder", "top rung", "master's time", "ladder's time"]]
    for clip, source in staged(clips, frames, ["x264"]):
        sources, sizes = [scaled_copy(source, n) for n in reversed(_HALVINGS)], []
        encode_master(sources[0])  # This loads the kernels outside the timing.
        start = time.perf_counter()
        for scaled in sources:
            for crf in peer_named("x264").crfs:
                sizes.append((top := encode_with_peer("x264", scaled, crf)).stat().st_size)
        theirs = time.perf_counter() - start
        with open_video(source) as original, open_video(top) as decoded:
            psnr = compare(original, decoded).overall().psnr["y"]
        start = time.perf_counter()
        size = encode_master(source, psnr=psnr).stat().st_size
        seconds = (f"{each:.1f} s" for each in (time.perf_counter() - start, theirs))
        megabytes = (f"{each / 1e6:.2f} MB" for each in (size, sum(sizes), sizes[-1]))
        rows.append([clip, f"{psnr:.1f}", *megabytes, *seconds])
    print_table(rows)


@click.command()
@clips_argument
@frames_option
@click.option("--roi", "area", required=True, metavar="WxH+X+Y[:DB]", help="The rectangle.")
def roi(clips: list[str], frames: int | None, area: str) -> None:
    """Print what a region of interest gains in luma PSNR, and the whole frame loses, by rate."""
    if not (rectangle := Region.parse(area).rectangle):
        raise UsageError(f"{area} is not a rectangle such as 192x128+384+256")
    rows = [["clip", *(f"top rate / {divisor}" for divisor in _ROI_RATES)]]
    for clip, source in staged(clips, frames, ["x264"]):
        with open_video(source) as video:
            seconds = (video.length or 1) / float(video.format.fps)
        top = 8 * encode_with_peer("x264", source, TOP_CRF, threads=1).stat().st_size / seconds
        masters = encode_master(source, "plain"), encode_master(source, roi=area)
        rows.append([clip])
        for divisor in _ROI_RATES:
            plain, favoured = (_errors(source, m, top / divisor, rectangle) for m in masters)
            rows[-1].append("{:+.1f}, {:+.1f} dB".format(*10 * np.log10(plain / favoured)))
    print_table(rows)


def _errors(source: Path, master: Path, bitrate: float, rectangle: tuple[int, ...]) -> np.ndarray:
    """Return a cut's squared error in luma: inside the rectangle, and in the whole frame."""
    (width, height, left, top), errors = rectangle, np.zeros(2)
    with open_video(source) as video:
        for ours, theirs in zip(decode(master, bitrate=bitrate), video, strict=True):
            squares = np.square(ours[0] - theirs[0].astype(float))
            errors += squares[top : top + height, left : left + width].sum(), squares.sum()
    return errors
