"""Keeps a shot's frames for the encoder to read again: in their own file, or a temporary one."""

import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO

import numpy as np

from mctfcodec.output import temporary_room
from mctfcodec.video_format import Frame, Video, is_indexed

_SPOOL_IN_MEMORY = 4 << 20


def own_frames(video: Video) -> Iterator[tuple[Frame, bool]]:
    """Yield each frame that the video gives, and whether `reread` gives the same.

    It may not: the caller may have taken some frames already, or put a filter on them. Such a
    frame is copied, because the caller may fill the same arrays with its next frame.
    """
    if is_indexed(video):
        yield from ((frame, True) for frame in video)
        return
    reread = video.reread
    for index, frame in enumerate(video):
        copy = tuple(np.array(plane, order="C") for plane in frame)
        if reread and not _gives(reread, index, copy):
            reread = None
        yield copy, reread is not None


def _gives(reread: Callable[[int], Frame], index: int, frame: Frame) -> bool:
    try:
        again = reread(index)
    except LookupError:
        return False
    return len(again) == len(frame) and all(
        np.array_equal(ours, theirs) and ours.dtype == getattr(theirs, "dtype", None)
        for ours, theirs in zip(frame, again, strict=True)
    )


def _discard(spool: IO[bytes]) -> None:
    with suppress(OSError):  # On a full disk, closing fails to write what is no longer wanted.
        spool.close()


class FrameStore:
    """Holds the frames from number `start` on. Those that can be reread come before the rest."""

    def __init__(self, video: Video, start: int) -> None:
        self.start = start
        self._format, self._reread = video.format, video.reread
        self._length = self._rereadable = 0
        self._lock = threading.Lock()
        self._spool = tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, _discard, self._spool)

    def append(self, frame: Frame, is_rereadable: bool) -> None:
        self._length += 1
        if is_rereadable:
            self._rereadable += 1
            return
        with temporary_room():
            for plane in frame:
                self._spool.write(plane.data)
            self._spool.flush()

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: int) -> Frame:
        index = range(self._length)[index]
        if self._reread and index < self._rereadable:
            return self._reread(self.start + index)
        dtype = np.uint8 if self._format.depth == 8 else np.uint16
        frame = tuple(np.empty(shape, dtype) for shape in self._format.plane_shapes)
        with self._lock:
            self._spool.seek((index - self._rereadable) * self._format.frame_bytes)
            for plane in frame:
                self._spool.readinto(plane.data)
        return frame
