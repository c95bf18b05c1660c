"""`mctfcodec encode` encodes a clip into one scalable stream."""

from typing import Any

import click

from mctfcodec.cli import options
from mctfcodec.cli.console import Progress, say
from mctfcodec.cli.info import describe
from mctfcodec.config.loading import PRESETS, load_config
from mctfcodec.errors import UsageError
from mctfcodec.output import open_output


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
    lossless: bool,
    tiers: bool | None,
    preset: str,
    tune: str,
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

    from mctfcodec.api import encode
    from mctfcodec.video.reading import files_of, likely_length, open_video

    with (
        open_video(source, lossless=lossless, tags=tags, **clip) as video,
        open_output(output, inputs=files_of(source)) as file,
    ):
        progress = Progress(likely_length(video))
        stream = encode(
            video,
            file,
            bitrate=bitrate,
            lossless=lossless,
            tiers=tiers,
            config=chosen,
            threads=threads,
            scheduler=scheduler,
            progress=progress.update,
        )
    progress.done = stream.frames
    say(f"encoded {describe(stream)}, in {progress.timing()}")
