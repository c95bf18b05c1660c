"""Parses and prints colour tags, by ffmpeg's names, and HDR10's numbers. Imports no NumPy."""

import re
from collections.abc import Mapping
from typing import Any

from mctfcodec.errors import UsageError

# These are ffmpeg's names for the codes of ITU-T H.273.
MATRICES = {
    **{"gbr": 0, "bt709": 1, "fcc": 4, "bt470bg": 5, "smpte170m": 6, "smpte240m": 7, "ycgco": 8},
    **{"bt2020nc": 9, "bt2020c": 10, "smpte2085": 11, "chroma-derived-nc": 12},
    **{"chroma-derived-c": 13, "ictcp": 14},
}
PRIMARIES = {
    **{"bt709": 1, "bt470m": 4, "bt470bg": 5, "smpte170m": 6, "smpte240m": 7, "film": 8},
    **{"bt2020": 9, "smpte428": 10, "smpte431": 11, "smpte432": 12, "ebu3213": 22},
}
TRANSFERS = {
    **{"bt709": 1, "bt470m": 4, "bt470bg": 5, "smpte170m": 6, "smpte240m": 7, "linear": 8},
    **{"log100": 9, "log316": 10, "iec61966-2-4": 11, "bt1361e": 12, "iec61966-2-1": 13},
    **{"bt2020-10": 14, "bt2020-12": 15, "smpte2084": 16, "smpte428": 17, "arib-std-b67": 18},
}
SITINGS = {"center": "jpeg", "left": "mpeg2", "topleft": "paldv"}
RANGES = {"tv": "limited", "pc": "full"}

_DISPLAY = "G({},{})B({},{})R({},{})WP({},{})L({},{})"
_CODES = {"matrix": MATRICES | {"bt601": 6, "bt2020": 9}, "primaries": PRIMARIES}
_CODES["transfer"] = TRANSFERS | {"srgb": 13, "pq": 16, "hlg": 18}
_WORDS = {"color_range": RANGES, "siting": SITINGS}
_NUMBERS = {"mastering_display": _DISPLAY, "light_levels": "{},{}"}


def name_of(names: Mapping[str, Any], value: Any) -> str | None:
    """Return the first name that `names` has for `value`, or None."""
    return next((name for name, own in names.items() if own == value), None)


def numbers_text(field: str, numbers: tuple[int, ...]) -> str:
    """Return one of HDR10's fields as the text that x264, x265 and ffmpeg take."""
    return _NUMBERS[field].format(*numbers)


def parse_tags(tags: Mapping[str, Any]) -> dict[str, Any]:
    """Return fields of a VideoFormat from tags given as values or text. Skip any that is None."""
    if not isinstance(tags, Mapping):
        raise UsageError(f"tags must be a dict, not {tags!r:.60}")
    if unknown := set(tags) - {*_CODES, *_WORDS, *_NUMBERS}:
        known = ", ".join([*_CODES, *_WORDS, *_NUMBERS])
        raise UsageError(f"unknown tag {min(unknown)!r}; there are {known}")
    return {
        field: _parse(field, value) if isinstance(value, str) else value
        for field, value in tags.items()
        if value is not None
    }


def _parse(field: str, text: str) -> Any:
    """Parse one tag's text: a name, an H.273 code, or HDR10's numbers."""
    what = field.replace("color_", "").replace("_", " ")
    if field in _NUMBERS:
        pattern = re.escape(_NUMBERS[field]).replace(r"\{\}", "([0-9]{1,10})")
        if match := re.fullmatch(pattern, text.replace(" ", ""), re.IGNORECASE):
            return tuple(map(int, match.groups()))
        raise UsageError(f"write the {what} as {_NUMBERS[field].replace('{}', 'N')}, not {text!r}")
    names: dict[str, Any] = dict(_CODES.get(field, {}))
    if field in _WORDS:
        names = {word: word for word in _WORDS[field].values()} | _WORDS[field]
    elif re.fullmatch("[0-9]{1,3}", text):
        return int(text)
    if text.lower() not in names:
        raise UsageError(f"unknown {what} {text!r}; there are {', '.join(names)}")
    return names[text.lower()]
