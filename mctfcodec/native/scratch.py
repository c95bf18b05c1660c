"""Working memory that each thread keeps between pictures: fresh pages cost more than the work."""

import math
import threading

import numpy as np
from numpy.typing import DTypeLike

from mctfcodec.native.jit import Array

_local = threading.local()


def scratch(name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """This thread's array of that name, holding whatever its last user left."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = _local.__dict__.get(name)
    if memory is None or memory.size < size:
        memory = _local.__dict__[name] = np.zeros(size, np.uint8)
    return memory[:size].view(dtype).reshape(shape)


def zeroed(name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    array = scratch(name, shape, dtype)
    array.view(np.uint8).fill(0)
    return array
