"""Provides SIMD dot products, and a network layer built on them. Every CPU gives the same sums."""

from typing import Any

from llvmlite import ir

from mctfcodec.native import cpu
from mctfcodec.native.deferred import types
from mctfcodec.native.jit import intrinsic
from mctfcodec.native.vector import I32, constant_like, emitter, resize, shuffle, splat, vector_of

# These are LLVM's names for an instruction in each instruction set, narrowest first.
_PAIRS_OF_WORDS = {
    "sse2": "x86.sse2.pmadd.wd",
    "avx2": "x86.avx2.pmadd.wd",
    "avx512bw": "x86.avx512.pmaddw.d.512",
}
_PAIRS_OF_BYTES = {"ssse3": "x86.ssse3.pmadd.ub.sw.128", "avx2": "x86.avx2.pmadd.ub.sw"}
# The inputs are below 128, so ARM's signed form serves, and i8mm's mixed one would add nothing.
_SDOT = {"dotprod": "aarch64.neon.sdot.v4i32.v16i8"}
_VPDPBUSD = {"avx512vnni": "x86.avx512.vpdpbusd.512"}


@intrinsic
def dot_pairs(_: Any, a: Any, b: Any) -> Any:
    """Return a0 b0 + a1 b1, a2 b2 + a3 b3, ..., in half as many lanes of twice the width.

    This is x86's pmaddwd. If `b` is shorter than `a`, it repeats.
    """
    bits = 2 * a.dtype.bitwidth

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left = values[0]
        right = shuffle(builder, values[1], values[1], (at % b.count for at in range(a.count)))
        if a.dtype == b.dtype == types.int16 and (
            result := cpu.instruction(context, builder, _PAIRS_OF_WORDS, 32, left, right)
        ):
            return result
        product = builder.mul(resize(builder, left, bits), resize(builder, right, bits))
        return cpu.add_pairs(context, builder, product)

    return vector_of(a.of_width(bits).dtype, a.count // 2)(a, b), emit


# A layer has 16 units. Its running sums are in a form that suits the CPU, until `layer_sums`.


def _running() -> Any:
    return vector_of(types.int16, 32)


def _sums_fours(context: Any) -> bool:
    """Return whether a unit's running sum is one lane of 32 bits, rather than two of 16."""
    return cpu.has(context, "dotprod") or cpu.has(context, "avx512vnni")


def _even_and_odd_bytes(context: Any, builder: Any, value: Any) -> list[Any]:
    """Emit the even and the odd signed bytes, each extended to 16 bits."""
    if cpu.has(context, "neon"):  # It separates them as it loads, and extends as it multiplies.
        return [resize(builder, half, 16) for half in cpu.even_and_odd(builder, value)]
    words = cpu.as_lanes(builder, value, 16)
    eight = constant_like(words, 8)
    return [builder.ashr(high, eight) for high in (builder.shl(words, eight), words)]


@intrinsic
def blank_layer(_: Any) -> Any:
    """Return a layer's running sums, all zero."""
    return _running()(), emitter(lambda _: ir.Constant(ir.VectorType(ir.IntType(16), 32), None))


@intrinsic
def feed_layer(_: Any, running: Any, weights: Any, group: Any) -> Any:
    """Add to each unit four unsigned bytes, each below 128, times its four signed weights."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, factors = values[:2]
        fours = splat(builder, builder.bitcast(values[2], I32), 16)
        inputs = cpu.as_lanes(builder, fours, 8)
        if _sums_fours(context):
            wide, words = cpu.as_lanes(builder, sums, 32), cpu.as_lanes(builder, factors, 32)
            result = cpu.instruction(context, builder, _SDOT, 32, wide, inputs, factors)
            result = result or cpu.instruction(context, builder, _VPDPBUSD, 32, wide, fours, words)
            return cpu.as_lanes(builder, result, 16)
        if pairs := cpu.instruction(context, builder, _PAIRS_OF_BYTES, 16, inputs, factors):
            return builder.add(sums, pairs)
        left, right = (_even_and_odd_bytes(context, builder, value) for value in (inputs, factors))
        for product in map(builder.mul, left, right):
            sums = builder.add(sums, product)
        return sums

    return _running()(running, weights, group), emit


@intrinsic
def layer_sums(_: Any, running: Any) -> Any:
    """Return each unit's sum, wrapped to 16 bits. Running sums may be added to each other first."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if _sums_fours(context):
            return resize(builder, cpu.as_lanes(builder, values[0], 32), 16)
        return cpu.add_pairs(context, builder, values[0])

    return vector_of(types.int16, 16)(running), emit
