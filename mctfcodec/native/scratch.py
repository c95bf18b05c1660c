"""Keeps each thread's working memory between pictures, as fresh pages cost more than the work."""

import ctypes
import math
import threading
from collections.abc import Callable, Sequence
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
    """Return an uninitialised array that begins on a cache line.

    A SIMD vector at an aligned offset then never straddles two lines.
    """
    memory = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, _first_line(memory))


def aligned_empties(shapes: Sequence[tuple[int, int]], dtype: DTypeLike) -> tuple[Array, ...]:
    """Return several arrays as `aligned_empty` would, from one allocation."""
    kind, arrays = np.dtype(dtype), []
    sizes = [
        -(-rows * columns * kind.itemsize // _CACHE_LINE) * _CACHE_LINE for rows, columns in shapes
    ]
    start = _first_line(memory := np.empty(sum(sizes) + _CACHE_LINE, np.uint8))
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(np.ndarray(shape, kind, memory, start))
        start += size
    return tuple(arrays)


def _first_line(memory: Array) -> int:
    """Return the offset of an array's first cache line. NumPy's own `ctypes` is much slower."""
    return -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % _CACHE_LINE


def scratch(name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return this thread's array of that name, holding whatever its last user left."""
    memory, views = _local.__dict__.get(name, (_NOTHING, {}))
    if (shape, dtype) not in views:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if memory.size < size + _CACHE_LINE:
            memory, views = _local.__dict__[name] = np.zeros(size + _CACHE_LINE, np.uint8), {}
            _local.__dict__.pop(_KEPT, None)  # Its values would keep the old memory alive.
        views[shape, dtype] = np.ndarray(shape, dtype, memory, _first_line(memory))
    return views[shape, dtype]


def kept(build: Callable[..., T], owner: Any) -> T:
    """Return `build(owner)`, cached for this thread, to keep the time spent in Python small."""
    try:
        return _local.__dict__[_KEPT][build, id(owner)][0]
    except KeyError:
        built = build(owner)
    if len(everything := _local.__dict__.setdefault(_KEPT, {})) > _MOST_KEPT:
        everything.clear()
    everything[build, id(owner)] = built, owner  # Holding the owner stops its id being reused.
    return built
