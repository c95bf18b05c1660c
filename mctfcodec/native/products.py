"""Provides SIMD dot products, and a network layer built on them. Every CPU gives the same sums."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from mctfcodec.native import cpu
from mctfcodec.native.vector import I32, Vector, call_llvm, emitter, resize, shuffle, splat


@intrinsic
def dot_pairs(_: Any, a: Any, b: Any) -> Any:
    """Return a0 b0 + a1 b1, a2 b2 + a3 b3, ..., in half as many lanes of twice the width.

    This is x86's pmaddwd. If `b` is shorter than `a`, it repeats.
    """
    bits = 2 * a.dtype.bitwidth

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left = values[0]
        right = shuffle(builder, values[1], values[1], (at % b.count for at in range(a.count)))
        if a.dtype == b.dtype == types.int16 and a.count in (8, 16) and cpu.has(context, "avx2"):
            name = f"llvm.x86.{'sse2' if a.count == 8 else 'avx2'}.pmadd.wd"
            return call_llvm(builder, name, ir.VectorType(I32, a.count // 2), left, right)
        product = builder.mul(resize(builder, left, bits), resize(builder, right, bits))
        return cpu.add_pairs(builder, product)

    return Vector(a.of_width(bits).dtype, a.count // 2)(a, b), emit


# A layer has 16 units. Its running sums are in a form that suits the CPU, until `layer_sums`.

_RUNNING = Vector(types.int16, 32)


@intrinsic
def blank_layer(_: Any) -> Any:
    """Return a layer's running sums, all zero."""
    return _RUNNING(), emitter(lambda _: ir.Constant(ir.VectorType(ir.IntType(16), 32), None))


@intrinsic
def feed_layer(_: Any, running: Any, weights: Any, group: Any) -> Any:
    """Add to each unit four unsigned bytes, each below 128, times its four signed weights."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, factors, words = values[0], values[1], ir.VectorType(I32, 16)
        inputs = splat(builder, builder.bitcast(values[2], I32), 16)
        if cpu.has(context, "avx512vnni"):
            arguments = builder.bitcast(sums, words), inputs, builder.bitcast(factors, words)
            result = call_llvm(builder, "llvm.x86.avx512.vpdpbusd.512", words, *arguments)
            return builder.bitcast(result, sums.type)
        inputs = builder.bitcast(inputs, factors.type)
        if not cpu.has(context, "avx2"):
            product = builder.mul(resize(builder, factors, 16), resize(builder, inputs, 16))
            return builder.add(sums, cpu.add_pairs(builder, product))
        return builder.add(
            sums, cpu.by_halves(builder, "llvm.x86.avx2.pmadd.ub.sw", inputs, factors)
        )

    return _RUNNING(running, weights, group), emit


@intrinsic
def layer_sums(_: Any, running: Any) -> Any:
    """Return each unit's sum, wrapped to 16 bits. Running sums may be added to each other first."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if cpu.has(context, "avx512vnni"):
            return resize(builder, builder.bitcast(values[0], ir.VectorType(I32, 16)), 16)
        return cpu.add_pairs(builder, values[0])

    return Vector(types.int16, 16)(running), emit
