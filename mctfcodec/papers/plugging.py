"""Makes a kernel from a loop over a picture and the small function that the loop calls."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

from mctfcodec.native.jit import inline, kernel


@functools.cache
def plug(loop: Callable[..., None], socket: str, function: Callable[..., int]) -> Any:
    """Compile `loop`, with its global name `socket` standing for `function`.

    A closure would say the same, but numba cannot find one again in its cache. The kernel is
    cached under the function's module, which must therefore import the loop's.
    """
    plugged = FunctionType(loop.__code__, loop.__globals__ | {socket: inline(function)})
    plugged.__module__ = function.__module__
    plugged.__qualname__ = f"{loop.__name__}_{function.__name__}"
    return kernel(plugged)
