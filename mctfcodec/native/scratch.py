"""Working memory that each thread keeps between pictures: fresh pages cost more than the work."""

import math
import threading

import numpy as np
from numpy.typing import DTypeLike

from mctfcodec.native.jit import Array

_local = threading.local()
_NOTHING = np.empty(0, np.uint8)


def scratch(name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """This thread's array of that name, holding whatever its last user left."""
    memory, views = _local.__dict__.get(name, (_NOTHING, {}))
    if (shape, dtype) not in views:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if memory.size < size:
            memory, views = _local.__dict__[name] = np.zeros(size, np.uint8), {}
        views[shape, dtype] = memory[:size].view(dtype).reshape(shape)
    return views[shape, dtype]


def zeroed(name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    array = scratch(name, shape, dtype)
    array.view(np.uint8).fill(0)
    return array
