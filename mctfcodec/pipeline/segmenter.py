"""Splits a clip into shots, each of which becomes a segment: at scene cuts, and by length."""

import functools
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mctfcodec.format import Frame, Video, VideoFormat
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.scene_cuts import mark_cuts
from mctfcodec.spatial.borders import Borders
from mctfcodec.spatial.downscale import downscale

# A segment's coded data is held in memory, so its length shrinks as its frames grow.
_LONGEST, _SHORTEST = 512, 32
_RAW_BYTES, _RAW_BYTES_IF_LOSSLESS = 800 << 20, 300 << 20
_SPOOL_IN_MEMORY = 4 << 20
_SCALED_FRAMES = 32  # are kept, which spans most of the way from their search to their lifting


class Frames(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> Frame: ...


@dataclass(frozen=True)
class Shot:
    """Frames to be coded together, which any thread can read in any order."""

    start: int
    frames: Frames

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, index: int) -> Frame:
        return self.frames[index]

    def scaled(self, format: VideoFormat, halvings: int) -> "Shot":
        """The same at a smaller size. Frames are scaled as they are read."""

        @functools.lru_cache(_SCALED_FRAMES)
        def read(index: int) -> Frame:
            return downscale(self[index], format, halvings)

        return Shot(self.start, _Reread(read, 0, len(self))) if halvings else self

    def cropped(self, format: VideoFormat, borders: Borders) -> "Shot":
        def read(index: int) -> Frame:
            return borders.crop(self[index], format)

        return Shot(self.start, _Reread(read, 0, len(self))) if borders else self


def longest_shot(job: EncodeJob) -> int:
    fitting = (_RAW_BYTES_IF_LOSSLESS if job.lossless else _RAW_BYTES) // job.format.frame_bytes
    return job.config.segment.frames or min(max(fitting, _SHORTEST), _LONGEST)


def split(video: Video, job: EncodeJob) -> Iterator[Shot]:
    options, longest = job.config.segment, longest_shot(job)

    def begin(start: int) -> _Reread | _Spool:
        return _Reread(video.reread, start) if video.reread else _Spool(job.format)

    start, frames = 0, begin(0)
    # Copies, since the caller may fill the same arrays with its next frame before they are spooled.
    source = video if video.reread else (tuple(plane.copy() for plane in frame) for frame in video)
    marked = mark_cuts(source) if options.scene_cuts else ((frame, False) for frame in video)
    for index, (frame, is_cut) in enumerate(marked):
        if is_cut and len(frames):
            yield Shot(start, frames)
            start, frames = index, begin(index)
        frames.append(frame)
        if len(frames) == longest:
            yield Shot(start, frames)
            start, frames = index + 1, begin(index + 1)
    if len(frames):
        yield Shot(start, frames)


@dataclass
class _Reread:
    """Frames that stay where they come from."""

    read: Callable[[int], Frame]
    start: int
    length: int = 0

    def append(self, frame: Frame) -> None:
        self.length += 1

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: int) -> Frame:
        return self.read(self.start + range(self.length)[index])


class _Spool:
    """Frames that come only once, kept in a temporary file."""

    def __init__(self, format: VideoFormat) -> None:
        self._format, self._length, self._lock = format, 0, threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, frame: Sequence[NDArray[Any]]) -> None:
        for plane in frame:
            self._file.write(np.ascontiguousarray(plane).data)
        self._length += 1

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: int) -> Frame:
        dtype = np.uint8 if self._format.depth == 8 else np.uint16
        frame = tuple(np.empty(shape, dtype) for shape in self._format.plane_shapes)
        with self._lock:
            self._file.seek(range(self._length)[index] * self._format.frame_bytes)
            for plane in frame:
                self._file.readinto(plane.data)
        return frame
