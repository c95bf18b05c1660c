"""Emits the function through which Python calls a kernel.

Numba's own needs its runtime, and a dispatcher that types every argument on every call. This one
needs only Python's C API. It takes a tuple of known objects, which `linking.link` makes, and a
tuple of arguments, which it checks against those as it unpacks them.
"""

import itertools
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from mctfcodec.native.linking import ENTRY_NAME
from mctfcodec.native.signatures import C_CONTIGUOUS, F_CONTIGUOUS, WRITEABLE

_POINTER, _INT, _SIZE = cgutils.voidptr_t, cgutils.int32_t, cgutils.intp_t
_SIZES = _SIZE.as_pointer()

# These are the C structs of an object, an array and a record, as far as they are read.
_HEAD = {"counts": ir.ArrayType(ir.IntType(8), object.__basicsize__ - _SIZE.width // 8)}
_OBJECT = _HEAD | {"type": _POINTER}
_ARRAY = _OBJECT | {"data": _POINTER, "ndim": _INT, "shape": _SIZES, "strides": _SIZES}
_ARRAY |= {"base": _POINTER, "dtype": _POINTER, "flags": _INT}
_RECORD = _OBJECT | {"size": _SIZE, "data": _POINTER, "dtype": _POINTER}


def entry_point(context: Any, descriptor: Any) -> ir.Module:
    """Return a module with the entry point of the function that numba's descriptor names."""
    module = context.create_module("entry")
    entry = ir.Function(module, ir.FunctionType(_POINTER, [_POINTER] * 2), ENTRY_NAME)
    builder, (known, given) = ir.IRBuilder(entry.append_basic_block()), entry.args
    python = context.get_python_api(builder)
    result_type, kinds = descriptor.restype, descriptor.argtypes
    arguments = _Unpacker(context, builder, known).members(kinds, given)

    callee_type = context.call_conv.get_function_type(result_type, kinds)
    callee = ir.Function(module, callee_type, descriptor.llvm_func_name)
    thread = python.save_thread()
    status, result = context.call_conv.call_function(
        builder, callee, result_type, kinds, arguments, attrs=("noinline",)
    )
    python.restore_thread(thread)

    with builder.if_then(status.is_error, likely=False):
        start, size = (builder.extract_value(builder.load(status.excinfoptr), at) for at in (0, 1))
        pickled = python.bytes_from_string_and_size(start, builder.sext(size, _SIZE))
        failure = python.call_function_objargs(python.tuple_getitem(known, 0), [pickled])
        python.decref(pickled)
        builder.ret(failure)
    builder.ret(python.from_native_value(result_type, result))
    return module


class _Unpacker:
    """An `_Unpacker` emits the code that turns Python's objects into numba's values."""

    def __init__(self, context: Any, builder: Any, known: Any) -> None:
        self._context, self._builder = context, builder
        self._python = python = context.get_python_api(builder)
        self._expected = (python.tuple_getitem(known, at) for at in itertools.count(1))
        self._refusal = builder.append_basic_block()
        with builder.goto_block(self._refusal):
            python.incref(not_implemented := python.get_c_object("_Py_NotImplementedStruct"))
            builder.ret(not_implemented)

    def members(self, kinds: Any, whole: Any) -> list[Any]:
        self._require(self._field(whole, _OBJECT, "type"), next(self._expected))
        self._require(self._python.tuple_size(whole), _SIZE(len(kinds)))
        return [self._value(k, self._python.tuple_getitem(whole, at)) for at, k in enumerate(kinds)]

    def _value(self, kind: Any, given: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return self._context.make_tuple(self._builder, kind, self.members(kind, given))
        self._require(self._field(given, _OBJECT, "type"), next(self._expected))
        if isinstance(kind, types.Array):
            return self._array(kind, given)
        if isinstance(kind, types.Record):
            self._require_dtype(self._field(given, _RECORD, "dtype"))
            data = self._field(given, _RECORD, "data")
            return self._builder.bitcast(data, self._context.get_value_type(kind))
        number = self._python.to_native_value(kind, given)
        with self._builder.if_then(number.is_error, likely=False):
            self._builder.ret(_POINTER(None))
        return number.value

    def _array(self, kind: Any, given: Any) -> Any:
        context, builder = self._context, self._builder
        field = {name: self._field(given, _ARRAY, name) for name in _ARRAY.keys() - _OBJECT.keys()}
        order = {"C": C_CONTIGUOUS, "F": F_CONTIGUOUS, "A": 0}[kind.layout]
        telling = WRITEABLE | C_CONTIGUOUS | F_CONTIGUOUS * (kind.layout != "C")
        flags = builder.and_(field["flags"], _INT(telling))
        self._require(flags, _INT(order | WRITEABLE * kind.mutable))
        self._require(field["ndim"], _INT(kind.ndim))
        self._require_dtype(field["dtype"])
        shape, strides = (
            [builder.load(builder.gep(field[name], [_SIZE(axis)])) for axis in range(kind.ndim)]
            for name in ("shape", "strides")
        )
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(field["data"], array.data.type)
        size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )
        return array._getvalue()

    def _field(self, given: Any, struct: dict[str, Any], name: str) -> Any:
        pointer = self._builder.bitcast(given, ir.LiteralStructType(struct.values()).as_pointer())
        place = cgutils.gep_inbounds(self._builder, pointer, 0, list(struct).index(name))
        return self._builder.load(place)

    def _require_dtype(self, dtype: Any) -> None:
        """Emit a refusal of any other dtype. An unpickled one is equal, but not identical."""
        kind = ir.FunctionType(_INT, [_POINTER, _POINTER, _INT])
        name, equality = "PyObject_RichCompareBool", _INT(2)
        compare = cgutils.get_or_insert_function(self._builder.module, kind, name)
        self._require(self._builder.call(compare, [dtype, next(self._expected), equality]), _INT(1))

    def _require(self, value: Any, wanted: Any) -> None:
        onward, is_equal = self._builder.append_basic_block(), self._builder.icmp_unsigned
        self._builder.cbranch(is_equal("==", value, wanted), onward, self._refusal)
        self._builder.position_at_end(onward)
