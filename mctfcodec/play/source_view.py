"""Reads the source's frames, to show beside the decoded ones."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

from mctfcodec.errors import UsageError
from mctfcodec.native.jit import Array
from mctfcodec.play.screen_colour import screen_pixels
from mctfcodec.video.pixels.pixel_formats import parse_pix_fmt, pix_fmt_name
from mctfcodec.video.reading import is_raw_name, open_as_requested
from mctfcodec.video.request import Request
from mctfcodec.video_format import UNSPECIFIED, Frame, VideoFormat


class SourceView:
    """A `SourceView` gives any frame of the source clip as screen pixels."""

    def __init__(self, name: str, coded: VideoFormat) -> None:
        """Open the clip. Raw YUV takes the stream's format, and an untagged clip takes its tags."""
        self._name, self._coded, self._cleanup = name, coded, ExitStack()
        self._next = 0  # the index of the next frame, for a clip that is read in order
        if name == "-":
            raise UsageError("--against needs a file, which it may have to read again")
        self._open()

    def pixels_at(self, index: int) -> Array | None:
        """Return the screen pixels of a source frame, or None past the clip's end."""
        video = self._video
        if video.reread and video.length:
            frame = video.reread(index) if index < video.length else None
        else:
            if index < self._next:
                self._open()
            frame = next((frame for at, frame in self._frames if at == index), None)
            self._next = index + 1
        return None if frame is None else screen_pixels(frame, self._format)

    def close(self) -> None:
        self._cleanup.close()

    def _open(self) -> None:
        """Open the clip at its first frame, and check that it has the stream's size."""
        self.close()
        coded, request = self._coded, Request(is_for_encoding=False)
        if is_raw_name(self._name):
            size, pixels = (coded.width, coded.height), parse_pix_fmt(pix_fmt_name(coded))
            request = replace(request, size=size, fps=coded.fps, pixels=pixels)
        self._video = self._cleanup.enter_context(open_as_requested(self._name, request))
        self._frames: Iterator[tuple[int, Frame]] = enumerate(self._video)
        self._format, self._next = self._video.format, 0
        if (own := self._format).plane_shapes[0] != coded.plane_shapes[0]:
            self.close()
            raise UsageError(
                f"{self._name} is {own.width}x{own.height}, and the stream was made from "
                f"{coded.width}x{coded.height}"
            )
        if own.matrix == UNSPECIFIED and own.plane_shapes == coded.plane_shapes:
            self._format = replace(coded, depth=own.depth)
