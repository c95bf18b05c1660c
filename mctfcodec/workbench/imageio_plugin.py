"""Lets imageio read and write streams."""

import io
import os
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from types import EllipsisType
from typing import Any

import numpy as np
from imageio.core.v3_plugin_api import ImageProperties, PluginV3

from mctfcodec.api import encode
from mctfcodec.errors import UsageError
from mctfcodec.output import File
from mctfcodec.urls import is_url
from mctfcodec.video.in_memory import format_of_images, image_of
from mctfcodec.video.pixels.pixel_formats import Samples, sample_type
from mctfcodec.workbench.reader import Reader

Index = int | EllipsisType | None


class ImageioPlugin(PluginV3):
    """An `ImageioPlugin` serves `imageio.v3`'s functions, when it is given as their `plugin`.

    Images are RGB, or grey if the stream is. Reading takes `Reader`'s cuts as keywords, and
    writing takes `fps` and `encode`'s keywords.
    """

    _opened: tuple[dict[str, Any], Reader] | None = None
    _has_written = False

    def read(self, *, index: Index = ..., **cut: Any) -> Samples:
        """Return one frame, or by default all of them stacked."""
        reader = self._reader(cut)
        if index is not ... and index is not None:
            return image_of(reader[index], reader.format)
        properties = self.properties(**cut)
        images = np.empty(properties.shape, properties.dtype)
        for at, image in enumerate(self.iter(**cut)):
            images[at] = image
        return images

    def iter(self, **cut: Any) -> Iterator[Samples]:
        """Yield each frame in turn."""
        reader = self._reader(cut)
        return (image_of(frame, reader.format) for frame in reader)

    def properties(self, index: Index = ..., **cut: Any) -> ImageProperties:
        """Return the shape and type of what `read` would give, without decoding."""
        reader = self._reader(cut)
        format, dtype = reader.format, np.dtype(sample_type(reader.format.depth))
        shape = (format.height, format.width, *([] if format.chroma == "mono" else [3]))
        if index is ... or index is None:
            return ImageProperties((len(reader), *shape), dtype, len(reader), is_batch=True)
        return ImageProperties(shape, dtype)

    def metadata(
        self, index: Index = ..., exclude_applied: bool = True, **cut: Any
    ) -> dict[str, Any]:
        """Return the frame rate, and the duration in seconds."""
        reader = self._reader(cut)
        return {"fps": float(reader.format.fps), "duration": float(len(reader) / reader.format.fps)}

    def write(
        self, ndimage: Any, *, fps: Fraction | float | str = 25, **options: Any
    ) -> bytes | None:
        """Encode one image or a stack of them. The stream is returned if the name is "<bytes>"."""
        if self._has_written:
            raise UsageError("a stream is written at once: give all its frames to one write")
        images = np.asarray(ndimage)
        if images.ndim == 2 or (images.ndim == 3 and images.shape[2] in (3, 4)):
            images = images[None]
        format = replace(format_of_images(images, options.get("lossless", False)), fps=fps)  # type: ignore[arg-type]
        buffer = io.BytesIO() if self.request.raw_uri == "<bytes>" else None
        encode(images, buffer or self._file(), format, **options)
        self._has_written = True
        return buffer.getvalue() if buffer else None

    def close(self) -> None:
        if self._opened:
            self._opened[1].close()
        super().close()

    def _reader(self, cut: dict[str, Any]) -> Reader:
        """Return a reader of this cut. The last one is kept, with its cache."""
        if self._opened is None or self._opened[0] != cut:
            if not isinstance(file := self._file(), str | os.PathLike) and self._opened:
                file.seek(0)
            self._opened = cut, Reader(file, rgb=False, **cut)
        return self._opened[1]

    def _file(self) -> File:
        """Return the name if there is one: a URL is then read in part, and a file written whole."""
        name = self.request.filename
        is_path = os.path.isabs(name) and os.path.isdir(os.path.dirname(name))
        return name if is_path or is_url(name) else self.request.get_file()
