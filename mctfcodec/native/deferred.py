"""Stands in for the modules that only compiling needs, and imports each when it is first used."""

import importlib
from typing import Any


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module(self._module), name)


cgutils: Any = _Deferred("numba.core.cgutils")
types: Any = _Deferred("numba.core.types")
compiler: Any = _Deferred("mctfcodec.native.compiler")
vector_type: Any = _Deferred("mctfcodec.native.vector_type")
