"""Keeps the plug-in functions by name, for a config to select. Imports no NumPy."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeVar

from mctfcodec.errors import UsageError
from mctfcodec.plugins.fingerprint import fingerprint, python_function

F = TypeVar("F", bound=Callable[..., Any])

UPDATE, PREDICTOR = "temporal.update", "temporal.predictor"
KINDS = {UPDATE: "update rule", PREDICTOR: "predictor"}
# Each key has the lifting steps' own choices, then a module of `papers` and its table of more.
_BUILT_IN = {
    UPDATE: (["transpose", "none"], "tillier", "UPDATE_RULES"),
    PREDICTOR: (["plain"], "toreyin", "PREDICTORS"),
}
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.+-]{0,63}")


@dataclass(frozen=True, eq=False)
class Plugin:
    """A `Plugin` is a registered function, as it was when a job began."""

    key: str
    name: str
    function: Callable[..., Any]
    pooled: bool
    version: str  # changes with its code, and with every value that it reads

    def __str__(self) -> str:
        return f"the {KINDS[self.key]} {self.name!r}"


_registered: dict[str, dict[str, tuple[Callable[..., Any], bool]]] = {key: {} for key in KINDS}


def update_rule(name: str, *, pooled: bool = False) -> Callable[[F], F]:
    """Register the decorated `function(connections)` as the choice `name` of `temporal.update`.

    The function gets one pixel's connections, each with a `residual`, a prediction weight `share`
    and a motion vector `x`, `y`. The update is half of what it returns. A `pooled` rule sees those
    of both neighbouring frames at once; any other sees each frame's in turn, and its results are
    averaged.
    """
    return _registering(UPDATE, name, pooled)


def predictor(name: str) -> Callable[[F], F]:
    """Register the decorated `function(plain, around)` as choice `name` of `temporal.predictor`.

    `plain` is a pixel's usual prediction. `around[ref_index]` holds that reference's pixel on the
    motion trajectory, then those above it, left, right and below. The function returns the
    prediction.
    """
    return _registering(PREDICTOR, name, False)


def choices(key: str) -> list[str]:
    """Return every value that the config key may take: the built-in ones, then the plug-ins."""
    return [*built_in(key), *_registered[key]]


def built_in(key: str) -> list[str]:
    """Return the values of the config key that need no plug-in."""
    own, paper, table = _BUILT_IN[key]
    return [*own, *getattr(import_module(f"mctfcodec.papers.{paper}"), table)]


def plugin_named(key: str, name: str) -> Plugin | None:
    """Return the plug-in of that name with its present version, or None if none is registered."""
    if name not in _registered[key]:
        return None
    function, pooled = _registered[key][name]
    return Plugin(key, name, function, pooled, fingerprint(function, pooled))


def _registering(key: str, name: str, pooled: bool) -> Callable[[F], F]:
    """Check the name, and return a decorator that registers a function under it."""
    kind = KINDS[key]
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise UsageError(
            f"the {kind} needs a name of up to 64 letters, digits and _.+-, not {name!r:.70}"
        )
    if name in built_in(key):
        raise UsageError(f"the {kind} {name!r} is built in: choose another name")

    def register(function: F) -> F:
        if (plain := python_function(function)) is None:
            raise UsageError(f"the {kind} {name!r} must be a function, not {function!r:.60}")
        _registered[key][name] = plain, pooled
        return function

    return register
