"""Explains in one line why a command line does not parse, with advice for the common slips."""

import re

import click

_CUTTING = "decode", "extract", "play"
_INSTEAD = {
    "--size": "--reduce N halves the size N times",
    "--fps": "--reduce-fps N halves the frame rate N times",
}
_PICTURE = re.compile(r"(?i)\.(png|tiff?|bmp|jpe?g|p[gp]m)\)$")


def explained(error: click.UsageError) -> str:
    """Return click's error as one line, or advice in its place if the slip is a common one."""
    command = error.ctx.command.name if error.ctx else None
    message = " ".join(error.format_message().split()).rstrip(".")
    is_unknown = isinstance(error, click.NoSuchOption)
    if is_unknown and command in _CUTTING and (name := vars(error)["option_name"]) in _INSTEAD:
        message = f"{command} has no {name}: {_INSTEAD[name]}"
    elif "extra argument" in message and _PICTURE.search(message):
        message = (
            "several pictures were named: give their folder, or quote the pattern: 'frames/*.png'"
        )
    return message + (f" (see {error.ctx.command_path} --help)" if error.ctx else "")
