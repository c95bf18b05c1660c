"""The first bytes of a file: what the clip is, and how the file is laid out."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from mctfcodec.errors import CodecError, DataError
from mctfcodec.format import MAX_RATIO_TERM, VideoFormat
from mctfcodec.stream.model import MAX_LAYERS, Header
from mctfcodec.stream.syntax.byte_ranges import ByteRanges
from mctfcodec.stream.syntax.packing import (
    CHECKSUM_BYTES,
    EndOfData,
    Fields,
    is_sealed,
    pack_numbers,
    pack_text,
    seal,
)

MAGIC = b"MCTF"
VERSION = 1
MAX_HEADER_BYTES = 4096
MAX_SAMPLES = 8192 * 8192
MAX_LAYER_FILES = 64
ORDERS = ("time", "quality")

# The fields with few values share one number, as its digits from the lowest up. The common
# values come first, and the fields that seldom leave them last, to keep that number small.
_DIGITS: dict[str, Sequence[Any]] = {
    "temporal_layers": range(MAX_LAYERS + 1),
    "spatial_layers": range(MAX_LAYERS + 1),
    "color_range": (None, "limited", "full"),
    "siting": ("jpeg", "mpeg2", "paldv"),
    "reduce": range(MAX_LAYERS + 1),
    "reduce_fps": range(MAX_LAYERS + 1),
    "radix": (2, 3),
    "order": ORDERS,
    "layer": range(MAX_LAYER_FILES),
    "chroma": ("420", "422", "444", "411", "mono"),
    "depth": range(8, 17),
    "interlace": ("p", "t", "b", "?"),
}
_COLOR_CODES = ("matrix", "primaries", "transfer")
_UNSPECIFIED = 2
_ASPECT_TAG, _COLOR_TAG, _TOOL_TAG = range(3)


@dataclass(frozen=True)
class Layout:
    """How one file holds its part of a stream."""

    order: str = "time"
    layer: int = 0  # 0 for a stream or a base, n for the nth enhancement file

    @property
    def slices_per_knot(self) -> int:
        """A file in quality order is made to be cut short, so it interleaves more finely."""
        return 4 if self.order == "quality" else 1


def write_header(header: Header, layout: Layout) -> bytes:
    _check_limits(header)
    video = header.format
    body = pack_numbers(video.width, video.height, *video.fps.as_integer_ratio())
    body += pack_numbers(_join_digits(vars(header) | vars(video) | vars(layout)))
    if video.aspect is not None:
        body += pack_numbers(_ASPECT_TAG, *video.aspect.as_integer_ratio())
    colors = [getattr(video, name) for name in _COLOR_CODES]
    if set(colors) != {_UNSPECIFIED}:
        body += pack_numbers(_COLOR_TAG, *colors)
    for key, value in sorted(header.tools.items()):
        body += pack_numbers(_TOOL_TAG) + pack_text(key) + pack_text(value)
    data = seal(MAGIC + pack_numbers(VERSION, len(body)) + body)
    if len(data) > MAX_HEADER_BYTES:
        raise DataError(f"the header takes {len(data)} bytes; the limit is {MAX_HEADER_BYTES}")
    return data


def read_header(source: ByteRanges) -> tuple[Header, Layout, int]:
    """What `write_header` was given, and how many bytes it took."""
    try:
        body, size = _read_body(source)
        header, layout = _parse_body(Fields(body))
        _check_limits(header)
    except CodecError as error:
        raise DataError(f"{source.name}: {error}") from error
    return header, layout, size


def _check_limits(header: Header) -> None:
    """What the format cannot hold, beyond what VideoFormat itself refuses."""
    video = header.format
    if video.width * video.height > MAX_SAMPLES:
        raise DataError(
            f"a picture of {video.width}x{video.height} is above the limit of {MAX_SAMPLES} samples"
        )
    if header.reduce > header.spatial_layers or header.reduce_fps > header.temporal_layers:
        raise DataError("the header has dropped more layers than it had")
    if video.fps.denominator * header.radix**header.temporal_layers > MAX_RATIO_TERM:
        raise DataError(f"the frame rate {video.fps} has too large a denominator")


def _read_body(source: ByteRanges) -> tuple[bytes, int]:
    start = source.read(0, len(MAGIC) + 3)
    if not start.startswith(MAGIC):
        raise DataError("not an mctfcodec stream" if start else "the file is empty")
    fields = Fields(start, len(MAGIC))
    try:
        if (version := fields.word(1)) != VERSION:
            raise DataError(f"this is stream format {version}; only format {VERSION} is known here")
        size = fields.number() + fields.position + CHECKSUM_BYTES
    except EndOfData:
        raise DataError("the header is cut short or damaged") from None
    if size > MAX_HEADER_BYTES:
        raise DataError(f"the header claims {size} bytes; the limit is {MAX_HEADER_BYTES}")
    data = source.read(0, size)
    if len(data) < size:
        raise DataError("the header is cut short or damaged")
    if not is_sealed(data):
        raise DataError(f"the header is damaged (bytes 0 to {size - 1})")
    return data[fields.position : -CHECKSUM_BYTES], size


def _parse_body(fields: Fields) -> tuple[Header, Layout]:
    width, height, fps = fields.number(), fields.number(), _read_ratio(fields)
    values = _split_digits(fields.number())
    layout = Layout(values.pop("order"), values.pop("layer"))
    tags = {name: values.pop(name) for name in list(values) if hasattr(VideoFormat, name)}
    tools = {}
    while not fields.exhausted:
        tag = fields.number()
        if tag == _ASPECT_TAG:
            tags["aspect"] = _read_ratio(fields)
        elif tag == _COLOR_TAG:
            tags |= {name: fields.number() for name in _COLOR_CODES}
        elif tag == _TOOL_TAG:
            key = fields.text()
            tools[key] = fields.text()
        else:
            raise DataError(f"the header has field {tag}, which only a later mctfcodec knows")
    return Header(VideoFormat(width, height, fps, **tags), tools, **values), layout


def _read_ratio(fields: Fields) -> Fraction:
    numerator, denominator = fields.number(), fields.number()
    if not denominator:
        raise DataError("the header has a ratio that divides by zero")
    return Fraction(numerator, denominator)


def _join_digits(values: dict[str, Any]) -> int:
    number = 0
    for name, choices in reversed(_DIGITS.items()):
        number = number * len(choices) + choices.index(values[name])
    return number


def _split_digits(number: int) -> dict[str, Any]:
    values = {}
    for name, choices in _DIGITS.items():
        number, digit = divmod(number, len(choices))
        values[name] = choices[digit]
    if number:
        raise DataError("the header has a mode that only a later mctfcodec knows")
    return values
