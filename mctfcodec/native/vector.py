"""Makes SIMD vectors numba values, with loads, stores, and the usual operators lane by lane.

Arithmetic stays in the lanes' own type and wraps. A scalar operand is copied to every lane.
An index is a flat offset or a tuple, into a C-contiguous array; it is checked only under
NUMBA_BOUNDSCHECK=1. Everything here is generic LLVM IR and names no instruction set.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir

from mctfcodec.native.deferred import cgutils, types, vector_type
from mctfcodec.native.jit import intrinsic

Lanes: TypeAlias = Any
"""This stands for a SIMD vector in the annotations of compiled functions."""

I32, I64 = ir.IntType(32), ir.IntType(64)


# Building blocks for the code generators.


def vector_of(dtype: Any, count: int) -> Any:
    """Return the numba type of `count` lanes of `dtype`."""
    return vector_type.Vector(dtype, count)


def emitter(build: Callable[..., Any]) -> Callable[..., Any]:
    """Return a numba code generator from a function of the builder and the arguments' values."""
    return lambda context, builder, signature, values: build(builder, *values)


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call of the LLVM intrinsic `name`, whose return type is `result`."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, arguments)


def suffix(vector: Any) -> str:
    """Return a vector type as LLVM spells it in an intrinsic's name, such as v16i8."""
    return f"v{vector.count}i{vector.element.width}"


def shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    """Emit the lanes that `order` picks, counting through `first` and then `second`."""
    lanes = list(order)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(lanes)), lanes))


def splat(builder: Any, scalar: Any, count: int) -> Any:
    """Emit a vector of `count` copies of a scalar."""
    empty = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    return shuffle(builder, builder.insert_element(empty, scalar, I32(0)), empty, [0] * count)


def constant_like(vector: Any, number: int) -> Any:
    """Return a constant of the vector's type, with the number in every lane."""
    return ir.Constant(vector.type, [number] * vector.type.count)


def resize(builder: Any, value: Any, bits: int, signed: bool = True) -> Any:
    """Extend or truncate every lane."""
    target = ir.VectorType(ir.IntType(bits), value.type.count)
    if bits <= value.type.element.width:
        return builder.trunc(value, target)
    return builder.sext(value, target) if signed else builder.zext(value, target)


def saturate(builder: Any, value: Any, dtype: Any) -> Any:
    """Narrow signed lanes to `dtype`, clipping to its range."""
    for name, limit in ("smax", dtype.minval), ("smin", dtype.maxval):
        bound = splat(builder, value.type.element(limit), value.type.count)
        value = call_llvm(builder, f"llvm.{name}.{suffix(value.type)}", value.type, value, bound)
    return resize(builder, value, dtype.bitwidth)


def _address(context: Any, builder: Any, kinds: Any, values: Any, count: int) -> Any:
    """Emit a pointer to `count` lanes, from the types and values of (array, index)."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    if isinstance(kinds[1], types.BaseTuple):
        parts = zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
        offset, *rest = (context.cast(builder, part, kind, types.intp) for part, kind in parts)
        for part, extent in zip(rest, cgutils.unpack_tuple(builder, array.shape)[1:], strict=True):
            offset = builder.add(builder.mul(offset, extent), part)
    else:
        offset = context.cast(builder, values[1], kinds[1], types.intp)
    if context.enable_boundscheck:
        for end in offset, builder.add(offset, offset.type(count - 1)):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    lanes = context.get_value_type(vector_of(kinds[0].dtype, count))
    return builder.bitcast(builder.gep(array.data, [offset]), lanes.as_pointer())


# Memory.


def _loader(count: int) -> Any:
    """Return an intrinsic, `load(array, index)`, that loads `count` lanes at any alignment."""

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointer = _address(context, builder, signature.args, values, count)
            return builder.load(pointer, align=1, typ=context.get_value_type(signature.return_type))

        return vector_of(array.dtype, count)(array, index), emit

    return load


load4, load8, load16, load32, load64 = (_loader(count) for count in (4, 8, 16, 32, 64))


@intrinsic
def load_like(_: Any, vector: Any, array: Any, index: Any) -> Any:
    """Load as many lanes as `vector` has, so that one function serves several widths."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _address(context, builder, signature.args[1:], values[1:], vector.count)
        return builder.load(pointer, align=1, typ=context.get_value_type(signature.return_type))

    return vector_of(array.dtype, vector.count)(vector, array, index), emit


@intrinsic
def reshaped(_: Any, array: Any, shape: Any) -> Any:
    """Return the start of an array in another shape. Numba's `reshape` would call its library."""
    result = array.copy(ndim=len(shape))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.make_array(array)(context, builder, values[0])
        view = context.make_array(result)(context, builder)
        extents, strides = cgutils.unpack_tuple(builder, values[1]), [whole.itemsize]
        for extent in reversed(extents[1:]):
            strides.insert(0, builder.mul(strides[0], extent))
        same = {"data": whole.data, "itemsize": whole.itemsize, "meminfo": None}
        context.populate_array(view, shape=extents, strides=strides, **same)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, view.nitems, builder.add(whole.nitems, I64(1)))
        return view._getvalue()

    return result(array, types.UniTuple(types.int64, len(shape))), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start fetching a flat offset into the cache. It may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        pointer = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, I32(0), I32(3), I32(1))

    return types.void(array, types.int64), emit


@intrinsic
def opaque(_: Any, index: Any) -> Any:
    """Return an index as it is, but hide from LLVM how it was computed.

    Given an unrolled block of loads in a loop, LLVM keeps a pointer for each load, and spends more
    on moving them all than on the work. It cannot do so from an opaque index.
    """

    def build(builder: Any, value: Any) -> Any:
        same = builder.asm(ir.FunctionType(I64, [I64]), "", "=r,0", [value], side_effect=False)
        same.attributes.update(("readnone", "nounwind"))
        return same

    return types.int64(types.int64), emitter(build)


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write the lanes in the array's type: extended if that is wider, clipped if narrower."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        if array.dtype.bitwidth < vector.dtype.bitwidth:
            value = saturate(builder, values[2], array.dtype)
        else:
            value = resize(builder, values[2], array.dtype.bitwidth, vector.dtype.signed)
        pointer = _address(context, builder, signature.args, values, vector.count)
        builder.store(value, pointer, align=1)

    return types.void(array, index, vector), emit


# These work lane by lane, as the operators do. `vector_type.py` gives them their code.


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """Return the smaller of each pair of lanes (compiled code only)."""


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger of each pair of lanes (compiled code only)."""


def add_clipped(a: Lanes, b: Lanes) -> Lanes:
    """Return a + b, saturated to the range of signed lanes (compiled code only)."""
