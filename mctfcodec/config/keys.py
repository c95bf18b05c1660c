"""Presents the schema as a flat table of "section.key" names, and checks their values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, get_type_hints

from mctfcodec.config.schema import Config
from mctfcodec.errors import UsageError

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}
_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


@dataclass(frozen=True)
class Key:
    """A `Key` describes one option of the schema: its type, default and allowed values."""

    section: str
    field: str
    kind: type
    default: Any
    allowed: Any
    is_tool: bool
    absent: Any = None  # a tool's value in a stream that does not name it, if not the default
    format_1: Any = None  # the same for format 1, if that differs again

    @property
    def name(self) -> str:
        return f"{self.section}.{self.field}"

    def implied(self, version: int) -> Any:
        """Return the value of a tool in a stream of this format that does not name it."""
        choices = self.format_1 if version == 1 else None, self.absent, self.default
        return next(value for value in choices if value is not None)

    def value_in(self, config: Config) -> Any:
        return getattr(getattr(config, self.section), self.field)

    def parse(self, value: Any) -> Any:
        """Check a value that may still be text, and return it in the key's own type."""
        if isinstance(value, str):
            text = value.strip().strip("\"'")
            try:
                value = _TRUTH[text.lower()] if self.kind is bool else self.kind(text)
            except (KeyError, ValueError):
                raise self._refusal(_KIND_NAMES[self.kind], value) from None
        self.check(value)
        return self.kind(value)

    def check(self, value: Any) -> None:
        """Raise UsageError unless the value has the key's type and is allowed."""
        accepted = (int, float) if self.kind is float else self.kind
        if not isinstance(value, accepted) or isinstance(value, bool) != (self.kind is bool):
            raise self._refusal(_KIND_NAMES[self.kind], value)
        if self.allowed is None or value == self.default:
            return  # The default is not looked up, as a callable's choices may be slow to import.
        allowed = self.allowed() if callable(self.allowed) else self.allowed
        if isinstance(self.allowed, tuple):
            if not allowed[0] <= value <= allowed[1]:
                raise self._refusal(f"from {allowed[0]} to {allowed[1]}", value)
        elif value not in allowed:
            raise self._refusal(f"one of {', '.join(map(str, allowed))}", value)

    def _refusal(self, expected: str, value: Any) -> UsageError:
        return UsageError(f"{self.name} must be {expected}, not {value!r:.60}")


@cache
def _sections() -> dict[str, type]:
    return get_type_hints(Config)


@cache
def all_keys() -> dict[str, Key]:
    """Return every key by its name, in the schema's order."""
    keys = (
        Key(
            section=section,
            field=field.name,
            kind=get_type_hints(section_type)[field.name],
            default=field.default,
            allowed=field.metadata["allowed"],
            is_tool=field.metadata["tool"],
            absent=field.metadata["absent"],
            format_1=field.metadata["format_1"],
        )
        for section, section_type in _sections().items()
        for field in fields(section_type)
    )
    return {key.name: key for key in keys}


def find_key(name: str) -> Key:
    """Return the key of that name, or raise a UsageError that offers the nearest one."""
    keys = all_keys()
    if name in keys:
        return keys[name]
    same_field = [key.name for key in keys.values() if key.field == name.rpartition(".")[2]]
    raise UsageError(
        f"unknown key {name!r:.60}; the nearest is {nearest(name, same_field or keys)}"
    )


def nearest(word: str, names: Iterable[str]) -> str:
    """Return the name that is spelt most like `word`."""
    from difflib import get_close_matches  # It is slow to import, and only errors need it.

    return get_close_matches(word[:100].lower(), list(names), n=1, cutoff=0)[0]


def build_config(values: Mapping[str, Any]) -> Config:
    """Return the default Config, changed by `values`, which are checked and keyed by name."""
    changes: dict[str, dict[str, Any]] = {section: {} for section in _sections()}
    for name, value in values.items():
        key = all_keys()[name]
        changes[key.section][key.field] = value
    return Config(**{section: kind(**changes[section]) for section, kind in _sections().items()})


def validate(config: Config) -> None:
    """Raise UsageError unless every value of `config` has the right type and is in range."""
    if not isinstance(config, Config):
        raise UsageError(f"config must be a Config (see load_config), not {config!r:.60}")
    for section, kind in _sections().items():
        if not isinstance(getattr(config, section), kind):
            raise UsageError(f"config.{section} must be a {kind.__name__}")
    for key in all_keys().values():
        key.check(key.value_in(config))
