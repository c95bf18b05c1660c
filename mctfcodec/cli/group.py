"""Lists the commands, and imports only the one that runs."""

from importlib import import_module

import click

COMMANDS = [
    "encode",
    "extract",
    "decode",
    "play",
    "info",
    "compare",
    "rd",
    "analyze",
    "demo",
    "compile",
]


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"mctfcodec.cli.{cmd_name}").command if cmd_name in COMMANDS else None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mctfcodec")
def mctfcodec() -> None:
    """A scalable video codec: encode once, then cut any bitrate, size or frame rate.

    In place of a file, - is standard input or output. A stream may be read from a URL.
    """
