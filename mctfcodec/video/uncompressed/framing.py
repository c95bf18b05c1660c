"""Makes a Video of uncompressed frames, whether they lie at known offsets or come by a pipe."""

import logging
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice

from mctfcodec.video.peekable import Peekable
from mctfcodec.video.pixels.pixel_formats import PixelFormat, Samples, unpack_frame
from mctfcodec.video.request import Request
from mctfcodec.video_format import Frame, Video, VideoFormat, indexed_video

log = logging.getLogger("mctfcodec")


def video_at_offsets(
    source: Peekable,
    offsets: Sequence[int],
    format: VideoFormat,
    pixels: PixelFormat,
    request: Request,
) -> Video:
    """Return the wanted frames of a file whose frames start at `offsets`, as a rereadable clip."""
    wanted = range(len(offsets))[request.skip : request.stop]
    if not wanted:
        raise request.nothing_left(source.name, len(offsets))
    frame_bytes = pixels.frame_bytes(format)

    def read(index: int) -> Frame:
        number = wanted[index]
        data = source.read_at(offsets[number], frame_bytes)
        return unpack_frame(data, format, pixels, f"frame {number} of {source.name}")

    return indexed_video(format, read, len(wanted))


def frames_in_order(
    name: str, chunks: Iterator[Samples], format: VideoFormat, pixels: PixelFormat, request: Request
) -> Iterator[Frame]:
    """Return the wanted frames among `chunks`. The first is read now, so bad input fails early."""

    def frames() -> Iterator[Frame]:
        count = 0
        for count, data in enumerate(islice(chunks, request.stop), start=1):
            if count > request.skip:
                yield unpack_frame(data, format, pixels, f"frame {count - 1} of {name}")
        if count <= request.skip:
            raise request.nothing_left(name, count)

    rest = frames()
    return chain(iter([next(rest)]), rest)


def equal_chunks(
    source: Peekable, size: int, on_leftover: Callable[[int], None]
) -> Iterator[Samples]:
    """Yield the rest of `source` in pieces of `size` bytes. `on_leftover` gets the count left."""
    while len(data := source.read(size)) == size:
        yield data
    if len(data):
        on_leftover(len(data))


def warn_of_leftover(name: str, leftover: int) -> None:
    log.warning("%s ends inside a frame: the last %d bytes are left out", name, leftover)
