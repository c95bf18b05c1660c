"""`mctfcodec info` describes a stream, and the cuts that it offers."""

from __future__ import annotations

import json
from dataclasses import asdict
from fractions import Fraction
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import click

from mctfcodec.cli import options
from mctfcodec.cli.console import (
    fps_text,
    frames_text,
    print_table,
    printable,
    rate_text,
    say,
    show,
)
from mctfcodec.video_format import VideoFormat

if TYPE_CHECKING:
    from mctfcodec.stream.description import Offer, StreamInfo
    from mctfcodec.stream.opening.layers import Stream


@click.command("info")
@options.streams
@options.as_json
@click.option("--verify", is_flag=True, help="Check every checksum, without decoding.")
@click.option("--pictures", is_flag=True, help="List the bytes of each picture and temporal level.")
def command(streams: tuple[str, ...], as_json: bool, verify: bool, pictures: bool) -> None:
    """Describe a stream, and the cuts that it offers."""
    from mctfcodec.stream.opening.layers import open_stream
    from mctfcodec.stream.operations import inspect

    with open_stream(streams) as opened:
        stream, sizes = inspect(opened, verify), _sizes_in(opened) if pictures else {}
    if as_json:
        facts = asdict(stream) | {"bitrate": stream.bitrate}
        facts |= {name: [row._asdict() for row in rows] for name, rows in sizes.items()}
        show(json.dumps(facts, indent=2, default=_ratio_text))
    else:
        _print_text(stream)
        for name, rows in sizes.items():
            show(f"\nbytes of the {name}")
            print_table([list(rows[0]._fields), *([*map(_cell_text, row)] for row in rows)])
    if verify:
        say("verified: no damage found")


def _sizes_in(stream: Stream) -> dict[str, list[Any]]:
    from mctfcodec.measure.picture_sizes import level_sizes, picture_sizes

    pictures = sorted(picture_sizes(stream), key=lambda each: (each.tier, each.frame))
    return {"pictures": pictures, "levels": level_sizes(pictures)} if pictures else {}


def _cell_text(value: int | tuple[int, ...] | None) -> str:
    """Return a count, a picture's references, or the level of a low-pass picture, for a table."""
    if isinstance(value, tuple):
        return ",".join(map(str, value)) or "-"
    return "low" if value is None else str(value)


def describe(stream: StreamInfo) -> str:
    """Describe a stream in a few words, for the summary of the command that wrote it."""
    format = stream.format
    return (
        f"{frames_text(stream.frames)}, {format.width}x{format.height}, {fps_text(format.fps)}: "
        f"{stream.size} bytes, {rate_text(stream.bitrate)}"
    )


def _print_text(stream: StreamInfo) -> None:
    seconds = float(stream.frames / stream.format.fps)
    tools = ", ".join(f"{name}={value}" for name, value in stream.tools.items())
    for label, text in {
        "format": _format_text(stream.format),
        "length": f"{frames_text(stream.frames)}, {seconds:.2f} s",
        "segments": f"{stream.segments}, in {stream.order} order, format {stream.version}",
        "size": f"{stream.size} bytes, {rate_text(stream.bitrate)}",
        "tiers": ", ".join(
            f"{t.width}x{t.height} ({t.size / stream.size:.0%})" for t in stream.tiers
        ),
        "tools": tools or "the defaults",
    }.items():
        show(f"{label:10}{printable(text)}")
    show()
    heading = ["size", "frame rate", "--reduce", "--reduce-fps", "highest"]
    rows = [
        [
            f"{offer.width}x{offer.height}",
            fps_text(offer.fps),
            str(offer.reduce),
            str(offer.reduce_fps),
            rate_text(offer.max_bitrate),
        ]
        for offer in stream.offers
    ]
    print_table([heading, *rows])
    if rated := [offer for offer in stream.offers if offer.qualities and not offer.reduce_fps]:
        show("\nexpected luma PSNR")
        print_table(list(zip_longest(*map(_quality_column, rated), fillvalue="")))


def _quality_column(offer: Offer) -> list[str]:
    """Return a table's column for one size: its heading, then each rate and expected PSNR."""
    cells = [f"{rate_text(each.bitrate)} {each.psnr:5.1f} dB" for each in offer.qualities]
    return [cell.rjust(2 + len(cells[0])) for cell in (f"{offer.width}x{offer.height}", *cells)]


def _format_text(format: VideoFormat) -> str:
    colours = (format.matrix, format.primaries, format.transfer)
    facts = [
        f"{format.width}x{format.height}",
        f"{format.fps} fps",
        "grey" if format.chroma == "mono" else ":".join(format.chroma),
        f"{format.depth} bits",
        {"t": "top field first", "b": "bottom field first"}.get(format.interlace),
        format.aspect not in (None, 1) and f"sample aspect {format.aspect}",
        format.color_range and f"{format.color_range} range",
        colours != (2, 2, 2) and "H.273 matrix {}, primaries {}, transfer {}".format(*colours),
        format.mastering_display and "HDR10 mastering display",
        format.light_levels and "MaxCLL {}, MaxFALL {}".format(*format.light_levels),
    ]
    return ", ".join(fact for fact in facts if fact)


def _ratio_text(ratio: Fraction) -> str:
    return f"{ratio.numerator}/{ratio.denominator}"
