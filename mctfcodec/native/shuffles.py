"""Provides the SIMD operations that only move lanes."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from mctfcodec.native.deferred import cgutils, types
from mctfcodec.native.jit import intrinsic
from mctfcodec.native.vector import I32, I64, emitter, shuffle, vector_of


def _zipped(lanes: range, count: int) -> list[int]:
    """Return the order that takes these lanes from two vectors of `count` lanes, by turns."""
    return [at + start for at in lanes for start in (0, count)]


def _two_shuffles(*orders: Sequence[int]) -> Callable[..., Any]:
    """Return a code generator that gives a pair of vectors, one for each shuffle order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = [shuffle(builder, values[0], values[-1], order) for order in orders]
        return context.make_tuple(builder, signature.return_type, pair)

    return emit


@intrinsic
def join(_: Any, a: Any, b: Any) -> Any:
    """Return the lanes of `a`, then those of `b`."""
    emit = emitter(lambda builder, x, y: shuffle(builder, x, y, range(2 * a.count)))
    return vector_of(a.dtype, 2 * a.count)(a, b), emit


@intrinsic
def halves(_: Any, vector: Any) -> Any:
    """Return the first and the second half of the lanes. This is the inverse of `join`."""
    half = vector.count // 2
    emit = _two_shuffles(range(half), range(half, vector.count))
    return types.UniTuple(vector_of(vector.dtype, half), 2)(vector), emit


@intrinsic
def interleave(_: Any, a: Any, b: Any) -> Any:
    """Return a0 b0 a1 b1 ..., a vector twice as long."""
    emit = emitter(lambda builder, x, y: shuffle(builder, x, y, _zipped(range(a.count), a.count)))
    return vector_of(a.dtype, 2 * a.count)(a, b), emit


@intrinsic
def deinterleave(_: Any, vector: Any) -> Any:
    """Return the even lanes and the odd lanes."""
    emit = _two_shuffles(range(0, vector.count, 2), range(1, vector.count, 2))
    return types.UniTuple(vector_of(vector.dtype, vector.count // 2), 2)(vector), emit


@intrinsic
def zip_eights(_: Any, a: Any, b: Any) -> Any:
    """Interleave each run of eight lanes on its own, giving a0 b0 ... a3 b3 and a4 b4 ... a7 b7."""
    fours = [_zipped(range(at, at + 4), a.count) for at in range(0, a.count, 4)]
    orders = ([at for four in fours[half::2] for at in four] for half in (0, 1))
    return types.UniTuple(a, 2)(a, b), _two_shuffles(*orders)


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    """Return one lane, sign-extended to 64 bits."""
    emit = emitter(lambda builder, value, at: builder.sext(builder.extract_element(value, at), I64))
    return types.int64(vector, types.int64), emit


@intrinsic
def pack16(_: Any, numbers: Any) -> Any:
    """Return a tuple of integers as a vector of 16-bit lanes."""

    def build(builder: Any, values: Any) -> Any:
        result = ir.Constant(ir.VectorType(ir.IntType(16), len(numbers)), None)
        for at, value in enumerate(cgutils.unpack_tuple(builder, values)):
            result = builder.insert_element(result, builder.trunc(value, ir.IntType(16)), I32(at))
        return result

    return vector_of(types.int16, len(numbers))(numbers), emitter(build)
