"""Computes a short digest of a function: its text, and all that it reads from outside itself."""

import dis
import hashlib
import inspect
import tokenize
from collections.abc import Iterator
from enum import EnumMeta
from types import CodeType, FunctionType, ModuleType
from typing import Any

_LAYOUT = (tokenize.COMMENT, tokenize.NL, tokenize.ENDMARKER)
_LIBRARIES = "mctfcodec", "numba", "numpy", "math", "cmath", "operator", "random"


def fingerprint(*values: Any) -> str:
    """Return a digest of the values that is the same on any machine.

    A function's comments and spacing do not affect it. Its first eight digits leave out the
    functions, enums and modules that are reached through a module. Any such add eight more, so that
    the streams that hold only the first eight can still be checked.
    """
    shallow, deep = (_digest(values, is_deep) for is_deep in (False, True))
    return shallow if shallow == deep else shallow + deep


def _digest(values: Any, is_deep: bool) -> str:
    text = "\n".join(_described(values, set(), [], is_deep))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]


def python_function(value: Any) -> FunctionType | None:
    """Return the function itself, or the one that numba wraps, or None for any other value."""
    function = getattr(value, "py_func", value)
    return function if isinstance(function, FunctionType) else None


def is_users(value: FunctionType | ModuleType) -> bool:
    """Return whether a function or module is neither ours nor of a library that numba knows."""
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
    return module.partition(".")[0] not in _LIBRARIES


def attribute_names(function: FunctionType) -> list[str]:
    """Return the names that the function looks up on any object."""
    return _names_in(function.__code__, "LOAD_ATTR", "LOAD_METHOD")


def outside_values(function: FunctionType) -> dict[str, Any]:
    """Return the globals that the function reads, by name."""
    names = _names_in(function.__code__, "LOAD_GLOBAL")
    return {name: function.__globals__[name] for name in names if name in function.__globals__}


def _names_in(code: CodeType, *operations: str) -> list[str]:
    """Return the names that these bytecode operations use, in `code` and any code nested in it."""
    names = {each.argval for each in dis.get_instructions(code) if each.opname in operations}
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return sorted(names.union(*(_names_in(each, *operations) for each in inner)))


def _described(value: Any, seen: set[int], attributes: list[str], is_deep: bool) -> Iterator[str]:
    """Yield text that describes a value, and all that it reads if it is a function.

    `attributes` are the names that the function which reads the value looks up on any object. Of a
    module, only the members with those names are described: its constants, and if `is_deep` and it
    is the user's, the rest too.
    """
    if function := python_function(value):
        if (function.__module__ or "").startswith("mctfcodec.") or id(function) in seen:
            yield function.__name__
            return
        seen.add(id(function))
        yield _text_of(function.__code__)
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        parts = function.__defaults__, *cells, *outside_values(function).values()
        yield from _described(parts, seen, attribute_names(function), is_deep)
    elif isinstance(value, ModuleType):
        for name in attributes:
            member = vars(value).get(name)
            if member is not None and not callable(member) and not isinstance(member, ModuleType):
                yield from _described(member, seen, [], is_deep)
            elif is_deep and is_users(value) and member is not None and id(member) not in seen:
                inside = seen | {id(member)} if isinstance(member, ModuleType) else seen
                yield from _described(member, inside, attributes, is_deep)
    elif is_deep and isinstance(value, EnumMeta):
        yield repr(list(value))
    elif isinstance(value, tuple | list):
        for member in value:
            yield from _described(member, seen, attributes, is_deep)
    elif hasattr(value, "tolist") and not isinstance(value, type):  # NumPy's repr is abridged.
        yield repr(value.tolist())
    else:
        yield getattr(value, "__name__", None) or repr(value)


def _text_of(code: CodeType) -> str:
    """Return the source's tokens, or else the bytecode, which changes with Python's version."""
    if code.co_name != "<lambda>":  # A lambda's source line may hold other lambdas.
        try:
            tokens = tokenize.generate_tokens(iter(inspect.getsourcelines(code)[0]).__next__)
            words = [t.string.strip() or str(t.type) for t in tokens if t.type not in _LAYOUT]
            return " ".join(words[words.index("def") :])
        except (OSError, SyntaxError, ValueError, tokenize.TokenError):
            pass
    constants = [_text_of(c) if isinstance(c, CodeType) else repr(c) for c in code.co_consts]
    return repr((code.co_code, code.co_names, constants))
