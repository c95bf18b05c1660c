"""Defines the decorators that compile this package: `kernel`, `routine` and `inline`.

All release the GIL and run without numba's reference counting, so compiled code cannot
allocate: callers pass in every array. An index never counts from the end.
"""

import copy
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import codegen, compiler, compiler_machinery, lowering, typed_passes, types
from numpy.typing import NDArray

from mctfcodec.native.kernel_cache import KernelCache

Array: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

as_int = cast(Callable[[Any], int], np.int64)
"""This widens a loaded number to a signed 64 bits, which `int` does not do in compiled code."""

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk if any folder is writable."""
    compiled = _compile(function, pipeline_class=_KernelCompiler)
    compiled._cache = KernelCache(function)
    return compiled


def routine(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return _compile(function, **_CALLEE)


def inline(function: Function) -> Function:
    """Compile a small step that is pasted into the compiled functions that call it."""
    return _compile(function, forceinline=True, **_CALLEE)


def _with_unsigned_index(signature: Any) -> Any:
    """Return the signature of an array's getitem or setitem, with its integers made unsigned."""
    array, index, *value = signature.args
    if not isinstance(array, types.Array):
        return signature
    is_tuple = isinstance(index, types.BaseTuple)
    parts = index if is_tuple else [index]
    unsigned = [types.uint64 if isinstance(part, types.Integer) else part for part in parts]
    return signature.replace(
        args=(array, types.Tuple(unsigned) if is_tuple else unsigned[0], *value)
    )


class _Lowerer(lowering.Lower):
    """A `_Lowerer` spares each array access the test for an index that counts from the end."""

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(result, expr, array, index, _with_unsigned_index(signature))

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(array, index, value, _with_unsigned_index(signature))


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name, lowering_class = "mctfcodec_lowering", _Lowerer


class _Compiler(compiler.Compiler):
    """A `_Compiler` is numba's, with `_Lowering` in place of its own."""

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class _Library(codegen.JITCodeLibrary):
    """A `_Library` skips LLVM's passes on each function, which those on the whole kernel repeat."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _UnfinishedLibrary(_Library):
    """An `_UnfinishedLibrary` keeps its code as LLVM IR until a kernel links it in.

    Numba would optimise each function and make machine code of it, and then again inside each of
    its callers, which doubles the time of the first run.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _CalleeCompiler(_Compiler):
    """A `_CalleeCompiler` compiles a `routine` or an `inline` function as far as LLVM IR."""

    def __init__(self, typing: Any, target: Any, library: None, *rest: Any) -> None:
        generator = copy.copy(target.codegen())
        generator.set_env = lambda name, environment: None  # No machine code exists to hold it.
        super().__init__(typing, target, _UnfinishedLibrary(generator, "callee"), *rest)


class _KernelLibrary(_Library):
    """A `_KernelLibrary` makes its callees private, so that LLVM may drop unused arguments."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        # Numba would run the passes twice, with the pruning of reference counts in between.
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _KernelCompiler(_Compiler):
    """A `_KernelCompiler` compiles a `kernel`, with its callees, to cacheable machine code."""

    def __init__(self, typing: Any, target: Any, library: None, *rest: Any) -> None:
        own = _KernelLibrary(target.codegen(), "kernel")
        own.enable_object_caching()
        super().__init__(typing, target, own, *rest)


_CALLEE: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": _CalleeCompiler}


def _compile(function: Callable[..., Any], forceinline: bool = False, **options: Any) -> Any:
    """Wrap a function in numba's dispatcher. Compiled callers pass it every integer as int64."""
    compiled = numba.njit(forceinline=forceinline, **_OPTIONS, **options)(function)
    resolve = compiled.get_call_template

    def resolve_widened(arguments: Any, keywords: Any) -> Any:
        # Otherwise each integer width, and each constant, would compile its own copy.
        plain = [types.int64 if isinstance(a, types.Integer) else a for a in arguments]
        return resolve([types.unliteral(a) for a in plain], keywords)

    compiled.get_call_template = resolve_widened
    return compiled
