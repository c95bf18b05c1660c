"""Links a kernel's machine code into this process. That needs LLVM, but not numba."""

import ctypes
import functools
import pickle
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

from llvmlite import binding as llvm

from mctfcodec.native.deferred import compiler
from mctfcodec.native.signatures import classes_and_dtypes

Entry: TypeAlias = Callable[[tuple[Any, ...]], Any]
"""This runs a kernel on a tuple of arguments, or returns NotImplemented if they do not suit it."""

ENTRY_NAME = "mctfcodec_entry"

_PROTOTYPE = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object, ctypes.py_object)
_engines: list[Any] = []  # An engine owns the memory of its code.

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()
llvm.add_symbol("_Py_NoneStruct", id(None))
llvm.add_symbol("_Py_NotImplementedStruct", id(NotImplemented))


def link(machine_code: bytes, arguments: tuple[Any, ...]) -> Entry:
    """Return the entry point of an object file, which accepts arguments that are like these."""
    if b"numba_" in machine_code:  # Numba compiles a few operations to calls of its own library.
        compiler.offer_helpers()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
    engine.finalize_object()
    _engines.append(engine)
    entry = _PROTOTYPE(engine.get_function_address(ENTRY_NAME))
    return functools.partial(entry, (_raise, *classes_and_dtypes(arguments)))


def _raise(pickled: bytes) -> NoReturn:
    """Raise the exception that a kernel has ended with, such as that of a bounds check."""
    kind, arguments, _ = pickle.loads(pickled)
    raise kind(*arguments)
