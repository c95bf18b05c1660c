"""`mctfcodec encode` encodes a clip into one scalable stream."""

import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

import click

from mctfcodec.cli import options
from mctfcodec.cli.console import Progress, say
from mctfcodec.cli.info import describe
from mctfcodec.config.loading import PRESETS, load_config
from mctfcodec.config.schema import Config
from mctfcodec.errors import UsageError
from mctfcodec.output import open_output
from mctfcodec.region import Region
from mctfcodec.stream.model import MAX_SEGMENT_FRAMES

_KEYINT = re.compile(r"[0-9]{1,9}|[0-9]{0,9}\.?[0-9]{1,9}s")


def _check_keyint(ctx: click.Context, param: click.Parameter, text: str | None) -> str | None:
    if text is None or (_KEYINT.fullmatch(text) and float(text.removesuffix("s")) > 0):
        return text
    raise click.BadParameter(f"{text!r} is not a length such as 60 or 2s")


def _with_keyint(config: Config, keyint: str, fps: Fraction) -> Config:
    """Set the longest segment. Seconds become the nearest count of frames, so 2s is 60 at 29.97."""
    frames = round(Fraction(keyint[:-1]) * fps) if keyint.endswith("s") else int(keyint)
    if frames > MAX_SEGMENT_FRAMES:
        say(f"a segment has at most {MAX_SEGMENT_FRAMES} frames, so --keyint is that")
    segment = replace(config.segment, frames=min(max(frames, 1), MAX_SEGMENT_FRAMES))
    return replace(config, segment=segment)


@click.command("encode")
@click.argument("source", metavar="INPUT")
@options.output("OUT.mctf", "The stream to write.")
@options.clip
@options.tags
@click.option(
    "--bitrate",
    type=options.BITRATE,
    help="The top of the stream's range: 500k, 2M (default: visually transparent).",
)
@click.option("--psnr", type=float, metavar="DB", help="The top of every tier, as a luma PSNR.")
@click.option("--lossless", is_flag=True, help="Keep every sample exactly.")
@click.option(
    "--tiers/--no-tiers",
    default=None,
    help="Also code the smaller sizes and the lowest rates on their own, so that they look good "
    "(default: unless --bitrate or --lossless is given).",
)
@click.option(
    "--preset",
    type=click.Choice(PRESETS),
    default="medium",
    show_default=True,
    help="Speed against compression.",
)
@options.tune
@click.option(
    "--roi",
    multiple=True,
    metavar="AREA[:DB]",
    help="Keep a region sharper in every cut: 192x128+384+256, or a mask picture or clip; "
    "repeatable. DB is its strength (default: 15).",
)
@click.option(
    "--keyint",
    callback=_check_keyint,
    metavar="N|Ns",
    help="The longest segment, in frames or seconds: 60, 2s (default: up to 512 frames).",
)
@click.option("--config", metavar="NAME|FILE", help="A bundled config or a TOML file.")
@click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="One config key; repeatable."
)
@options.plugins
@options.threads
@click.option("--scheduler", metavar="ADDRESS", help="Encode on this Dask cluster.")
def command(
    source: str,
    output: str,
    bitrate: int | None,
    psnr: float | None,
    lossless: bool,
    tiers: bool | None,
    preset: str,
    tune: str,
    roi: tuple[str, ...],
    keyint: str | None,
    config: str | None,
    settings: tuple[str, ...],
    threads: int | None,
    scheduler: str | None,
    **clip: Any,
) -> None:
    """Encode a clip into one scalable stream.

    INPUT is Y4M, raw YUV, a container such as MP4, or a folder or pattern of pictures.
    """
    if lossless and bitrate:
        raise UsageError("give --bitrate or --lossless, not both; extract cuts a lossless stream")
    tags = {name: clip.pop(name) for name in options.TAGS}
    chosen = load_config(preset, config, settings, tune=tune)
    regions = list(map(Region.parse, roi))
    masks = [region.path for region in regions if region.path]

    from mctfcodec.api import encode
    from mctfcodec.video.reading import files_of, likely_length, open_video

    with (
        open_video(source, lossless=lossless, tags=tags, **clip) as video,
        open_output(output, inputs=[*files_of(source), *masks]) as file,
    ):
        progress = Progress(likely_length(video))
        stream = encode(
            video,
            file,
            bitrate=bitrate,
            psnr=psnr,
            lossless=lossless,
            tiers=tiers,
            roi=regions,
            config=_with_keyint(chosen, keyint, video.format.fps) if keyint else chosen,
            threads=threads,
            scheduler=scheduler,
            progress=progress.update,
        )
    progress.done = stream.frames
    say(f"encoded {describe(stream)}, in {progress.timing()}")
