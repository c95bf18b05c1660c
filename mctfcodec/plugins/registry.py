"""Keeps the plug-in functions by name, for a config to select. Imports no NumPy."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, TypeVar

from mctfcodec.errors import UsageError
from mctfcodec.plugins.fingerprint import fingerprint, python_function
from mctfcodec.plugins.snapshot import snapshot

F = TypeVar("F", bound=Callable[..., Any])

UPDATE, PREDICTOR, SEARCH = "temporal.update", "temporal.predictor", "motion.search"
KINDS = {UPDATE: "update rule", PREDICTOR: "predictor", SEARCH: "motion estimator"}
# Each key has the codec's own choices, then any module of `papers` and its table of more.
_BUILT_IN = {
    UPDATE: (["transpose", "transpose-auto", "none"], "tillier", "UPDATE_RULES"),
    PREDICTOR: (["plain"], "toreyin", "PREDICTORS"),
    SEARCH: (["hierarchical", "exhaustive"], "", ""),
}
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.+-]{0,63}")


@dataclass(frozen=True, eq=False)
class Plugin:
    """A `Plugin` is a registered function, as it was when a job began."""

    key: str
    name: str
    function: Callable[..., Any]
    pooled: bool = False
    refine: bool = False
    version: str = ""  # changes with its code, and with every value that it reads

    @property
    def arity(self) -> int:
        """Return how many arguments a rule or a predictor needs."""
        return self.function.__code__.co_argcount - len(self.function.__defaults__ or ())

    @property
    def reads_reference(self) -> bool:
        """Say whether it is an update rule that reads the frame that it updates."""
        return self.key == UPDATE and self.arity == 3

    def __str__(self) -> str:
        return f"the {KINDS[self.key]} {self.name!r}"


_registered: dict[str, dict[str, Plugin]] = {key: {} for key in KINDS}


def update_rule(name: str, *, pooled: bool = False) -> Callable[[F], F]:
    """Register the decorated `function(connections)` as the choice `name` of `temporal.update`.

    The function gets one pixel's connections, each with a `residual`, a prediction weight `share`
    and a motion vector `x`, `y`. The update is half of what it returns. A `pooled` rule sees those
    of both neighbouring frames at once; any other sees each frame's in turn, and its results are
    averaged.

    A second parameter gets the `level` and the `plane`. A third gets the 9x9 samples around the
    pixel in the frame being updated, and then the transform does not invert exactly.
    """
    return _registering(UPDATE, name, pooled=pooled)


def predictor(name: str) -> Callable[[F], F]:
    """Register the decorated `function(plain, around)` as choice `name` of `temporal.predictor`.

    `plain` is a pixel's usual prediction. `around[ref_index]` holds that reference's pixel on the
    motion trajectory, then those above it, left, right and below. The function returns the
    prediction.
    """
    return _registering(PREDICTOR, name)


def motion_estimator(name: str, *, refine: bool = True) -> Callable[[F], F]:
    """Register the decorated `function(frame, reference)` as choice `name` of `motion.search`.

    It is plain Python, and gets two 8-bit luma planes. It returns an H x W x 2 array of the (x, y)
    in pixels from each pixel of the frame to its place in the reference. The vectors seed the
    search, or without `refine` take its place.
    """
    return _registering(SEARCH, name, refine=refine)


def choices(key: str) -> list[str]:
    """Return every value that the config key may take: the built-in ones, then the plug-ins."""
    return [*built_in(key), *_registered[key]]


def built_in(key: str) -> list[str]:
    """Return the values of the config key that need no plug-in."""
    own, paper, table = _BUILT_IN[key]
    return [*own, *(getattr(import_module(f"mctfcodec.papers.{paper}"), table) if paper else ())]


def plugin_named(key: str, name: str) -> Plugin | None:
    """Return the plug-in of that name as it is now, or None if none is registered.

    A motion estimator has no version, since no decoder runs it.
    """
    plugin = _registered[key].get(name)
    if plugin is None or not (function := python_function(plugin.function)) or key == SEARCH:
        return plugin
    try:
        version = fingerprint(function, plugin.pooled)
    except ValueError as error:  # A closure's cell is empty.
        raise UsageError(f"{plugin} reads a variable that has no value yet") from error
    return replace(plugin, function=snapshot(function), version=version)


def _registering(key: str, name: str, **options: Any) -> Callable[[F], F]:
    """Check the name, and return a decorator that registers a function under it."""
    kind = KINDS[key]
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise UsageError(
            f"the {kind} needs a name of up to 64 letters, digits and _.+-, not {name!r:.70}"
        )
    if name in built_in(key):
        raise UsageError(f"the {kind} {name!r} is built in: choose another name")

    def register(function: F) -> F:
        plain = function if key == SEARCH else python_function(function)
        if not callable(plain):
            raise UsageError(f"the {kind} {name!r} must be a function, not {function!r:.60}")
        _registered[key][name] = Plugin(key, name, plain, **options)
        return function

    return register
