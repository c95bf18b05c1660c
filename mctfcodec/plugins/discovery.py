"""Loads plug-ins from the user's files and from installed packages, never from a stream."""

import functools
import logging
import os
import traceback
from pathlib import Path
from types import ModuleType

from mctfcodec.errors import UsageError

ENTRY_POINT_GROUP = "mctfcodec.plugins"

log = logging.getLogger("mctfcodec")


def load_file(path: str | os.PathLike[str]) -> None:
    """Run a Python file, so that it registers its plug-ins.

    It is compiled from its source, as a .pyc can miss an edit made within the same second.
    """
    name = os.fspath(path)
    try:
        source = Path(name).read_bytes()
    except OSError as error:
        raise UsageError(f"cannot read the plug-in {name}: {error.strerror}") from None
    module = ModuleType("mctfcodec_plugin")
    module.__file__ = name
    try:
        exec(compile(source, name, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            at.lineno for at in traceback.extract_tb(error.__traceback__) if at.filename == name
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        where = f"{name}, line {line}" if line else name
        raise UsageError(f"the plug-in failed at {where}: {_cause(error)}") from error


@functools.cache
def load_installed() -> None:
    """Import every module in our group of entry points, whether or not anything will select it."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except Exception as error:
            log.warning("the installed plug-in %s is left out: %s", entry.value, _cause(error))


def _cause(error: BaseException) -> str:
    """Return an exception's cause in one line."""
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    line = text.strip().partition("\n")[0]
    return line if isinstance(error, UsageError) else f"{type(error).__name__}: {line}"
