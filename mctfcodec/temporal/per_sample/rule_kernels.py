"""Makes a kernel from a loop over a picture and the small function that the loop calls."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

from mctfcodec.native.jit import inline, kernel
from mctfcodec.plugins.compiling import run_plugged
from mctfcodec.plugins.registry import Plugin


def plug(
    loop: Callable[..., None], socket: str, function: Callable[..., int] | Plugin
) -> Callable[..., None]:
    """Compile `loop`, with its global name `socket` standing for `function`."""
    if isinstance(function, Plugin):
        return functools.partial(run_plugged, function, functools.partial(_with, loop, socket))
    return _built_in(loop, socket, function)


@functools.cache
def _built_in(loop: Callable[..., None], socket: str, function: Callable[..., int]) -> Any:
    """The kernel is cached under the function's module, which must therefore import the loop's."""
    plugged = _with(loop, socket, inline(function))
    plugged.__module__ = function.__module__
    plugged.__qualname__ = f"{loop.__name__}_{function.__name__}"
    return kernel(plugged)


def _with(loop: Callable[..., None], socket: str, function: Any) -> FunctionType:
    """A closure would say the same, but numba cannot find one again in its cache."""
    return FunctionType(loop.__code__, loop.__globals__ | {socket: function})
