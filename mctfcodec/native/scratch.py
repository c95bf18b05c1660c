"""Working memory that each thread keeps between pictures: fresh pages cost more than the work."""

import math
import threading

import numpy as np
from numpy.typing import DTypeLike

from mctfcodec.native.jit import Array

_CACHE_LINE = 64
_local = threading.local()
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
        views[shape, dtype] = np.ndarray(shape, dtype, memory, -memory.ctypes.data % _CACHE_LINE)
    return views[shape, dtype]


def zeroed(name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    array = scratch(name, shape, dtype)
    array.view(np.uint8).fill(0)
    return array
