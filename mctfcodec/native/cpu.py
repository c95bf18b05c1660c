"""For the code that emits vectors: what the CPU has, and ways to make do without."""

from typing import Any

from llvmlite import ir

from mctfcodec.native.vector import call_llvm, shuffle


def has(context: Any, feature: str) -> bool:
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def add_pairs(builder: Any, value: Any) -> Any:
    lanes = range(value.type.count)
    return builder.add(*(shuffle(builder, value, value, lanes[at::2]) for at in (0, 1)))


def by_halves(builder: Any, name: str, *values: Any) -> Any:
    """32 lanes of 16 bits, from an instruction that gives 16."""
    count, kind, halves = values[0].type.count, ir.VectorType(ir.IntType(16), 16), []
    for lanes in range(count // 2), range(count // 2, count):
        halves.append(
            call_llvm(builder, name, kind, *(shuffle(builder, v, v, lanes) for v in values))
        )
    return shuffle(builder, halves[0], halves[1], range(32))
