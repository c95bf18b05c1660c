"""Drives numba, with a few changes, to turn a kernel and its callees into one object file."""

import copy
from collections.abc import Callable
from typing import Any

import numba
from numba.core import (
    codegen,
    compiler,
    compiler_machinery,
    lowering,
    typed_passes,
    types,
    untyped_passes,
)
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from mctfcodec.native import vector_type
from mctfcodec.native.entry_point import entry_point
from mctfcodec.native.linking import ENTRY_NAME

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# These serve closures and expressions on whole arrays, which no kernel has.
_NEEDLESS_PASSES = untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites

vector_type.define_operators()


def machine_code(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    """Compile a kernel for arguments like these, and return its object file."""
    dispatcher = numba.njit(pipeline_class=_KernelCompiler, **_OPTIONS)(function)
    with global_compiler_lock:
        dispatcher.compile(kinds := tuple(map(numba.typeof, arguments)))
        return dispatcher.overloads[kinds].library.machine_code()


def callee(function: Callable[..., Any], is_inline: bool) -> Any:
    """Return numba's dispatcher for a function that compiled code calls, with integers as int64."""
    options = {"forceinline": is_inline, "no_cpython_wrapper": True, **_OPTIONS}
    dispatcher = numba.njit(pipeline_class=_CalleeCompiler, **options)(function)
    resolve = dispatcher.get_call_template

    def resolve_widened(arguments: Any, keywords: Any) -> Any:
        # Otherwise each integer width, and each constant, would compile its own copy.
        plain = [types.int64 if isinstance(a, types.Integer) else a for a in arguments]
        return resolve([types.unliteral(a) for a in plain], keywords)

    dispatcher.get_call_template = resolve_widened
    return dispatcher


def intrinsic_type(generator: Callable[..., Any]) -> Any:
    """Return numba's type for the operation that a code generator defines."""
    operation = intrinsic(generator)
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(operation)


def offer_helpers() -> None:
    """Make the functions of numba's own library known to LLVM's linker."""
    cpu_target.target_context.refresh()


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
    """A `_Lowerer` spares each access the test for a negative index, and adds our entry point."""

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(result, expr, array, index, _with_unsigned_index(signature))

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(array, index, value, _with_unsigned_index(signature))

    def create_cpython_wrapper(self, release_gil: bool) -> None:
        self.library.add_ir_module(entry_point(self.context, self.fndesc))


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name, lowering_class = "mctfcodec_lowering", _Lowerer


class _Compiler(compiler.Compiler):
    """A `_Compiler` is numba's, with `_Lowering` in place of its own, and fewer passes."""

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in _NEEDLESS_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class _CalleeLibrary(codegen.JITCodeLibrary):
    """A `_CalleeLibrary` keeps its code as LLVM IR until a kernel links it in.

    Numba would optimise each function and make machine code of it, and then again inside each of
    its callers, which doubles the time of the first run.
    """

    def __init__(self, target: Any) -> None:
        generator = copy.copy(target.codegen())
        generator.set_env = lambda name, environment: None  # No code in memory could hold it.
        super().__init__(generator, "mctfcodec")

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _KernelLibrary(_CalleeLibrary):
    """A `_KernelLibrary` optimises a kernel with all its callees, and makes an object file."""

    def machine_code(self) -> bytes:
        self.finalize()
        module = self._final_module
        # What is private may be dropped, or lose its unused arguments.
        for symbol in (*module.functions, *module.global_variables):
            if not symbol.is_declaration and symbol.name != ENTRY_NAME:
                symbol.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)
        return self._codegen._tm.emit_object(module)


class _CalleeCompiler(_Compiler):
    def __init__(self, typing: Any, target: Any, library: None, *rest: Any) -> None:
        super().__init__(typing, target, _CalleeLibrary(target), *rest)


class _KernelCompiler(_Compiler):
    def __init__(self, typing: Any, target: Any, library: None, *rest: Any) -> None:
        super().__init__(typing, target, _KernelLibrary(target), *rest)
