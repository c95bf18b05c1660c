"""Tells the SIMD code generators what the CPU has, and helps them to make do without."""

from typing import Any

from llvmlite import ir

from mctfcodec.native.vector import call_llvm, shuffle


def has(context: Any, feature: str) -> bool:
    """Return whether the CPU that is compiled for has this LLVM feature, such as "avx2"."""
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def add_pairs(builder: Any, value: Any) -> Any:
    """Emit the sums of adjacent lanes, which gives half as many lanes."""
    lanes = range(value.type.count)
    return builder.add(*(shuffle(builder, value, value, lanes[at::2]) for at in (0, 1)))


def by_halves(builder: Any, name: str, *values: Any) -> Any:
    """Emit a 16-lane instruction on each half of `values`, to give 32 lanes of 16 bits."""
    count, kind, halves = values[0].type.count, ir.VectorType(ir.IntType(16), 16), []
    for lanes in range(count // 2), range(count // 2, count):
        halves.append(
            call_llvm(builder, name, kind, *(shuffle(builder, v, v, lanes) for v in values))
        )
    return shuffle(builder, halves[0], halves[1], range(32))
