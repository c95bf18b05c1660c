"""Reads and writes Y4M: a header line of tags, then a FRAME line and raw planes for each frame."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import count
from typing import BinaryIO

from mctfcodec.errors import DataError, UsageError
from mctfcodec.video.peekable import Peekable
from mctfcodec.video.pixels.pixel_formats import PixelFormat, Samples, pix_fmt_name, write_frame
from mctfcodec.video.request import DEFAULT_FPS, Request
from mctfcodec.video.uncompressed.framing import frames_in_order, video_at_offsets, warn_of_leftover
from mctfcodec.video_format import Video, VideoFormat

MAGIC = b"YUV4MPEG2"
MAX_LINE_BYTES = 4096
MAX_WRITTEN_HEADER_BYTES = 96  # what older ffmpeg reads

_SAMPLING = re.compile(r"420(jpeg|mpeg2|paldv)|(420|422|444|411|mono)(?:p?([89]|1[0-6]))?")


def read_y4m(source: Peekable, request: Request) -> Video:
    """Open a Y4M file or pipe. The frames of a file can be read again."""
    header = source.read_line(MAX_LINE_BYTES)
    format = parse_header(header, source.name, request)
    pixels = PixelFormat(format.chroma, format.depth)
    request.check_size(source.name, format.width, format.height)
    if request.pixels not in (None, pixels) and not request.is_fallback:
        raise UsageError(f"{source.name} is {pix_fmt_name(format)}; leave out --pix-fmt")
    if source.size is None:
        chunks = _piped_frames(source, format.frame_bytes)
        return Video(format, frames_in_order(source.name, chunks, format, pixels, request))
    offsets = _frame_offsets(source, len(header), source.size, format.frame_bytes, request.stop)
    return video_at_offsets(source, offsets, format, pixels, request)


def write_y4m(video: Video, file: BinaryIO) -> None:
    file.write(format_header(video.format))
    for frame in video:
        file.write(b"FRAME\n")
        write_frame(file, frame, video.format)


def is_known_to_ffmpeg(format: VideoFormat) -> bool:
    """Return whether ffmpeg reads Y4M of this chroma format and bit depth correctly."""
    depths = {"411": (8,), "mono": (8, 9, 10, 12, 16)}.get(format.chroma, (8, 9, 10, 12, 14, 16))
    return format.depth in depths


def parse_header(line: bytes, name: str, request: Request = Request()) -> VideoFormat:  # noqa: B008
    """Return the format that a header line declares, at the frame rate that is asked for."""
    try:
        if not line.endswith(b"\n"):
            raise ValueError(f"it is cut short, or longer than {MAX_LINE_BYTES} bytes")
        tags = _split_tags(line)
        chroma, depth, siting = _sampling(tags)
        fps = _ratio(tags, "F")
        format = VideoFormat(
            width=_side(tags, "W"),
            height=_side(tags, "H"),
            fps=fps or DEFAULT_FPS,
            chroma=chroma,
            depth=depth,
            siting=siting,
            interlace=_interlace(tags),
            aspect=_ratio(tags, "A"),
            color_range={"FULL": "full", "LIMITED": "limited"}.get(tags.get("XCOLORRANGE", "")),
        )
    except ValueError as error:
        raise DataError(f"cannot use the Y4M header of {name}: {error}") from None
    return replace(format, fps=request.fps_for(name, fps))


def format_header(format: VideoFormat) -> bytes:
    """Return the header line. The aspect is rounded if the line is too long for older ffmpeg."""

    def with_aspect(aspect: Fraction | None) -> bytes:
        tags = [
            f"W{format.width} H{format.height} F{format.fps.numerator}:{format.fps.denominator}",
            f"I{format.interlace}",
            f"A{aspect.numerator}:{aspect.denominator}" if aspect else "A0:0",
            f"C{_sampling_tag(format)}",
        ]
        if format.color_range:
            tags.append(f"XCOLORRANGE={format.color_range.upper()}")
        return b"%s %s\n" % (MAGIC, " ".join(tags).encode())

    header = with_aspect(format.aspect)
    if format.aspect and len(header) > MAX_WRITTEN_HEADER_BYTES:
        # Thirteen characters of aspect fit beside the longest of every other tag.
        return with_aspect(format.aspect.limit_denominator(max(1, 99_999 // (format.aspect + 1))))
    return header


def _split_tags(line: bytes) -> dict[str, str]:
    tags = {}
    for word in (word.decode("latin-1") for word in line.split()[1:]):
        key, value = word.partition("=")[::2] if word.startswith("X") else (word[0], word[1:])
        tags[key] = value
    return tags


def _side(tags: dict[str, str], key: str) -> int:
    if key not in tags:
        raise ValueError(f"it has no {key} tag")
    if not re.fullmatch(r"[0-9]{1,10}", tags[key]):
        raise ValueError(f"{key + tags[key]!r:.40} is not a size")
    return int(tags[key])


def _ratio(tags: dict[str, str], key: str) -> Fraction | None:
    """Return a tag's ratio, or None where the tag is missing or says "unknown" with a zero."""
    match = re.fullmatch(r"([0-9]{1,10})(?::([0-9]{1,10}))?", tags.get(key, "0"))
    if not match:
        raise ValueError(f"{key + tags[key]!r:.40} is not a ratio such as {key}30:1")
    numerator, denominator = int(match[1]), int(match[2] or 1)
    return Fraction(numerator, denominator) if numerator and denominator else None


def _interlace(tags: dict[str, str]) -> str:
    letter = tags.get("I", "p")
    if letter == "m":
        raise ValueError(
            "Im (mixed interlacing) is not supported; change the tag to Ip to code the frames "
            "as they are"
        )
    return letter


def _sampling(tags: dict[str, str]) -> tuple[str, int, str]:
    """Return the chroma format, bit depth and siting that the tags give."""
    tag = tags.get("C", tags.get("XYSCSS", "420")).lower()
    if tag == "444alpha":
        raise ValueError(
            "C444alpha has an alpha plane, which is not coded; drop it with "
            "ffmpeg -i IN.y4m -pix_fmt yuv444p OUT.y4m"
        )
    if not (match := _SAMPLING.fullmatch(tag)):
        raise ValueError(f"{'C' + tag!r:.40} is none of C420, C422, C444, C411 and Cmono")
    siting, chroma, depth = match.groups()
    return chroma or "420", int(depth or 8), siting or "jpeg"


def _sampling_tag(format: VideoFormat) -> str:
    if format.depth == 8:
        return format.chroma + (format.siting if format.chroma == "420" else "")
    return f"{format.chroma}{'' if format.chroma == 'mono' else 'p'}{format.depth}"


def _check_frame_line(line: bytes, number: int, name: str) -> None:
    """Accept a FRAME line, or the start of one where the input ends."""
    if line.endswith(b"\n"):
        valid = line.startswith((b"FRAME\n", b"FRAME "))
    else:
        valid = len(line) < MAX_LINE_BYTES and b"FRAME ".startswith(line[:6])
    if not valid:
        raise DataError(
            f"frame {number} of {name} does not start with FRAME: the file is damaged, "
            "or its header has the wrong size or format"
        )


def _piped_frames(source: Peekable, frame_bytes: int) -> Iterator[Samples]:
    """Yield the bytes of each frame in order, and warn if the last is incomplete."""
    for number in count():
        if not (line := source.read_line(MAX_LINE_BYTES)):
            return
        _check_frame_line(line, number, source.name)
        if len(data := source.read(frame_bytes)) < frame_bytes:
            warn_of_leftover(source.name, len(line) + len(data))
            return
        yield data


def _frame_offsets(
    source: Peekable, position: int, end: int, frame_bytes: int, limit: int | None
) -> Sequence[int]:
    """Return where the samples of up to `limit` frames start. FRAME lines may differ in length."""
    offsets = array("q")
    while position < end and len(offsets) != limit:
        line = source.read_line_at(position, MAX_LINE_BYTES)
        _check_frame_line(line, len(offsets), source.name)
        if position + len(line) + frame_bytes > end:
            warn_of_leftover(source.name, end - position)
            break
        offsets.append(position + len(line))
        position += len(line) + frame_bytes
    return offsets
