"""Tells apart the arguments for which a kernel needs different machine code."""

from collections.abc import Iterator
from typing import Any

import numpy as np

C_CONTIGUOUS, F_CONTIGUOUS, WRITEABLE = 0x1, 0x2, 0x400
"""These are bits of an array's flags, as in NumPy's C API."""


def signature_of(value: Any) -> str:
    """Return text that is equal for two values only if numba gives them one type."""
    if isinstance(value, tuple):
        fields = getattr(value, "_fields", "")
        return f"{type(value).__name__}{fields}({', '.join(map(signature_of, value))})"
    if isinstance(value, np.ndarray):
        order = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return f"{value.dtype}[{value.ndim}, {order}, {value.flags.writeable}]"
    return str(value.dtype) if isinstance(value, np.generic) else type(value).__name__


def classes_and_dtypes(value: Any) -> Iterator[Any]:
    """Yield the objects that an entry point compares a value with, in the order that it does."""
    yield type(value)
    if isinstance(value, tuple):
        for member in value:
            yield from classes_and_dtypes(member)
    elif isinstance(value, np.ndarray | np.void):
        yield value.dtype
