"""Parses frame sizes, and reads hints of size, rate and pixel format from a raw file's name."""

import re
from fractions import Fraction
from pathlib import PurePath
from typing import NamedTuple

from mctfcodec.errors import UsageError
from mctfcodec.video.pixels.pixel_formats import PixelFormat, find_pix_fmt
from mctfcodec.video_format import frame_rate

NAMED_SIZES = {
    "sqcif": (128, 96),
    "qcif": (176, 144),
    "qvga": (320, 240),
    "sif": (352, 240),
    "cif": (352, 288),
    "vga": (640, 480),
    "4sif": (704, 480),
    "4cif": (704, 576),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
    "2160p": (3840, 2160),
    "4320p": (7680, 4320),
}
COMMON_SIZES = sorted(
    [
        *NAMED_SIZES.values(),
        *[(416, 240), (640, 360), (720, 480), (720, 576), (832, 480), (960, 540), (1024, 768)],
        *[(2560, 1440), (2560, 1600), (4096, 2160)],
    ]
)

_SIZE = rf"([0-9]{{1,9}})[x\u00d7]([0-9]{{1,9}})|({'|'.join(NAMED_SIZES)})"
_RATE = r"[0-9]{1,3}(?:\.[0-9]{1,3})?"
# A bare number after the size is the rate, if it is a likely one: 300 counts frames, 420 is chroma.
_RATE_AFTER_SIZE = r"[p_@-]?((?:[1-9][0-9]?|100|120)(?:\.[0-9]{1,3})?)p?(?!_bit)"


class NameHints(NamedTuple):
    """A `NameHints` holds what a file's name says, with None for what it does not."""

    size: tuple[int, int] | None
    fps: Fraction | None
    pixels: PixelFormat | None


def parse_size(text: str) -> tuple[int, int]:
    """Return the width and height that text such as "352x288" or "cif" gives."""
    if not (match := re.fullmatch(_SIZE, text.strip().lower())):
        raise UsageError(
            f"a size is WxH, as in 352x288, or one of {', '.join(NAMED_SIZES)}: not {text!r}"
        )
    return _size_in(match)


def hints_in_name(path: str) -> NameHints:
    """Return the hints in a name such as Pass_416x240_50.yuv or x_cif_60fps_10bit.yuv."""
    name = PurePath(path).name.lower()
    sizes = re.finditer(rf"(?<![0-9])(?:{_SIZE})(?:{_RATE_AFTER_SIZE})?(?![0-9a-oq-z])", name)
    # "cif" must be a word of its own, and 352x288 says more than a name does.
    words = [m for m in sizes if m[1] or not name[: m.start()][-1:].isalpha()]
    size = min(words, key=lambda match: match[1] is None, default=None)
    with_unit = re.search(rf"(?<![0-9])({_RATE})_?(?:fps|hz)", name)
    rate = with_unit[1] if with_unit else size and size[4]
    return NameHints(
        size=_size_in(size) if size else None,
        fps=frame_rate(rate) if rate and float(rate) else None,
        pixels=_pixels_in(name, title_length=size.start() if size else name.rfind(".")),
    )


def _size_in(match: re.Match[str]) -> tuple[int, int]:
    return NAMED_SIZES[match[3]] if match[3] else (int(match[1]), int(match[2]))


def _pixels_in(name: str, title_length: int) -> PixelFormat | None:
    """Return the pixel format that a file's name gives, if any.

    The first `title_length` characters are the clip's title, where plain words do not count.
    """
    pixels = None
    for word in re.finditer(r"[a-z0-9]+", name):
        if match := re.fullmatch(r"(?:yuv|p)?(420|422|444|411)(?:p([0-9]*))?", word[0]):
            is_whole_title = word.start() == 0 and word[0].isdigit()
            named = None if is_whole_title else find_pix_fmt(f"yuv{match[1]}p{match[2] or ''}")
        else:
            is_prose = word.start() < title_length and word[0].isalpha()  # as in big_grey_cat
            named = None if is_prose else find_pix_fmt(word[0])
        pixels = named or pixels
    depth = re.search(r"(?<![0-9a-z])([89]|1[0-6])(?:b|_?bits?)(?![a-z])", name)
    if depth and (pixels is None or pixels.layout == "planar"):
        return (pixels or PixelFormat())._replace(depth=int(depth[1]))
    return pixels
