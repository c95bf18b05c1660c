"""Copies a function with all that it reads, so that later changes to those values miss the copy."""

import copy
from types import CellType, FunctionType, ModuleType
from typing import Any

from mctfcodec.plugins.fingerprint import attribute_names, is_users, outside_values, python_function


class ModuleSnapshot(ModuleType):
    """A `ModuleSnapshot` stands for a user's module, and holds the members that one function reads.

    `jit_options` has numba's options for each member that is a copy of a compiled function.
    """

    jit_options: dict[str, dict[str, Any]]

    def __reduce__(self) -> tuple[Any, ...]:
        return ModuleSnapshot, (self.__name__,), dict(vars(self))


def snapshot(function: FunctionType) -> FunctionType:
    """Return a copy of a function that has its own copies of its helpers, globals and arrays."""
    return _copied(function, {}, [])


def _copied(value: Any, done: dict[Any, Any], attributes: list[str]) -> Any:
    """Copy one value. `done` has the copies so far, and `attributes` is as for a fingerprint."""
    if function := python_function(value):
        return _copied_function(function, done) if is_users(function) else value
    if isinstance(value, ModuleType):
        return _copied_module(value, done, attributes) if is_users(value) else value
    if isinstance(value, tuple):
        members = [_copied(member, done, attributes) for member in value]
        return getattr(type(value), "_make", tuple)(members)
    return copy.deepcopy(value) if hasattr(value, "__array_interface__") else value


def _copied_function(function: FunctionType, done: dict[Any, Any]) -> FunctionType:
    if function not in done:
        scope, names = {"__name__": function.__module__}, attribute_names(function)
        cells = tuple(CellType() for _ in function.__closure__ or ())
        twin = done[function] = FunctionType(function.__code__, scope, None, None, cells)
        twin.__defaults__ = _copied(function.__defaults__, done, names)
        scope |= {name: _copied(v, done, names) for name, v in outside_values(function).items()}
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = _copied(original.cell_contents, done, names)
    return done[function]


def _copied_module(module: ModuleType, done: dict[Any, Any], attributes: list[str]) -> ModuleType:
    if (key := (module, *attributes)) not in done:
        twin = done[key] = ModuleSnapshot(module.__name__)
        twin.jit_options = {}
        for name in (name for name in attributes if hasattr(module, name)):
            member = getattr(module, name)
            # Numba may know a plain function by its identity, and one that was given signatures is
            # compiled already. Both stay as they are.
            if getattr(member, "_can_compile", False) and python_function(member):
                twin.jit_options[name] = member.targetoptions | {"locals": member.locals}
            elif callable(member):
                setattr(twin, name, member)
                continue
            setattr(twin, name, _copied(member, done, attributes))
    return done[key]
