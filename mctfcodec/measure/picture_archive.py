"""Writes temporal pictures into NumPy's .npz format, one at a time."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import BinaryIO

import numpy as np

from mctfcodec.workbench.decomposition import TemporalPicture


@contextmanager
def open_archive(file: BinaryIO) -> Iterator[Callable[[TemporalPicture], None]]:
    """Yield a function that adds a picture's arrays, under names such as "12/y"."""
    with zipfile.ZipFile(file, "w") as archive:
        yield partial(_add, archive)


def _add(archive: zipfile.ZipFile, picture: TemporalPicture) -> None:
    arrays = dict(zip("yuv", picture.planes, strict=False)) | {
        "level": np.array(picture.level),
        "references": np.array(picture.references, np.int64),
        "vectors": picture.vectors,
        "weights": picture.weights,
    }
    for name, array in arrays.items():
        with archive.open(f"{picture.frame}/{name}.npy", "w", force_zip64=True) as member:
            np.save(member, array)
