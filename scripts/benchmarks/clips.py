"""The jobs share these options, and these steps to stage, encode and score a clip."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import click

from mctfcodec import Video, decode, encode, extract, open_video
from mctfcodec.measure.curves import Point, point_of
from mctfcodec.measure.peers import check_format, encode_with_peer
from mctfcodec.measure.sweep import compare_with_source, stage_clip

TOP_CRF, FLOOR_CRF = 20, 42  # x264's, for the highest cut and for one far below the usual range
_PSNR_CAP = 60.0  # dB, so that a frame which comes back exactly does not decide a mean
_VMAF_SPACING = 5  # frames

clips_argument = click.argument("clips", nargs=-1, required=True, type=click.Path(exists=True))
frames_option = click.option("--frames", type=click.IntRange(1), help="At most so many a clip.")
config_option = click.option("--config", default="medium", help="A preset or config.")
configs_option = click.option(
    "--config", "configs", multiple=True, default=["medium"], help="A preset or config; repeatable."
)


class Score(NamedTuple):
    """A `Score` holds the rate and quality of one stream."""

    point: Point
    lumas: list[float]  # the luma PSNR of each frame


def staged(
    clips: Sequence[str], frames: int | None, peers: Sequence[str] = ()
) -> Iterator[tuple[str, Path]]:
    """Yield each clip's name, and its copy as Y4M in a scratch folder that lasts until the next."""
    stems = [Path(clip).stem for clip in clips]
    for name, clip in zip(stems if len(set(stems)) == len(stems) else clips, clips, strict=True):
        click.echo(clip, err=True)
        with tempfile.TemporaryDirectory(prefix="mctfcodec-") as folder:
            with open_video(clip, frames=frames) as video:
                for peer in peers:
                    check_format(peer, video.format)
                source = stage_clip(video, Path(folder))
            yield name, source


def encode_master(source: Path, name: str = "master", **options: Any) -> Path:
    """Encode a staged clip with these options of `encode`, and return the stream's path."""
    master = source.with_name(f"{name}.mctf")
    with open_video(source) as video:
        encode(video, master, **options)
    return master


def score(source: Path, stream: Path, decoded: Video, vmaf: bool = False) -> Score:
    """Measure the rate of a stream, and the quality of the frames that it decodes to."""
    comparison = compare_with_source(source, decoded, vmaf)
    comparison = replace(comparison, vmaf=comparison.vmaf[::_VMAF_SPACING])
    lumas = [min(frame.psnr["y"], _PSNR_CAP) for frame in comparison.per_frame()]
    return Score(point_of(comparison, stream.stat().st_size, _PSNR_CAP), lumas)


def score_cut(source: Path, master: Path, vmaf: bool = False, **options: Any) -> Score:
    """Cut a master with these options of `extract`, and score the cut against `source`."""
    cut = master.with_name("cut.mctf")
    extract(master, cut, **options)
    return score(source, cut, decode(cut), vmaf)


def score_peer(source: Path, peer: str, crf: int, vmaf: bool = False) -> Score:
    """Encode with a peer and score its stream. x264's output varies with its threads: use one."""
    stream = encode_with_peer(peer, source, crf, threads=1)
    with open_video(stream) as decoded:
        return score(source, stream, decoded, vmaf)
