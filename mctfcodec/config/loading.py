"""Builds a Config from a preset, a tune, a TOML file and single settings, in that order."""

import codecs
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mctfcodec.config.keys import build_config, find_key, nearest
from mctfcodec.config.schema import Config
from mctfcodec.errors import UsageError

PRESETS = ("fast", "medium", "slow")
TUNES = ("psnr", "visual", "vmaf")
MAX_FILE_BYTES = 1 << 20

# A wheel carries the configs inside the package; a checkout has them beside it.
_PACKAGE = Path(__file__).resolve().parents[1]
_FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def load_config(
    preset: str = "medium",
    config: str | os.PathLike[str] | None = None,
    settings: Iterable[str] | Mapping[str, Any] = (),
    *,
    tune: str = "psnr",
) -> Config:
    """Return a Config that lays `tune` over `preset`, `config` over both, and `settings` over all.

    `config` is the name of a bundled config or the path of a TOML file, and may stand in the
    preset's place. `settings` holds "section.key=value" strings, or maps "section.key" to values.
    """
    if preset not in PRESETS:
        if config is not None or not (preset in config_names() or _is_path(preset)):
            raise UsageError(f"unknown preset {preset!r}; there are {', '.join(PRESETS)}")
        preset, config = "medium", preset
    if tune not in TUNES:
        raise UsageError(f"unknown tune {tune!r}; there are {', '.join(TUNES)}")
    values = _read_file(_locate(preset)) | _read_file(_FOLDER / "tunes" / f"{tune}.toml")
    if config is not None:
        values |= _read_file(_locate(config))
    if isinstance(settings, str) or not isinstance(settings, Iterable):
        settings = [settings]
    pairs = _flatten(settings) if isinstance(settings, Mapping) else map(_split_setting, settings)
    return build_config(values | _checked(pairs))


def config_names() -> list[str]:
    """Return the names of the bundled configs."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def parse_config(data: bytes) -> dict[str, Any]:
    """Parse the bytes of a TOML file, and return its checked values by key name."""
    try:
        return _checked(_flatten(tomllib.loads(_to_text(data))))
    except UsageError:
        raise
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UsageError(f"line {line} is not UTF-8 or UTF-16: save the file as UTF-8") from None
    except RecursionError:
        raise UsageError("not valid TOML: nested too deeply") from None
    except ValueError as error:
        raise UsageError(f"not valid TOML: {error}{_homoglyph_note(data, str(error))}") from None


def _homoglyph_note(data: bytes, error: str) -> str:
    """Return a clause that names a non-ASCII character on the line that `error` gives, if any.

    Such a character, a curly quote for example, may only look like one of TOML's.
    """
    place = re.search(r"line (\d+)", error)
    lines = _to_text(data).split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1]
    for character in line.partition("#")[0]:
        if not character.isascii():
            name = unicodedata.name(character, "character").lower()
            return f": that line has a {name} (U+{ord(character):04X}); type it again"
    return ""


def _locate(config: str | os.PathLike[str]) -> Path:
    """Return the path of a bundled config, or of the user's own file."""
    names = config_names()
    if config in names:
        return _FOLDER / f"{config}.toml"
    if not isinstance(config, str | os.PathLike):
        raise UsageError(f"a config is a name or a path, not {config!r:.60}")
    name = os.fspath(config)
    if _is_path(name):
        return Path(name)
    raise UsageError(f"no config or file is named {name!r}; the nearest is {nearest(name, names)}")


def _is_path(name: object) -> bool:
    if not isinstance(name, str):
        return isinstance(name, os.PathLike)
    return os.path.exists(name) or bool(os.path.dirname(name)) or name.lower().endswith(".toml")


def _read_file(path: Path) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise UsageError("too large to be a config file")
        return parse_config(data)
    except OSError as error:
        raise UsageError(f"cannot read the config {path}: {error.strerror}") from None
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def _to_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32 with any line endings, as editors on Windows may save."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:  # TOML starts with ASCII, so this is UTF-16 with no byte order mark.
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the values of nested tables, each with its dotted name."""
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _split_setting(setting: str) -> tuple[str, str]:
    if not isinstance(setting, str) or "=" not in setting:
        raise UsageError(
            f"a setting is section.key=value, such as motion.effort=3, not {setting!r}"
        )
    name, _, value = setting.partition("=")
    return name.strip(), value


def _checked(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    return {name: find_key(name).parse(value) for name, value in pairs}
