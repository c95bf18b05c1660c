"""Reads still images as a clip: those of a folder, of a pattern, or of a TIFF stack."""

import glob
import logging
import os
import re
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import pairwise, zip_longest
from pathlib import Path

from mctfcodec.errors import DataError, UsageError
from mctfcodec.video.images.image_file import (
    PICTURE_SUFFIXES,
    Still,
    read_still,
)
from mctfcodec.video.images.tiff_pages import TiffPages, is_tiff
from mctfcodec.video.pixels.choosing import as_requested
from mctfcodec.video.pixels.colour import as_picture, frame_from_picture
from mctfcodec.video.request import Request
from mctfcodec.video_format import Frame, Video, VideoFormat

log = logging.getLogger("mctfcodec")

_GAPS_NAMED = 5
COUNTER = re.compile(r"%(0[0-9]{1,2})?d")


def is_pattern(name: str) -> bool:
    """Return whether `name` is a pattern such as frames/%04d.png or frames/*.tif."""
    path = Path(name)
    has_wildcard = bool(COUNTER.search(path.name)) or "*" in path.name or "?" in path.name
    return has_wildcard and path.suffix.lower() in PICTURE_SUFFIXES


def list_pictures(name: str) -> list[Path]:
    """Return the images in a folder, or those that match a pattern, in numeric order."""
    path = Path(name)
    if path.is_file():
        return [path]
    if path.is_dir():
        paths = [file for file in path.iterdir() if file.suffix.lower() in PICTURE_SUFFIXES]
    elif counter := COUNTER.search(path.name):
        before, after = path.name[: counter.start()], path.name[counter.end() :]
        numbered = re.compile(f"{re.escape(before)}[0-9]+{re.escape(after)}")
        paths = [file for file in path.parent.glob("*") if numbered.fullmatch(file.name)]
    else:
        paths = [path.parent / file for file in glob.glob(path.name, root_dir=path.parent)]
    return sorted((file for file in paths if not file.name.startswith(".")), key=_numeric_order)


def read_pictures(name: str, request: Request, cleanup: ExitStack) -> Video:
    """Open a clip of images: several files with one image each, or one TIFF with its pages."""
    paths = list_pictures(name)
    if not paths:
        raise DataError(f"there are no pictures at {name}")
    if len(kinds := {path.suffix.lower() for path in paths}) > 1:
        raise UsageError(
            f"{name} holds several kinds of picture: choose one, as in "
            f"'{os.path.join(name, '*' + min(kinds))}'"
        )
    pictures: list[tuple[str, Callable[[], Still]]]
    if len(paths) == 1 and is_tiff(paths[0]):
        pages = cleanup.enter_context(closing(TiffPages(paths[0])))
        pictures = [(f"page {at} of {name}", partial(pages.read, at)) for at in range(len(pages))]
    else:
        pictures = [(str(path), partial(_read_one, path)) for path in paths]
    if not (wanted := pictures[request.skip : request.stop]):
        raise request.nothing_left(name, len(pictures))
    _warn_of_gaps(name, paths[request.skip : request.stop])
    return _video_of(name, wanted, request)


def _read_one(path: Path) -> Still:
    if not is_tiff(path):
        return read_still(path)
    with closing(TiffPages(path)) as pages:
        if len(pages) > 1:
            raise DataError(f"{path} holds several pictures: encode it on its own")
        return pages.read(0)


def _video_of(
    name: str, pictures: list[tuple[str, Callable[[], Still]]], request: Request
) -> Video:
    """Return a clip that reads each image on demand. The first image sets its size and format."""
    first_name, first = pictures[0][0], pictures[0][1]()
    height, width = first.samples.shape[:2]
    request.check_size(name, width, height)
    own = VideoFormat(width, height, request.fps_for(name, None))
    is_grey = first.samples.ndim == 2 and (not request.pixels or request.pixels.chroma == "mono")
    depth = max(first.depth, request.pixels.depth if request.pixels else 8)
    own = as_picture(replace(own, chroma="mono" if is_grey else "444"), depth)
    told: set[str] = set()

    def tell_extras(still: Still) -> None:
        for what, has in (
            ("an alpha channel", still.had_alpha),
            ("an ICC profile", still.had_profile),
        ):
            if has and what not in told and request.is_for_encoding:
                told.add(what)
                log.info("%s has %s, which is not kept", name, what)

    def read(index: int) -> Frame:
        where, still = pictures[index][0], pictures[index][1]()
        if still.samples.shape[:2] != (height, width):
            raise DataError(f"{where} is not {width}x{height}, as {first_name} is")
        if not request.pixels and (still.depth > depth or still.samples.ndim > first.samples.ndim):
            raise DataError(
                f"{where} has more colour or depth than {first_name}: "
                "choose a format for all with --pix-fmt"
            )
        tell_extras(still)
        return frame_from_picture(still.samples, still.depth, own)

    tell_extras(first)
    video = Video(own, map(read, range(len(pictures))), len(pictures), read)
    return as_requested(video, name, request)


def _warn_of_gaps(name: str, paths: list[Path]) -> None:
    """Warn of missing numbers between consecutive files whose names differ in one number alone."""
    gaps = []
    for before, after in pairwise(map(_numeric_order, paths)):
        changes = [(a, b) for a, b in zip_longest(before, after) if a != b]
        match changes:
            case [(int(last), int(then))] if then > last + 1:
                gaps.append(f"{last + 1}" if then == last + 2 else f"{last + 1} to {then - 1}")
    if gaps:
        more = f" and {len(gaps) - _GAPS_NAMED} more gaps" * (len(gaps) > _GAPS_NAMED)
        log.warning("pictures are missing from %s: %s%s", name, ", ".join(gaps[:_GAPS_NAMED]), more)


def _numeric_order(path: Path) -> list[str | int]:
    """Return a sort key that puts frame2 before frame10."""
    parts = re.split(r"([0-9]+)", path.name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
