"""Provides more SIMD operations."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from mctfcodec.native.vector import I64, emitter, resize


@intrinsic
def like(_: Any, vector: Any, other: Any) -> Any:
    """Convert signed lanes to the type of another vector's, extending or wrapping them."""
    return other(vector, other), emitter(
        lambda builder, v, _: resize(builder, v, other.dtype.bitwidth)
    )


@intrinsic
def opaque(_: Any, number: Any) -> Any:
    """Return an integer as it is, but hide from LLVM where it came from.

    Given an unrolled block of loads in a loop, LLVM keeps a pointer for each load, and spends more
    on moving them all than on the work. It cannot do so from an opaque index.
    """

    def build(builder: Any, value: Any) -> Any:
        return builder.asm(ir.FunctionType(I64, [I64]), "", "=r,0", [value], side_effect=False)

    return types.int64(types.int64), emitter(build)
