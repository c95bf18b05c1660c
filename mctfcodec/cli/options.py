"""Defines the options that several commands have in common."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])

_BITRATE = re.compile(r"([0-9]{1,12}(?:\.[0-9]*)?|\.[0-9]+) ?(?:([kmg])(?:bps|bit/s|bit|b/s)?)?")
_BITS_PER_UNIT = {None: 10**3, "k": 10**3, "m": 10**6, "g": 10**9}


class _Bitrate(click.ParamType):
    """A `_Bitrate` parses text such as 500k or 2M into bit/s. A bare number is kbit/s."""

    name = "rate"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        match = _BITRATE.fullmatch(str(value).strip().lower())
        rate = int(Decimal(match[1]) * _BITS_PER_UNIT[match[2]]) if match else 0
        if rate < 1:
            self.fail(f"{value!r} is not a bitrate such as 500k or 2M", param, ctx)
        return rate


class CommaList(click.ParamType):
    """A `CommaList` parses values of one type that are separated by commas."""

    name = "list"

    def __init__(self, item: click.ParamType) -> None:
        self._item = item

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> list[Any]:
        return [self._item.convert(word.strip(), param, ctx) for word in value.split(",")]


BITRATE = _Bitrate()
COUNT = click.IntRange(0, 2**40)
POSITIVE_COUNT = click.IntRange(1, 2**40)


def _together(*options: Callable[[F], F]) -> Callable[[F], F]:
    """Combine options into one decorator. `--help` lists them in this order."""

    def decorate(function: F) -> F:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


class _Plain(click.Option):
    """A `_Plain` option leaves its range out of the help, as the range only stops nonsense."""

    def get_help_extra(self, ctx: click.Context) -> Any:
        return {}


def number(name: str, kind: click.ParamType, help: str, **more: Any) -> Callable[[F], F]:
    """Return an option that takes a whole number, N."""
    return click.option(name, cls=_Plain, type=kind, metavar="N", help=help, **more)


def output(metavar: str, help: str) -> Callable[[F], F]:
    return click.option("-o", "--output", required=True, metavar=metavar, help=help)


size = click.option("--size", metavar="WxH", help="Picture size of raw YUV: 352x288, or cif.")
pix_fmt = click.option(
    "--pix-fmt", metavar="NAME", help="Pixel format, by ffmpeg's name. Raw YUV defaults to yuv420p."
)
frames = number("--frames", POSITIVE_COUNT, "Take at most N frames.")
skip = number("--skip", COUNT, "Skip the first N frames.", default=0)
frame_range = _together(skip, frames)

# These options are named after `open_video`'s arguments.
clip = _together(
    size,
    click.option("--fps", metavar="RATE", help="Frame rate: 30, or 30000/1001."),
    pix_fmt,
    frame_range,
    number("--track", COUNT, "Take this video track, from 0 (default: the file's default)."),
)

# These options are named after a VideoFormat's fields.
TAGS = "matrix color_range primaries transfer siting mastering_display light_levels".split()  # noqa: SIM905
tags = _together(
    click.option("--matrix", metavar="NAME", help="Colour matrix: bt709, bt601, bt2020..."),
    click.option("--range", "color_range", metavar="limited|full", help="Range of the samples."),
    click.option("--primaries", metavar="NAME", help="Colour primaries: bt709, bt2020..."),
    click.option("--transfer", metavar="NAME", help="Transfer function: bt709, srgb, pq, hlg..."),
    click.option("--siting", metavar="NAME", help="Of 4:2:0 chroma: center, left or topleft."),
    click.option(
        "--mastering-display",
        metavar="TEXT",
        help="HDR10, as x265 takes it: G(x,y)B(x,y)R(x,y)WP(x,y)L(max,min).",
    ),
    click.option("--light-levels", metavar="CLL,FALL", help="HDR10's MaxCLL and MaxFALL."),
)

streams = click.argument("streams", nargs=-1, required=True, metavar="IN.mctf [LAYER.mctf]...")

reductions = _together(
    number("--reduce", COUNT, "Halve the width and height N times.", default=0),
    number("--reduce-fps", COUNT, "Drop the N finest temporal levels.", default=0),
)

# These options are named after `extract`'s and `decode`'s arguments.
cut = _together(
    click.option("--bitrate", type=BITRATE, help="Cut to this rate: 500k, 2M."),
    click.option("--psnr", type=float, metavar="DB", help="Cut to this expected luma PSNR."),
    reductions,
)


def _load_plugins(ctx: click.Context, param: click.Parameter, files: tuple[str, ...]) -> None:
    if files:
        from mctfcodec.plugins.discovery import load_file, load_installed

        load_installed()  # These come first, so that a file can replace an installed function.
        for file in files:
            load_file(file)


plugins = click.option(
    "--plugin",
    multiple=True,
    expose_value=False,
    callback=_load_plugins,
    metavar="FILE.py",
    help="Run this file, to register its rules, predictors and estimators; repeatable.",
)
settings = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="One config key; repeatable."
)
threads = number("--threads", click.IntRange(1, 1024), "Threads to use (default: one a core).")
tune = click.option(
    "--tune",
    type=click.Choice(["psnr", "visual", "vmaf"]),
    default="psnr",
    show_default=True,
    help="What to spend the bits for: a measure of quality, or the eye.",
)
vmaf = click.option(
    "--vmaf/--no-vmaf", default=True, help="Measure VMAF, which is slow (default: if ffmpeg can)."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
