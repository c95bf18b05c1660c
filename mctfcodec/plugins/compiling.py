"""Compiles a plug-in into a loop. The code lasts as long as the job, so it is never stale."""

import re
import threading
from collections.abc import Callable
from types import CellType, FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numba

from mctfcodec.errors import UsageError
from mctfcodec.plugins.fingerprint import is_users, outside_values, python_function
from mctfcodec.plugins.registry import Plugin
from mctfcodec.plugins.snapshot import ModuleSnapshot

_PLACE = re.compile(r'File "(.+)", line (\d+)')
_BOILERPLATE = re.compile(r"Failed in |During: |\s*$")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_lock = threading.Lock()
_loops: WeakKeyDictionary[Plugin, Any] = WeakKeyDictionary()


def run_plugged(
    plugin: Plugin, loop_around: Callable[[Any], Callable[..., None]], *arguments: Any
) -> None:
    """Run the loop that `loop_around` builds around the plug-in, compiling both on first use."""
    code = plugin.function.__code__
    with _lock:
        if plugin not in _loops:
            try:
                loop = _jitted(loop_around(_frozen(plugin.function, {})))
                loop.compile(tuple(map(numba.typeof, arguments)))
            except Exception as error:  # Numba raises errors of many kinds.
                raise UsageError(f"cannot compile {plugin}: {_diagnosis(plugin, error)}") from error
            _loops[plugin] = loop
    try:
        _loops[plugin](*arguments)
    except Exception as error:
        where = f"{code.co_filename}, line {code.co_firstlineno}"
        raise UsageError(f"{plugin} ({where}) failed: {type(error).__name__}: {error}") from error


def _jitted(function: Callable[..., Any], options: dict[str, Any] | None = None) -> Any:
    return numba.jit(**{"nopython": True, **(options or {}), "nogil": True, "boundscheck": True})(
        function
    )


def _frozen(value: Any, done: dict[int, Any], options: dict[str, Any] | None = None) -> Any:
    """Return a compiled copy of a user's function, which calls compiled copies of its helpers.

    Any other value is returned as it is. `done` holds the copies made so far, by the original's id.
    """
    if isinstance(value, ModuleSnapshot):
        return _frozen_module(value, done)
    function = python_function(value)
    if function is None or not is_users(function):
        return value
    if id(function) not in done:
        scope = dict(function.__globals__)
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copy = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
        done[id(function)] = _jitted(copy, options)
        scope |= {name: _frozen(each, done) for name, each in outside_values(function).items()}
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = _frozen(original.cell_contents, done)
    return done[id(function)]


def _frozen_module(module: ModuleSnapshot, done: dict[int, Any]) -> ModuleType:
    """Return a module with the snapshot's members, of which those that were compiled are again."""
    if id(module) not in done:
        done[id(module)] = ModuleType(module.__name__)
        for name, member in vars(module).items():
            if name in module.jit_options or isinstance(member, ModuleSnapshot):
                member = _frozen(member, done, module.jit_options.get(name))
            setattr(done[id(module)], name, member)
    return done[id(module)]


def _diagnosis(plugin: Plugin, error: Exception) -> str:
    """Return the user's line that numba failed on, and the first thing it says of it."""
    text, code = _COLOUR.sub("", str(error)), plugin.function.__code__
    own_file = re.split(r"[/\\]", code.co_filename)[-1]
    lines = [line for file, line in _PLACE.findall(text) if file.endswith(own_file)]
    cause = next((line for line in text.splitlines() if not _BOILERPLATE.match(line)), "")
    if isinstance(error, KeyError):  # This is all that numba says of a record's missing field.
        cause = f"no such field: {cause}"
    line = lines[0] if lines else code.co_firstlineno
    return f"{code.co_filename}, line {line}: {cause.strip()[:200]}"
