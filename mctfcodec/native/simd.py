"""Vector operations beyond the operators: changes of width, sums and dot products.

A few name their instruction where the CPU has it, because LLVM does not reliably find it
alone. Their generic forms give the same results.
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from mctfcodec.native.vector import (
    I32,
    I64,
    Vector,
    call_llvm,
    emitter,
    resize,
    saturate,
    shuffle,
    splat,
    suffix,
)


def _has(context: Any, feature: str) -> bool:
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def _add_pairs(builder: Any, value: Any) -> Any:
    lanes = range(value.type.count)
    return builder.add(*(shuffle(builder, value, value, lanes[at::2]) for at in (0, 1)))


def _by_halves(builder: Any, name: str, *values: Any) -> Any:
    """32 lanes of 16 bits, from an instruction that gives 16."""
    count, kind, halves = values[0].type.count, ir.VectorType(ir.IntType(16), 16), []
    for lanes in range(count // 2), range(count // 2, count):
        halves.append(
            call_llvm(builder, name, kind, *(shuffle(builder, v, v, lanes) for v in values))
        )
    return shuffle(builder, halves[0], halves[1], range(32))


def _absolute(builder: Any, value: Any) -> Any:
    name = f"llvm.abs.{suffix(value.type)}"
    return call_llvm(builder, name, value.type, value, ir.IntType(1)(0))


def _sum(builder: Any, value: Any) -> Any:
    name = f"llvm.vector.reduce.add.{suffix(value.type)}"
    return builder.sext(call_llvm(builder, name, value.type.element, value), I64)


@intrinsic
def widen(_: Any, vector: Any) -> Any:
    """Signed lanes of twice the width."""
    bits = 2 * vector.dtype.bitwidth
    emit = emitter(lambda builder, value: resize(builder, value, bits, vector.dtype.signed))
    return vector.of_width(bits)(vector), emit


@intrinsic
def narrow(_: Any, vector: Any) -> Any:
    """Signed lanes of half the width, clipped."""
    result = vector.of_width(vector.dtype.bitwidth // 2)
    return result(vector), emitter(lambda builder, value: saturate(builder, value, result.dtype))


@intrinsic
def cast_like(_: Any, vector: Any, array: Any) -> Any:
    """The lanes in an array's type, extended or wrapped."""
    bits, signed = array.dtype.bitwidth, vector.dtype.signed
    emit = emitter(lambda builder, value, _: resize(builder, value, bits, signed))
    return Vector(array.dtype, vector.count)(vector, array), emit


@intrinsic
def absolute(_: Any, vector: Any) -> Any:
    return vector(vector), emitter(_absolute)


@intrinsic
def average(_: Any, a: Any, b: Any) -> Any:
    """(a + b + 1) >> 1 of unsigned bytes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if a.count == 16 and _has(context, "avx2"):
            return call_llvm(builder, "llvm.x86.sse2.pavg.b", values[0].type, *values)
        both = builder.add(*(resize(builder, value, 16, signed=False) for value in values))
        one = splat(builder, ir.IntType(16)(1), a.count)
        return resize(builder, builder.lshr(builder.add(both, one), one), 8)

    return a(a, b), emit


@intrinsic
def scale(_: Any, vector: Any, fractions: Any) -> Any:
    """(vector * fractions + 2**14) >> 15, wrapped to the vector's type. Fractions are 16-bit."""
    bits, count = vector.dtype.bitwidth, vector.count

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if bits == 16 and count == 32 and _has(context, "avx512bw"):
            return call_llvm(builder, "llvm.x86.avx512.pmul.hr.sw.512", values[0].type, *values)
        if bits == 16 and count == 32 and _has(context, "avx2"):
            return _by_halves(builder, "llvm.x86.avx2.pmul.hr.sw", *values)
        if bits == 16 and count in (8, 16) and _has(context, "avx2"):
            name = "ssse3.pmul.hr.sw.128" if count == 8 else "avx2.pmul.hr.sw"
            return call_llvm(builder, f"llvm.x86.{name}", values[0].type, *values)
        product = builder.mul(*(resize(builder, value, 2 * bits) for value in values))
        half, shift = (splat(builder, product.type.element(n), count) for n in (1 << 14, 15))
        return resize(builder, builder.ashr(builder.add(product, half), shift), bits)

    return vector(vector, Vector(types.int16, count)), emit


@intrinsic
def fill16(_: Any, number: Any) -> Any:
    """Sixteen 16-bit lanes that all hold the number."""
    emit = emitter(lambda builder, n: splat(builder, builder.trunc(n, ir.IntType(16)), 16))
    return Vector(types.int16, 16)(types.int64), emit


@intrinsic
def fill_like(_: Any, vector: Any, number: Any) -> Any:
    """As many 16-bit lanes as the vector has, all holding the number."""

    def build(builder: Any, _: Any, value: Any) -> Any:
        return splat(builder, builder.trunc(value, ir.IntType(16)), vector.count)

    return Vector(types.int16, vector.count)(vector, types.int64), emitter(build)


@intrinsic
def divide_into(_: Any, numerator: Any, vector: Any) -> Any:
    """numerator // each positive lane. Exact, through floats, for a numerator below 2**24."""

    def build(builder: Any, top: Any, value: Any) -> Any:
        floats = ir.VectorType(ir.FloatType(), vector.count)
        tops = splat(builder, builder.sitofp(top, ir.FloatType()), vector.count)
        return builder.fptosi(builder.fdiv(tops, builder.sitofp(value, floats)), value.type)

    return vector(types.int64, vector), emitter(build)


@intrinsic
def scaled_bit_length(_: Any, vector: Any, factor: Any) -> Any:
    """The bit length of int(float32(abs(lane)) * factor) as 32-bit lanes; below 1 for zero."""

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
    """The sum of signed lanes, which must fit one lane."""
    return types.int64(vector), emitter(_sum)


@intrinsic
def sad(_: Any, a: Any, b: Any) -> Any:
    """The sums of absolute differences of each half of 16 unsigned bytes, as two lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if _has(context, "avx2"):
            return call_llvm(builder, "llvm.x86.sse2.psad.bw", ir.VectorType(I64, 2), *values)
        difference = builder.sub(*(resize(builder, value, 16, signed=False) for value in values))
        sums = _absolute(builder, difference)
        for _ in range(3):
            sums = _add_pairs(builder, sums)
        return resize(builder, sums, 64)

    return Vector(types.int64, 2)(a, b), emit


@intrinsic
def bitmask(_: Any, vector: Any) -> Any:
    """Bit i is set where lane i is not zero."""

    def build(builder: Any, value: Any) -> Any:
        flags = builder.icmp_signed("!=", value, ir.Constant(value.type, None))
        return builder.zext(builder.bitcast(flags, ir.IntType(vector.count)), I64)

    return types.int64(vector), emitter(build)


@intrinsic
def trailing_zeros(_: Any, number: Any) -> Any:
    def build(builder: Any, value: Any) -> Any:
        return builder.cttz(value, ir.IntType(1)(0))

    return types.int64(types.int64), emitter(build)


@intrinsic
def bit_length(_: Any, number: Any) -> Any:
    def build(builder: Any, value: Any) -> Any:
        return builder.sub(I64(64), builder.ctlz(value, ir.IntType(1)(0)))

    return types.int64(types.int64), emitter(build)


# Dot products.


@intrinsic
def dot_pairs(_: Any, a: Any, b: Any) -> Any:
    """a0 b0 + a1 b1, a2 b2 + a3 b3, ...: half the lanes, twice as wide. `b` repeats to fit."""
    bits = 2 * a.dtype.bitwidth

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left = values[0]
        right = shuffle(builder, values[1], values[1], (at % b.count for at in range(a.count)))
        if a.dtype == b.dtype == types.int16 and a.count in (8, 16) and _has(context, "avx2"):
            name = f"llvm.x86.{'sse2' if a.count == 8 else 'avx2'}.pmadd.wd"
            return call_llvm(builder, name, ir.VectorType(I32, a.count // 2), left, right)
        product = builder.mul(resize(builder, left, bits), resize(builder, right, bits))
        return _add_pairs(builder, product)

    return Vector(a.of_width(bits).dtype, a.count // 2)(a, b), emit


# A layer of 16 units. Its running sums are in a form that suits the CPU, until `layer_sums`.

_RUNNING = Vector(types.int16, 32)


@intrinsic
def blank_layer(_: Any) -> Any:
    return _RUNNING(), emitter(lambda _: ir.Constant(ir.VectorType(ir.IntType(16), 32), None))


@intrinsic
def feed_layer(_: Any, running: Any, weights: Any, group: Any) -> Any:
    """Add to each unit four unsigned bytes, each below 128, times its four signed weights."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, factors, words = values[0], values[1], ir.VectorType(I32, 16)
        inputs = splat(builder, builder.bitcast(values[2], I32), 16)
        if _has(context, "avx512vnni"):
            arguments = builder.bitcast(sums, words), inputs, builder.bitcast(factors, words)
            result = call_llvm(builder, "llvm.x86.avx512.vpdpbusd.512", words, *arguments)
            return builder.bitcast(result, sums.type)
        inputs = builder.bitcast(inputs, factors.type)
        if not _has(context, "avx2"):
            product = builder.mul(resize(builder, factors, 16), resize(builder, inputs, 16))
            return builder.add(sums, _add_pairs(builder, product))
        return builder.add(sums, _by_halves(builder, "llvm.x86.avx2.pmadd.ub.sw", inputs, factors))

    return _RUNNING(running, weights, group), emit


@intrinsic
def layer_sums(_: Any, running: Any) -> Any:
    """Each unit's sum, wrapped to 16 bits. Running sums may be added to each other first."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if _has(context, "avx512vnni"):
            return resize(builder, builder.bitcast(values[0], ir.VectorType(I32, 16)), 16)
        return _add_pairs(builder, values[0])

    return Vector(types.int16, 16)(running), emit
