"""Computes a digest of what a kernel's machine code depends on.

A kernel's comments and line numbers play no part. The code generators are hashed as whole files, so
any edit to one of them compiles every kernel again.
"""

import functools
import hashlib
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

# These modules shape the machine code, but a kernel's bytecode does not show a change to them.
_GENERATORS = (
    *("compiler", "entry_point", "linking", "signatures"),
    *("cpu", "products", "shuffles", "simd", "vector", "vector_type"),
)


@functools.cache
def digest_of(function: FunctionType) -> str:
    """Return a digest of a function's code, its constants, and its callees at any depth."""
    parts = [_generators(), repr(function.__defaults__)]
    for code in _codes_in(function.__code__):
        constants = [
            c for c in code.co_consts if c != function.__doc__ and not isinstance(c, CodeType)
        ]
        named = [function.__globals__.get(name) for name in code.co_names]
        parts += [code.co_code.hex(), repr((code.co_names, constants)), *map(_described, named)]
    return hashed("\n".join(parts))


def hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _codes_in(code: CodeType) -> Iterator[CodeType]:
    """Yield the code object, and all that are nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes_in(constant)


def _described(value: Any) -> str:
    """Return text that changes whenever this global would compile differently."""
    if callee := getattr(value, "py_func", None):
        return digest_of(callee)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{value.tobytes().hex()}"
    if isinstance(value, int | float | tuple | range):
        return repr(value)
    return repr((getattr(value, "__name__", None), getattr(value, "_fields", None)))


@functools.cache
def _generators() -> str:
    paths = (Path(__file__).with_name(f"{name}.py") for name in _GENERATORS)
    return hashed("".join(path.read_text("utf-8") for path in paths))
