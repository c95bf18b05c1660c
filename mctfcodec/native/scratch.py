"""Working memory that each thread keeps between pictures: fresh pages cost more than the work."""

import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from mctfcodec.native.jit import Array

T = TypeVar("T")

_CACHE_LINE = 64
_local = threading.local()
_KEPT, _MOST_KEPT = "kept", 256
_NOTHING = np.empty(0, np.uint8)


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Begins on a cache line, so that a vector at a round place does not straddle two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % _CACHE_LINE)


def scratch(name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """This thread's array of that name, holding whatever its last user left."""
    memory, views = _local.__dict__.get(name, (_NOTHING, {}))
    if (shape, dtype) not in views:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if memory.size < size + _CACHE_LINE:
            memory, views = _local.__dict__[name] = np.zeros(size + _CACHE_LINE, np.uint8), {}
            _local.__dict__.pop(_KEPT, None)  # which would hold on to the smaller memory
        views[shape, dtype] = np.ndarray(shape, dtype, memory, -memory.ctypes.data % _CACHE_LINE)
    return views[shape, dtype]


def kept(build: Callable[..., T], owner: Any) -> T:
    """This thread's `build(owner)`, made once, to keep Python's share of the time small."""
    try:
        return _local.__dict__[_KEPT][build, id(owner)][0]
    except KeyError:
        built = build(owner)
    if len(everything := _local.__dict__.setdefault(_KEPT, {})) > _MOST_KEPT:
        everything.clear()
    everything[build, id(owner)] = built, owner  # so that its id stays its own
    return built
