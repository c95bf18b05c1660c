"""`mctfcodec extract` cuts a stream, or joins its layers, without decoding."""

import time
from typing import Any

import click

from mctfcodec.cli import options
from mctfcodec.cli.console import say
from mctfcodec.cli.info import describe


@click.command("extract")
@options.streams
@options.output("OUT.mctf", "The stream to write.")
@options.cut
@click.option("--max-bitrate", type=options.BITRATE, help="Hold every segment under this rate.")
@click.option(
    "--tiers", is_flag=True, help="Keep all of a master's tiers, under --psnr or --bitrate."
)
@click.option(
    "--order",
    type=click.Choice(["time", "quality"]),
    default="time",
    show_default=True,
    help="In quality order, any prefix of the file decodes to the whole clip.",
)
@click.option(
    "--layers",
    type=options.CommaList(options.BITRATE),
    metavar="RATE,RATE...",
    help="Write a base, OUT.0.mctf, and enhancement files OUT.1.mctf and on, up to these rates.",
)
def command(streams: tuple[str, ...], output: str, **choices: Any) -> None:
    """Cut a stream to a bitrate, size or frame rate, without decoding.

    Given a base and its layers, it joins them.
    """
    from mctfcodec.api import extract

    began = time.monotonic()
    cut = extract(list(streams), output, **choices)
    say(f"extracted {describe(cut)}, in {time.monotonic() - began:.1f} s")
