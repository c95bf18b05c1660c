"""This module makes a kernel from a loop over a picture and the rule that the loop calls."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

from mctfcodec.native.jit import inline, kernel
from mctfcodec.plugins.compiling import run_plugged
from mctfcodec.plugins.registry import Plugin


def plug(
    loop: Callable[..., None], name: str, function: Callable[..., int] | Plugin
) -> Callable[..., None]:
    """Compile `loop`, with its global variable `name` standing for `function`."""
    if isinstance(function, Plugin):
        return functools.partial(run_plugged, function, functools.partial(_with, loop, name))
    return _built_in(loop, name, function)


@functools.cache
def _built_in(loop: Callable[..., None], name: str, function: Callable[..., int]) -> Any:
    """Return the kernel for one of the package's own rules.

    It is cached under the rule's module, which must therefore import the loop's.
    """
    plugged = _with(loop, name, inline(function))
    plugged.__module__ = function.__module__
    plugged.__qualname__ = f"{loop.__name__}_{function.__name__}"
    return kernel(plugged)


def _with(loop: Callable[..., None], name: str, function: Any) -> FunctionType:
    """Return a copy of `loop` in which the global variable `name` is `function`.

    A closure would do the same, but the cache's digest does not cover a closure's cells.
    """
    return FunctionType(loop.__code__, loop.__globals__ | {name: function})
