"""Reads the pages of a TIFF file through tifffile."""

import logging
import threading
from pathlib import Path
from typing import Any

import numpy as np

from mctfcodec.errors import DataError
from mctfcodec.video.images.image_file import (
    ORIENTATION,
    Still,
    check_sides,
    read_still,
    reading,
    to_whole_bits,
    upright,
    without_alpha,
)

log = logging.getLogger("mctfcodec")

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = range(3)
_ICC_PROFILE = 34675


def is_tiff(path: Path) -> bool:
    with reading(path), open(path, "rb") as file:
        return file.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


class TiffPages:
    """A `TiffPages` gives a TIFF's pages, except thumbnails and masks. Any thread may read."""

    def __init__(self, path: Path) -> None:
        import tifffile

        self._path, self._lock, complaints = path, threading.Lock(), list[logging.LogRecord]()

        def note(record: logging.LogRecord) -> bool:
            complaints.append(record)
            return False

        logger = logging.getLogger("tifffile")
        logger.addFilter(note)
        try:
            with reading(path):
                self._file = tifffile.TiffFile(path)
                pages: list[Any] = [self._file.pages.get(at) for at in range(len(self._file.pages))]
        finally:
            logger.removeFilter(note)
        self._pages = [p for p in pages if not (p.is_reduced or p.is_mask)] or pages[:1]
        if not self._pages:
            self.close()
            raise DataError(f"cannot read {path}: it holds no picture")
        if any(record.levelno >= logging.ERROR for record in complaints):
            log.warning("%s is damaged or cut short: %d pages were found", path, len(self._pages))

    def __len__(self) -> int:
        return len(self._pages)

    def read(self, index: int) -> Still:
        """Return one page, turned upright and without alpha."""
        page, path = self._pages[index], self._path
        check_sides(path, page.imagewidth, page.imagelength)
        if page.photometric not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB):
            return read_still(path, page.index)  # Pillow converts palettes, CMYK and the like.
        with self._lock, reading(path):
            samples = page.asarray()
            samples = np.moveaxis(samples, 0, -1) if page.axes == "SYX" else samples
            bits = min(int(np.max(page.bitspersample)), 16)
        if samples.dtype.kind not in "uib":
            raise DataError(f"{path} has floating-point samples: save it with 16 bits")
        if samples.min() < 0 or samples.max() > 0xFFFF:
            raise DataError(f"{path} has samples that do not fit 16 bits")
        if page.imagedepth > 1:
            raise DataError(f"{path} is a volume: save its slices as pages")
        colours = 3 if page.photometric == _RGB else 1
        had_alpha = page.samplesperpixel > colours and samples[..., colours:].min() < 2**bits - 1
        samples, depth = to_whole_bits(
            without_alpha(samples, colours).astype(np.uint16), 2**bits - 1
        )
        if page.photometric == _WHITE_IS_ZERO:
            samples = 2**depth - 1 - samples
        samples = upright(samples, page.tags.valueof(ORIENTATION, 1))
        return Still(samples, depth, bool(had_alpha), _ICC_PROFILE in page.tags)

    def close(self) -> None:
        self._file.close()
