"""Tells the SIMD code generators what the CPU has, and fits vectors to its registers."""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir

from mctfcodec.native.vector import call_llvm, shuffle, suffix

# Each of these implies those before it, and every x86-64 CPU has the first.
_X86_LEVELS = "sse2", "ssse3", "sse4.1", "avx2", "avx512bw", "avx512vnni"
_REGISTER_BITS = {"avx2": 256, "avx512bw": 512, "avx512vnni": 512}

_SUM_OF_PRODUCTS = """
declare i32 @llvm.vector.reduce.add.v16i32(<16 x i32>)
define i32 @probe(<16 x i8> %a, <16 x i8> %b) {
  %x = sext <16 x i8> %a to <16 x i32>
  %y = sext <16 x i8> %b to <16 x i32>
  %products = mul <16 x i32> %x, %y
  %sum = call i32 @llvm.vector.reduce.add.v16i32(<16 x i32> %products)
  ret i32 %sum
}
"""


@functools.cache
def features_of(triple: str, name: str, flags: str) -> frozenset[str]:
    """Return the instruction sets that the generators may use on an LLVM target, by LLVM's names.

    The flags of an ARM CPU leave out what its name implies, and may be empty. So LLVM is given a
    sum of products to compile, and its choice shows whether the CPU has dot products.
    """
    architecture = triple.partition("-")[0]
    if architecture == "x86_64":
        listed = [at for at, level in enumerate(_X86_LEVELS) if f"+{level}" in flags.split(",")]
        return frozenset(_X86_LEVELS[: max(listed, default=0) + 1])
    if architecture in ("aarch64", "arm64", "arm64e"):
        machine = binding.Target.from_triple(triple).create_target_machine(name, flags)
        assembly = machine.emit_assembly(binding.parse_assembly(_SUM_OF_PRODUCTS))
        return frozenset(["neon", "dotprod"] if "sdot" in assembly else ["neon"])
    return frozenset()


def has(context: Any, feature: str) -> bool:
    """Return whether the CPU that is compiled for has this instruction set, such as "avx2"."""
    triple, name, flags = context.codegen().magic_tuple()
    if feature in (*_X86_LEVELS, "neon", "dotprod"):
        return feature in features_of(triple, name, flags)
    return f"+{feature}" in flags.split(",")


def bits_of(value: Any) -> int:
    """Return the size of a whole vector."""
    return value.type.count * value.type.element.width


def as_lanes(builder: Any, value: Any, bits: int) -> Any:
    """Emit the same vector, seen as lanes of `bits` bits."""
    return builder.bitcast(value, ir.VectorType(ir.IntType(bits), bits_of(value) // bits))


def lanes_from(builder: Any, value: Any, start: int, count: int) -> Any:
    """Emit `count` adjacent lanes. Those that lie past the vector's end are undefined."""
    order = (min(at, value.type.count) for at in range(start, start + count))
    return shuffle(builder, value, ir.Constant(value.type, ir.Undefined), order)


def by_registers(builder: Any, bits: int, step: Callable[..., Any], *values: Any) -> Any:
    """Emit `step` on each piece of `bits` bits of some vectors of one size, and join its results.

    A last piece that falls short is padded, and what the padding gives is dropped.
    """
    size, results = bits_of(values[0]), []
    counts = [bits // value.type.element.width for value in values]
    for piece in range(-(-size // bits)):
        pieces = (lanes_from(builder, v, piece * n, n) for v, n in zip(values, counts, strict=True))
        results.append(step(*pieces))
    wanted = results[0].type.count * size // bits
    while len(results) > 1:
        kind = results[0].type
        pairs = zip(results[::2], [*results[1::2], ir.Constant(kind, ir.Undefined)], strict=False)
        results = [shuffle(builder, *pair, range(2 * kind.count)) for pair in pairs]
    return lanes_from(builder, results[0], 0, wanted)


def instruction(
    context: Any, builder: Any, forms: dict[str, str], lane_bits: int, *values: Any
) -> Any:
    """Emit an instruction on vectors of any one size, or return None if the CPU lacks it.

    `forms` gives its LLVM intrinsic for each instruction set, narrowest first. The widest form that
    the vectors fill is used. The result has the vectors' size, in lanes of `lane_bits` bits.
    """
    usable = [(_REGISTER_BITS.get(at, 128), name) for at, name in forms.items() if has(context, at)]
    if not usable:
        return None
    bits, name = [usable[0], *(form for form in usable if form[0] <= bits_of(values[0]))][-1]
    result = ir.VectorType(ir.IntType(lane_bits), bits // lane_bits)
    step = functools.partial(call_llvm, builder, f"llvm.{name}", result)
    return by_registers(builder, bits, step, *values)


def neon(builder: Any, name: str, *values: Any) -> Any:
    """Emit a NEON instruction whose operands and result are all of one type, at any lane count."""
    bits = values[0].type.element.width
    result = ir.VectorType(ir.IntType(bits), 128 // bits)
    name = f"llvm.aarch64.neon.{name}.{suffix(result)}"
    return by_registers(builder, 128, functools.partial(call_llvm, builder, name, result), *values)


def even_and_odd(builder: Any, value: Any) -> tuple[Any, Any]:
    """Emit the even lanes and the odd lanes."""
    lanes = range(value.type.count)
    return shuffle(builder, value, value, lanes[::2]), shuffle(builder, value, value, lanes[1::2])


def add_pairs(context: Any, builder: Any, value: Any) -> Any:
    """Emit the sums of adjacent lanes, which gives half as many lanes."""

    def of_two_registers(both: Any) -> Any:
        half = both.type.count // 2
        return neon(builder, "addp", *(lanes_from(builder, both, at, half) for at in (0, half)))

    if has(context, "neon"):
        return by_registers(builder, 256, of_two_registers, value)
    return builder.add(*even_and_odd(builder, value))
