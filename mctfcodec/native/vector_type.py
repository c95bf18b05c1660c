"""Teaches numba the type of a SIMD vector, and its operators."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

from mctfcodec.native.vector import add_clipped, call_llvm, maximum, minimum, splat, suffix


class Vector(types.Type):
    """A `Vector` is the numba type of `count` lanes of `dtype`."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}x{count})")

    def of_width(self, bits: int) -> "Vector":
        """Return the type with as many lanes, signed and `bits` wide."""
        return Vector(types.Integer.from_bitwidth(bits), self.count)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.count))


def define_operators() -> None:
    _define(operator.add, ir.IRBuilder.add)
    _define(operator.iadd, ir.IRBuilder.add)
    _define(operator.sub, ir.IRBuilder.sub)
    _define(operator.mul, ir.IRBuilder.mul)
    _define(operator.and_, ir.IRBuilder.and_)
    _define(operator.or_, ir.IRBuilder.or_)
    _define(operator.xor, ir.IRBuilder.xor)
    _define(operator.lshift, ir.IRBuilder.shl)
    _define(operator.rshift, ir.IRBuilder.ashr, ir.IRBuilder.lshr)
    _define(operator.eq, _mask("=="))  # Comparisons give all ones where true.
    _define(operator.gt, _mask(">"))
    _define(add_clipped, _llvm("sadd.sat"))
    _define(minimum, _llvm("smin"), _llvm("umin"))
    _define(maximum, _llvm("smax"), _llvm("umax"))
    cpu_target.typing_context.refresh()  # A function may be half-way through being typed.


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: call_llvm(builder, f"llvm.{name}.{suffix(a.type)}", a.type, a, b)


def _mask(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.sext(builder.icmp_signed(relation, a, b), a.type)


def _define(function: Any, signed: Any, unsigned: Any = None) -> None:
    """Make `function` work on a vector and a like vector or a scalar."""

    def resolve(_: Any, arguments: Any, keywords: Any) -> Any:
        if len(arguments) != 2 or not isinstance(arguments[0], Vector):
            return None
        left, right = arguments
        if isinstance(right, types.Integer):
            return left(left, types.int64)
        return left(left, left) if right == left else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, (left, right) = signature.return_type, values
        if signature.args[1] != vector:
            right = splat(builder, builder.trunc(right, left.type.element), vector.count)
        return (unsigned if unsigned and not vector.dtype.signed else signed)(builder, left, right)

    members = {"key": function, "generic": resolve}
    templates.infer_global(function)(type("Lanewise", (templates.AbstractTemplate,), members))
    lower_builtin(function, Vector, Vector)(emit)
    lower_builtin(function, Vector, types.Integer)(emit)
