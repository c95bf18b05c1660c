"""Provides SIMD operations beyond the operators: changes of width, sums and masks.

A few name their instruction where the CPU has it, because LLVM does not reliably find it
alone. Their generic forms give the same results.
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from mctfcodec.native import cpu
from mctfcodec.native.vector import (
    I32,
    I64,
    Vector,
    call_llvm,
    emitter,
    resize,
    saturate,
    splat,
    suffix,
)


def _absolute(builder: Any, value: Any) -> Any:
    name = f"llvm.abs.{suffix(value.type)}"
    return call_llvm(builder, name, value.type, value, ir.IntType(1)(0))


def _sum(builder: Any, value: Any) -> Any:
    name = f"llvm.vector.reduce.add.{suffix(value.type)}"
    return builder.sext(call_llvm(builder, name, value.type.element, value), I64)


@intrinsic
def widen(_: Any, vector: Any) -> Any:
    """Extend the lanes to signed lanes of twice the width."""
    bits = 2 * vector.dtype.bitwidth
    emit = emitter(lambda builder, value: resize(builder, value, bits, vector.dtype.signed))
    return vector.of_width(bits)(vector), emit


@intrinsic
def narrow(_: Any, vector: Any) -> Any:
    """Narrow the lanes to signed lanes of half the width, with saturation."""
    result = vector.of_width(vector.dtype.bitwidth // 2)
    return result(vector), emitter(lambda builder, value: saturate(builder, value, result.dtype))


@intrinsic
def cast_like(_: Any, vector: Any, array: Any) -> Any:
    """Convert the lanes to an array's type, extending or wrapping them."""
    bits, signed = array.dtype.bitwidth, vector.dtype.signed
    emit = emitter(lambda builder, value, _: resize(builder, value, bits, signed))
    return Vector(array.dtype, vector.count)(vector, array), emit


@intrinsic
def absolute(_: Any, vector: Any) -> Any:
    return vector(vector), emitter(_absolute)


@intrinsic
def average(_: Any, a: Any, b: Any) -> Any:
    """Return (a + b + 1) >> 1 of unsigned bytes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if a.count == 16 and cpu.has(context, "avx2"):
            return call_llvm(builder, "llvm.x86.sse2.pavg.b", values[0].type, *values)
        both = builder.add(*(resize(builder, value, 16, signed=False) for value in values))
        one = splat(builder, ir.IntType(16)(1), a.count)
        return resize(builder, builder.lshr(builder.add(both, one), one), 8)

    return a(a, b), emit


@intrinsic
def scale(_: Any, vector: Any, fractions: Any) -> Any:
    """Return (vector * fractions + 2**14) >> 15, wrapped to the vector's type.

    The fractions are Q15, in 16-bit lanes. For 16-bit vectors this is x86's pmulhrsw.
    """
    bits, count = vector.dtype.bitwidth, vector.count

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if bits == 16 and count == 32 and cpu.has(context, "avx512bw"):
            return call_llvm(builder, "llvm.x86.avx512.pmul.hr.sw.512", values[0].type, *values)
        if bits == 16 and count == 32 and cpu.has(context, "avx2"):
            return cpu.by_halves(builder, "llvm.x86.avx2.pmul.hr.sw", *values)
        if bits == 16 and count in (8, 16) and cpu.has(context, "avx2"):
            name = "ssse3.pmul.hr.sw.128" if count == 8 else "avx2.pmul.hr.sw"
            return call_llvm(builder, f"llvm.x86.{name}", values[0].type, *values)
        product = builder.mul(*(resize(builder, value, 2 * bits) for value in values))
        half, shift = (splat(builder, product.type.element(n), count) for n in (1 << 14, 15))
        return resize(builder, builder.ashr(builder.add(product, half), shift), bits)

    return vector(vector, Vector(types.int16, count)), emit


@intrinsic
def fill16(_: Any, number: Any) -> Any:
    """Return sixteen 16-bit lanes that all hold the number."""
    emit = emitter(lambda builder, n: splat(builder, builder.trunc(n, ir.IntType(16)), 16))
    return Vector(types.int16, 16)(types.int64), emit


@intrinsic
def fill_like(_: Any, vector: Any, number: Any) -> Any:
    """Return as many 16-bit lanes as the vector has, all holding the number."""

    def build(builder: Any, _: Any, value: Any) -> Any:
        return splat(builder, builder.trunc(value, ir.IntType(16)), vector.count)

    return Vector(types.int16, vector.count)(vector, types.int64), emitter(build)


@intrinsic
def divide_into(_: Any, numerator: Any, vector: Any) -> Any:
    """Return numerator // lane for each lane, which must be positive.

    The division is done in floats, and is exact for a numerator below 2**24.
    """

    def build(builder: Any, top: Any, value: Any) -> Any:
        floats = ir.VectorType(ir.FloatType(), vector.count)
        tops = splat(builder, builder.sitofp(top, ir.FloatType()), vector.count)
        return builder.fptosi(builder.fdiv(tops, builder.sitofp(value, floats)), value.type)

    return vector(types.int64, vector), emitter(build)


@intrinsic
def scaled_bit_length(_: Any, vector: Any, factor: Any) -> Any:
    """Return the bit length of int(float32(abs(lane)) * factor), in 32-bit lanes.

    It is read from the float's exponent, so where that integer is zero the result is 0 or less.
    """

    def build(builder: Any, value: Any, factor: Any) -> Any:
        floats = ir.VectorType(ir.FloatType(), vector.count)
        magnitude = builder.sitofp(_absolute(builder, value), floats)
        scaled = builder.fmul(magnitude, splat(builder, factor, vector.count))
        bits = builder.bitcast(scaled, ir.VectorType(I32, vector.count))
        exponent = builder.lshr(bits, splat(builder, I32(23), vector.count))
        return builder.sub(exponent, splat(builder, I32(126), vector.count))

    return vector.of_width(32)(vector, types.float32), emitter(build)


# Sums and masks.


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Return the sum of signed lanes, which must fit one lane."""
    return types.int64(vector), emitter(_sum)


@intrinsic
def sad(_: Any, a: Any, b: Any) -> Any:
    """Return the sum of absolute differences of each half of 16 unsigned bytes, as two lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if cpu.has(context, "avx2"):
            return call_llvm(builder, "llvm.x86.sse2.psad.bw", ir.VectorType(I64, 2), *values)
        difference = builder.sub(*(resize(builder, value, 16, signed=False) for value in values))
        sums = _absolute(builder, difference)
        for _ in range(3):
            sums = cpu.add_pairs(builder, sums)
        return resize(builder, sums, 64)

    return Vector(types.int64, 2)(a, b), emit


@intrinsic
def bitmask(_: Any, vector: Any) -> Any:
    """Return an integer whose bit i is set where lane i is not zero."""

    def build(builder: Any, value: Any) -> Any:
        flags = builder.icmp_signed("!=", value, ir.Constant(value.type, None))
        return builder.zext(builder.bitcast(flags, ir.IntType(vector.count)), I64)

    return types.int64(vector), emitter(build)


@intrinsic
def trailing_zeros(_: Any, number: Any) -> Any:
    """Return the number of trailing zero bits of a 64-bit integer, which is 64 for zero."""

    def build(builder: Any, value: Any) -> Any:
        return builder.cttz(value, ir.IntType(1)(0))

    return types.int64(types.int64), emitter(build)


@intrinsic
def bit_length(_: Any, number: Any) -> Any:
    """Return the number of bits up to the highest set bit of a 64-bit integer."""

    def build(builder: Any, value: Any) -> Any:
        return builder.sub(I64(64), builder.ctlz(value, ir.IntType(1)(0)))

    return types.int64(types.int64), emitter(build)
