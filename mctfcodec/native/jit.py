"""Defines the decorators that compile this package: `kernel`, `routine`, `inline` and `intrinsic`.

Compiled code runs without the GIL and without numba's reference counting, so it cannot
allocate: callers pass in every array. An index never counts from the end.

Importing numba takes as long as decoding a second of video, so it waits until a kernel is missing
from the cache.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from mctfcodec.native.deferred import compiler
from mctfcodec.native.kernel_cache import KernelCache
from mctfcodec.native.linking import Entry, link
from mctfcodec.native.signatures import signature_of

Array: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

as_int = cast(Callable[[Any], int], np.int64)
"""This widens a loaded number to a signed 64 bits, which `int` does not do in compiled code."""


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk if any folder is writable."""
    return cast(Function, Kernel(function))


def routine(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, _Callee(function))


def inline(function: Function) -> Function:
    """Compile a small step that is pasted into the compiled functions that call it."""
    return cast(Function, _Callee(function, is_inline=True))


def intrinsic(generator: Callable[..., Any]) -> Any:
    """Define an operation by the LLVM IR that it emits, as `numba.extending.intrinsic` does."""
    return _Intrinsic(generator)


class _Intrinsic:
    def __init__(self, generator: Callable[..., Any]) -> None:
        self.generator, self.__name__ = generator, generator.__name__

    @functools.cached_property
    def _numba_type_(self) -> Any:
        """Return what numba is to take this object for, when it meets it in a function."""
        return compiler.intrinsic_type(self.generator)


class _Callee:
    def __init__(self, function: Callable[..., Any], is_inline: bool = False) -> None:
        self.py_func, self.__name__, self._is_inline = function, function.__name__, is_inline

    @functools.cached_property
    def _dispatcher(self) -> Any:
        return compiler.callee(self.py_func, self._is_inline)

    @property
    def _numba_type_(self) -> Any:
        """Return what numba is to take this object for, when it meets it in a function."""
        return self._dispatcher._numba_type_


class Kernel(_Callee):
    """A `Kernel` has machine code for each signature that it has been called with."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.cache = KernelCache(function)
        self._entries: list[Entry] = []
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        # An entry point checks its own arguments, which is much quicker than Python could.
        tried = 0
        while True:
            for entry in self._entries[tried:]:
                if (result := entry(arguments)) is not NotImplemented:
                    return result
                tried += 1
            with self._lock:
                if tried == len(self._entries):  # No other thread has added one meanwhile.
                    self._entries.append(entry := self._new_entry(arguments))
                    break
        result = entry(arguments)
        assert result is not NotImplemented, signature_of(arguments)
        return result

    def _new_entry(self, arguments: tuple[Any, ...]) -> Entry:
        signature = signature_of(arguments)
        if not (machine_code := self.cache.load(signature)):
            machine_code = compiler.machine_code(self.py_func, arguments)
            self.cache.save(signature, machine_code)
        return link(machine_code, arguments)
