"""Provides SIMD operations beyond the operators: changes of width, sums and masks.

A few name their instruction where the CPU has it, because LLVM does not reliably find it
alone. Their generic forms give the same results.
"""

from typing import Any

from llvmlite import ir

from mctfcodec.native import cpu
from mctfcodec.native.deferred import types
from mctfcodec.native.jit import intrinsic
from mctfcodec.native.vector import (
    I32,
    I64,
    call_llvm,
    constant_like,
    emitter,
    resize,
    saturate,
    splat,
    suffix,
    vector_of,
)

# These are LLVM's names for an instruction in each instruction set, narrowest first.
_AVERAGE = {
    "neon": "aarch64.neon.urhadd.v16i8",
    "sse2": "x86.sse2.pavg.b",
    "avx2": "x86.avx2.pavg.b",
    "avx512bw": "x86.avx512.pavg.b.512",
}
_ROUNDING_MULTIPLY = {
    "ssse3": "x86.ssse3.pmul.hr.sw.128",
    "avx2": "x86.avx2.pmul.hr.sw",
    "avx512bw": "x86.avx512.pmul.hr.sw.512",
}
_SAD = {
    "sse2": "x86.sse2.psad.bw",
    "avx2": "x86.avx2.psad.bw",
    "avx512bw": "x86.avx512.psad.bw.512",
}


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
def cast_like(_: Any, vector: Any, other: Any) -> Any:
    """Convert the lanes to the type of an array's or a vector's, extending or wrapping them."""
    bits, signed = other.dtype.bitwidth, vector.dtype.signed
    emit = emitter(lambda builder, value, _: resize(builder, value, bits, signed))
    return vector_of(other.dtype, vector.count)(vector, other), emit


@intrinsic
def absolute(_: Any, vector: Any) -> Any:
    return vector(vector), emitter(_absolute)


@intrinsic
def average(_: Any, a: Any, b: Any) -> Any:
    """Return (a + b + 1) >> 1 of unsigned bytes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if result := cpu.instruction(context, builder, _AVERAGE, 8, *values):
            return result
        both = builder.add(*(resize(builder, value, 16, signed=False) for value in values))
        one = constant_like(both, 1)
        return resize(builder, builder.lshr(builder.add(both, one), one), 8)

    return a(a, b), emit


def _scale_widely(builder: Any, value: Any, fractions: Any) -> Any:
    """Emit `scale` as it is defined, in lanes of twice the width."""
    bits = value.type.element.width
    product = builder.mul(resize(builder, value, 2 * bits), resize(builder, fractions, 2 * bits))
    rounded = builder.add(product, constant_like(product, 1 << 14))
    return resize(builder, builder.ashr(rounded, constant_like(product, 15)), bits)


def _scale_in_parts(builder: Any, value: Any, fractions: Any) -> Any:
    """Emit `scale` of 32-bit lanes, with their low 15 bits apart, so that no product is wider."""
    fractions, shift = resize(builder, fractions, 32), constant_like(value, 15)
    low = builder.mul(builder.and_(value, constant_like(value, (1 << 15) - 1)), fractions)
    rounded = builder.ashr(builder.add(low, constant_like(value, 1 << 14)), shift)
    return builder.add(builder.mul(builder.ashr(value, shift), fractions), rounded)


def _scale(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if cpu.has(context, "neon"):
        # This is four instructions, which is no more than sqrdmulh with its saturation undone.
        return _scale_widely(builder, *values)
    if values[0].type.element.width == 32:
        return _scale_in_parts(builder, *values)
    result = cpu.instruction(context, builder, _ROUNDING_MULTIPLY, 16, *values)
    return result or _scale_widely(builder, *values)


@intrinsic
def scale(_: Any, vector: Any, fractions: Any) -> Any:
    """Return (vector * fractions + 2**14) >> 15, wrapped to the vector's 16 or 32 bits.

    The fractions are Q15, in 16-bit lanes. For 16-bit vectors this is x86's pmulhrsw.
    """
    return vector(vector, vector_of(types.int16, vector.count)), _scale


@intrinsic
def scale_proper(_: Any, vector: Any, fractions: Any) -> Any:
    """Return what `scale` does, where no fraction is -32768, which stands for -1.

    On ARM this is the one instruction sqrdmulh, which saturates where the lowest lane times -1
    would wrap. So a fraction may be -1 after all, if its lane is above the lowest.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not cpu.has(context, "neon"):
            return _scale(context, builder, signature, values)
        value, bits = values[0], vector.dtype.bitwidth
        factors = builder.shl(resize(builder, values[1], bits), constant_like(value, bits - 16))
        return cpu.neon(builder, "sqrdmulh", value, factors)

    return vector(vector, vector_of(types.int16, vector.count)), emit


@intrinsic
def fill16(_: Any, number: Any) -> Any:
    """Return sixteen 16-bit lanes that all hold the number."""
    emit = emitter(lambda builder, n: splat(builder, builder.trunc(n, ir.IntType(16)), 16))
    return vector_of(types.int16, 16)(types.int64), emit


@intrinsic
def fill_like(_: Any, vector: Any, number: Any) -> Any:
    """Return as many 16-bit lanes as the vector has, all holding the number."""

    def build(builder: Any, _: Any, value: Any) -> Any:
        return splat(builder, builder.trunc(value, ir.IntType(16)), vector.count)

    return vector_of(types.int16, vector.count)(vector, types.int64), emitter(build)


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
    """Return the sum of absolute differences of each run of 8 unsigned bytes, in 64-bit lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if result := cpu.instruction(context, builder, _SAD, 64, *values):
            return result
        if cpu.has(context, "neon"):
            sums = cpu.neon(builder, "uabd", *values)
            for bits in 16, 32, 64:
                name = f"aarch64.neon.uaddlp.v{128 // bits}i{bits}.v{256 // bits}i{bits // 2}"
                sums = cpu.instruction(context, builder, {"neon": name}, bits, sums)
            return sums
        difference = builder.sub(*(resize(builder, value, 16, signed=False) for value in values))
        sums = _absolute(builder, difference)
        for _ in range(3):
            sums = cpu.add_pairs(context, builder, sums)
        return resize(builder, sums, 64)

    return vector_of(types.int64, a.count // 8)(a, b), emit


@intrinsic
def bitmask(_: Any, vector: Any) -> Any:
    """Return an integer whose bit i is set where lane i is not zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.icmp_signed("!=", values[0], constant_like(values[0], 0))
        if cpu.has(context, "neon") and vector.count > 16 and vector.count % 8 == 0:
            # NEON has no such instruction, and LLVM would sum each register's bits on its own.
            kind = ir.VectorType(ir.IntType(8), vector.count)
            places = ir.Constant(kind, [1 << at % 8 for at in range(vector.count)])
            flags = builder.and_(builder.sext(flags, kind), places)
            for _ in range(3):
                flags = cpu.add_pairs(context, builder, flags)
        return builder.zext(builder.bitcast(flags, ir.IntType(vector.count)), I64)

    return types.int64(vector), emit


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
