"""These jobs measure the many cuts of one stream: its ladder, its frames, and cuts to a PSNR."""

import math
import statistics
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from mctfcodec import decode, info, load_config, open_video
from mctfcodec.cli import options
from mctfcodec.cli.console import print_table, show
from mctfcodec.measure.peers import encode_with_peer
from mctfcodec.measure.sweep import compare_with_source
from mctfcodec.native.jit import Array
from mctfcodec.video.containers.ffmpeg import file_url, input_arguments, run_ffmpeg
from scripts.benchmarks.clips import (
    FLOOR_CRF,
    TOP_CRF,
    clips_argument,
    config_option,
    encode_master,
    frames_option,
    score_cut,
    score_peer,
    staged,
)


class _Rungs(NamedTuple):
    """`_Rungs` are the cuts of one size and frame rate, at the rates of x264 at these CRFs."""

    reduce: int
    reduce_fps: int
    crfs: tuple[int, ...]


_LADDER = {
    "Full size": _Rungs(0, 0, (20, 25, 30, 35)),
    "Full size, the floor": _Rungs(0, 0, (FLOOR_CRF,)),
    "Half size": _Rungs(1, 0, (20, 25, 30, 35)),
    "Quarter size": _Rungs(2, 0, (20, 25, 30, 35)),
    "Half the frame rate": _Rungs(0, 1, (25, 35)),
}
_SWEEP_RATES, _SWEEP_RANGE, _SWEEP_CAP = 16, 10, 50.0  # a count, a ratio of rates, and dB
_REQUESTS = 30, 34, 38, 42, 46  # dB
_TOLERANCE = 0.5  # dB


@click.command()
@clips_argument
@config_option
@frames_option
@options.vmaf
def ladder(clips: list[str], config: str, frames: int | None, vmaf: bool) -> None:
    """Print how far a default master's cuts lie above x264, which encodes each rung separately."""
    loaded, means = load_config(config=config), defaultdict(list)
    rows = [["clip", "rungs", "PSNR", "VMAF", "worst rung"]]
    sizes = []
    for clip, source in staged(clips, frames, ["x264"]):
        master = encode_master(source, config=loaded)
        for name, rungs in _LADDER.items():
            if (margins := _margins(source, master, rungs, vmaf)) is not None:
                means[name].append([*margins.mean(axis=0), margins[:, 0].min()])
                rows.append([clip, name, *_ladder_cells(*means[name][-1])])
        top = encode_with_peer("x264", source, TOP_CRF, threads=1)
        sizes.append(master.stat().st_size / top.stat().st_size)
    for name, figures in means.items():
        psnrs, vmafs, worst = np.transpose(figures)
        rows.append(["all", name, *_ladder_cells(psnrs.mean(), vmafs.mean(), worst.min())])
    print_table(rows)
    show(f"A master is {statistics.fmean(sizes):.1f} times the size of x264's at CRF {TOP_CRF}.")


def _margins(source: Path, master: Path, rungs: _Rungs, vmaf: bool) -> Array | None:
    """Return our PSNR and VMAF less x264's, by rung; or None for an odd side, which it refuses."""
    reference = _reference(source, rungs.reduce, rungs.reduce_fps)
    with open_video(reference) as video:
        if video.format.width % 2 or video.format.height % 2:
            return None
    margins, reduction = [], {"reduce": rungs.reduce, "reduce_fps": rungs.reduce_fps}
    for crf in rungs.crfs:
        theirs = score_peer(reference, "x264", crf, vmaf).point
        ours = score_cut(reference, master, vmaf, bitrate=theirs.bitrate, **reduction).point
        margins.append((ours.psnr - theirs.psnr, ours.vmaf - theirs.vmaf))
    return np.array(margins)


def _ladder_cells(psnr: float, vmaf: float, worst: float) -> list[str]:
    return [f"{psnr:+.2f} dB", "-" if math.isnan(vmaf) else f"{vmaf:+.1f}", f"{worst:+.2f} dB"]


def _reference(source: Path, reduce: int, reduce_fps: int) -> Path:
    """Return the clip that a reduced cut is compared with: ffmpeg's Lanczos downscale of it.

    A lower frame rate keeps the source's even frames.
    """
    if not reduce and not reduce_fps:
        return source
    reference, factor = source.with_name("reference.y4m"), 1 << reduce
    scale = f"scale=ceil(iw/{factor}):ceil(ih/{factor}):flags=lanczos+accurate_rnd+bitexact"
    filters = ["-vf", f"framestep={1 << reduce_fps},{scale}", "-fps_mode", "passthrough"]
    arguments = [*input_arguments(source), *filters, "-strict", "-1", file_url(reference)]
    run_ffmpeg(arguments, "cannot scale this clip")
    return reference


@click.command("single-frames")
@clips_argument
@config_option
@frames_option
def single_frames(clips: list[str], config: str, frames: int | None) -> None:
    """Print the most that a frame drops as the rate rises, and dips under its neighbours."""
    loaded, figures = load_config(config=config), {}
    for clip, source in staged(clips, frames, ["x264"]):
        top = score_peer(source, "x264", TOP_CRF).point.bitrate
        master = encode_master(source, bitrate=top, config=loaded)
        rates = np.geomspace(top / _SWEEP_RANGE, top, _SWEEP_RATES).tolist()
        lumas = [score_cut(source, master, bitrate=rate).lumas for rate in rates]
        figures[clip] = drop_and_dip(np.minimum(lumas, _SWEEP_CAP))
    named = [*figures.items(), ("worst", np.max(list(figures.values()), axis=0))]
    rows = ([clip, f"{drop:.1f} dB", f"{dip:.1f} dB"] for clip, (drop, dip) in named)
    print_table([["clip", "largest drop", "largest dip"], *rows])


def drop_and_dip(psnrs: Array) -> tuple[float, float]:
    """Return the largest drop and the largest dip in PSNRs that are indexed [rising rate, frame].

    A drop is how far a frame lies under its own best at any lower rate. A dip is how far it lies
    under both of its neighbours at the same rate.
    """
    drops = np.maximum.accumulate(psnrs) - psnrs
    dips = np.minimum(psnrs[:, :-2], psnrs[:, 2:]) - psnrs[:, 1:-1]
    return float(drops.max()), float(dips.max(initial=0))


@click.command()
@clips_argument
@config_option
@frames_option
def expected(clips: list[str], config: str, frames: int | None) -> None:
    """Print by how many dB the cuts that `--psnr` makes of a default master miss the request."""
    loaded, misses = load_config(config=config), list[float]()
    rows = [["clip", "rungs", *(f"{request} dB" for request in _REQUESTS)]]
    for clip, source in staged(clips, frames):
        master = encode_master(source, config=loaded)
        for name in "Full size", "Half size", "Half the frame rate":
            found = _misses(source, master, _LADDER[name])
            misses += found.values()
            rows.append(
                [clip, name, *(f"{found[r]:+.2f}" if r in found else "-" for r in _REQUESTS)]
            )
    print_table(rows)
    near, largest = sum(abs(m) <= _TOLERANCE for m in misses), max(map(abs, misses), default=0)
    show(
        f"{near} of {len(misses)} are within {_TOLERANCE} dB; the largest miss is {largest:.2f} dB."
    )


def _misses(source: Path, master: Path, rungs: _Rungs) -> dict[int, float]:
    """Return the measured luma PSNR less the request, for each request that the master reaches."""
    reference, misses = _reference(source, rungs.reduce, rungs.reduce_fps), {}
    offers = {(each.reduce, each.reduce_fps): each.qualities for each in info(master).offers}
    known = [quality.psnr for quality in offers.get((rungs.reduce, rungs.reduce_fps), ())]
    for request in (each for each in _REQUESTS if known and min(known) <= each <= max(known)):
        cut = decode(master, psnr=request, reduce=rungs.reduce, reduce_fps=rungs.reduce_fps)
        misses[request] = compare_with_source(reference, cut).overall().psnr["y"] - request
    return misses
