"""One picture file, through imageio. Pillow reduces 16-bit colour to 8, so ffmpeg does those."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mctfcodec.errors import DataError
from mctfcodec.format import MAX_SIDE
from mctfcodec.video.containers.ffmpeg import file_url, run_ffmpeg, start_ffmpeg
from mctfcodec.video.pixels.pixel_formats import Samples

DEEP_SUFFIXES = (".png", ".tif", ".tiff")
PICTURE_SUFFIXES = (*DEEP_SUFFIXES, ".bmp", ".jpg", ".jpeg", ".pgm", ".ppm")

_JPEG_MAGIC = b"\xff\xd8"
_SINGLE_FILE = ["-f", "image2", "-pattern_type", "none"]  # a % in the name is only a %


class Still(NamedTuple):
    samples: Samples  # (rows, columns) if grey, else (rows, columns, 3)
    depth: int
    had_alpha: bool


def read_still(path: Path) -> Still:
    import imageio.v3 as imageio
    from PIL import Image

    try:
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # MAX_SIDE rules
            head = file.read(32)
            file.seek(0)
            with imageio.imopen(file, "r", plugin="pillow") as picture:
                return _decode(picture, path, head)
    except (OSError, ValueError, SyntaxError, EOFError, Image.DecompressionBombError) as error:
        reason = getattr(error, "strerror", None) or "it is damaged, too large, or not a picture"
        raise DataError(f"cannot read {path}: {reason}") from error


def write_still(path: Path, samples: Samples) -> None:
    import imageio.v3 as imageio

    if samples.ndim == 3 and samples.dtype == np.uint16:
        _write_deep_colour(path, samples)
        return
    suffix = path.suffix.lower()
    options: dict[str, Any] = {"quality": 95} if suffix in (".jpg", ".jpeg") else {}
    with open(path, "wb") as file:
        imageio.imwrite(file, samples, plugin="pillow", extension=suffix, is_batch=False, **options)


def _decode(picture: Any, path: Path, head: bytes) -> Still:
    count, height, width = picture.properties(index=...).shape[:3]
    if max(height, width) > MAX_SIDE:
        raise DataError(f"{path} is {width}x{height}; the limit is {MAX_SIDE} a side")
    if count > 1 and not head.startswith(_JPEG_MAGIC):  # a camera's JPEG may hold a preview
        raise DataError(f"{path} holds several pictures: save each as a file")
    facts = picture.metadata(index=0)
    mode = facts["mode"]
    had_alpha = mode.endswith("A") or "transparency" in facts
    if mode == "F":
        raise DataError(f"{path} has floating-point samples: save it with 16 bits")
    if mode.startswith("I"):
        return _deep_grey(path, picture.read(index=0))
    if _is_deep(head, facts):
        return Still(_read_deep_colour(path, height, width), 16, had_alpha)
    wanted = "L" if mode in ("1", "L", "LA") else "RGB"
    return Still(picture.read(index=0, mode=wanted, rotate=True), 8, had_alpha)


def _deep_grey(path: Path, samples: Samples) -> Still:
    if samples.min() < 0 or samples.max() > 0xFFFF:
        raise DataError(f"{path} has samples that do not fit 16 bits")
    return Still(samples.astype(np.uint16), 16, had_alpha=False)


def _is_deep(head: bytes, facts: dict[str, Any]) -> bool:
    if head.startswith(b"\x89PNG"):
        return head[24] == 16
    if head.startswith(b"P6") and len(fields := head.split()) > 3 and fields[3].isdigit():
        return int(fields[3]) > 255
    return bool(np.max(facts.get("BitsPerSample", 8)) > 8)


def _read_deep_colour(path: Path, height: int, width: int) -> Samples:
    output = ["-pix_fmt", "rgb48le", "-f", "rawvideo", "-"]
    data, _ = run_ffmpeg([*_SINGLE_FILE, "-i", file_url(path), *output], f"cannot read {path}")
    return np.frombuffer(data, "<u2").reshape(height, width, 3)


def _write_deep_colour(path: Path, samples: Samples) -> None:
    size = f"{samples.shape[1]}x{samples.shape[0]}"
    source = ["-f", "rawvideo", "-pixel_format", "rgb48le", "-video_size", size, "-i", "pipe:"]
    output = ["-f", "image2", "-update", "1", file_url(path)]
    with start_ffmpeg([*source, *output], f"cannot write {path.name}") as ffmpeg:
        ffmpeg.stdin.write(samples.astype("<u2").tobytes())
        ffmpeg.finish()
