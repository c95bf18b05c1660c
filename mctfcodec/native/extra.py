"""Provides more SIMD operations."""

from typing import Any

from numba.extending import intrinsic

from mctfcodec.native.vector import emitter, resize


@intrinsic
def like(_: Any, vector: Any, other: Any) -> Any:
    """Convert signed lanes to the type of another vector's, extending or wrapping them."""
    return other(vector, other), emitter(
        lambda builder, v, _: resize(builder, v, other.dtype.bitwidth)
    )
