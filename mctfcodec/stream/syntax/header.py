"""Writes and reads the header of a file: what the clip is, and how the file is laid out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from mctfcodec.errors import CodecError, DataError
from mctfcodec.stream.model import MAX_LAYERS, MAX_TIERS, VERSION, Header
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
from mctfcodec.video_format import HDR_WIDTHS, MAX_RATIO_TERM, VideoFormat

MAGIC = b"MCTF"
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
_ASPECT_TAG, _COLOR_TAG, _TOOL_TAG, _SCALE_TAG, _TIER_TAG = range(5)
_HDR_TAGS = {5: "mastering_display", 6: "light_levels"}
_FROM_RGB_TAG, _ERROR_DEPTH_TAG = 7, 8
_TAGS_BY_VERSION = {1: range(3), 2: range(9)}


@dataclass(frozen=True)
class Layout:
    """A `Layout` says how one file holds its part of a stream."""

    order: str = "time"
    layer: int = 0  # 0 for a stream or a base, n for the nth enhancement file
    further: tuple[Header, ...] = ()  # the tiers after the first, which differ in scale and tools


def write_header(header: Header, layout: Layout) -> bytes:
    """Return the bytes of a file's header. Raise DataError if the format cannot hold it."""
    _check_limits(header, layout)
    video = header.format
    body = pack_numbers(video.width, video.height, *video.fps.as_integer_ratio())
    body += pack_numbers(_join_digits(vars(header) | vars(video) | vars(layout)))
    if video.aspect is not None:
        body += pack_numbers(_ASPECT_TAG, *video.aspect.as_integer_ratio())
    colors = [getattr(video, name) for name in _COLOR_CODES]
    if set(colors) != {_UNSPECIFIED}:
        body += pack_numbers(_COLOR_TAG, *colors)
    for tag, name in _HDR_TAGS.items():
        if numbers := getattr(video, name):
            body += pack_numbers(tag, *numbers)
    if video.from_rgb:
        body += pack_numbers(_FROM_RGB_TAG)
    if header.error_depth > 8:
        body += pack_numbers(_ERROR_DEPTH_TAG)
    if header.scale:
        body += pack_numbers(_SCALE_TAG, header.scale)
    body += _pack_tools(header)
    for tier in layout.further:
        body += pack_numbers(_TIER_TAG, tier.scale) + _pack_tools(tier)
    data = seal(MAGIC + pack_numbers(header.version, len(body)) + body)
    if len(data) > MAX_HEADER_BYTES:
        raise DataError(f"the header takes {len(data)} bytes; the limit is {MAX_HEADER_BYTES}")
    return data


def read_header(source: ByteRanges) -> tuple[Header, Layout, int]:
    """Return what `write_header` was given, and how many bytes it took."""
    try:
        version, body, size = _read_body(source)
        header, layout = _parse_body(Fields(body), version)
        _check_limits(header, layout)
    except CodecError as error:
        raise DataError(f"{source.name}: {error}") from error
    return header, layout, size


def _pack_tools(header: Header) -> bytes:
    pairs = sorted(header.tools.items())
    return b"".join(pack_numbers(_TOOL_TAG) + pack_text(k) + pack_text(v) for k, v in pairs)


def _check_limits(header: Header, layout: Layout) -> None:
    """Refuse what the format cannot hold, beyond what VideoFormat itself refuses."""
    video = header.format
    if video.width * video.height > MAX_SAMPLES:
        raise DataError(
            f"a picture of {video.width}x{video.height} is above the limit of {MAX_SAMPLES} samples"
        )
    if header.reduce > header.spatial_layers or header.reduce_fps > header.temporal_layers:
        raise DataError("the header has dropped more layers than it had")
    scales = [header.scale, *(tier.scale for tier in layout.further)]
    if header.scale > header.reduce or max(scales) > header.spatial_layers:
        raise DataError("the header has a tier that is smaller than its sizes allow")
    if len(scales) > MAX_TIERS or scales != sorted(scales):
        raise DataError(f"a stream has at most {MAX_TIERS} tiers, from the largest down")
    if layout.further and (layout.order != "time" or layout.layer or header.reduce > header.scale):
        raise DataError("a stream of several tiers must be whole, and in time order")
    if video.fps.denominator * header.radix**header.temporal_layers > MAX_RATIO_TERM:
        raise DataError(f"the frame rate {video.fps} has too large a denominator")


def _read_body(source: ByteRanges) -> tuple[int, bytes, int]:
    """Verify the header, and return the format's version, the body and the whole size."""
    start = source.read(0, len(MAGIC) + 3)
    if not start.startswith(MAGIC):
        raise DataError("not an mctfcodec stream" if start else "the file is empty")
    fields = Fields(start, len(MAGIC))
    try:
        if (version := fields.word(1)) not in _TAGS_BY_VERSION:
            raise DataError(f"this is stream format {version}; only 1 to {VERSION} are known here")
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
    return version, data[fields.position : -CHECKSUM_BYTES], size


def _parse_body(fields: Fields, version: int) -> tuple[Header, Layout]:
    """Parse the header's body: the fixed fields, and then the tagged ones."""
    width, height, fps = fields.number(), fields.number(), _read_ratio(fields)
    values = _split_digits(fields.number())
    order, layer = values.pop("order"), values.pop("layer")
    tags = {name: values.pop(name) for name in list(values) if hasattr(VideoFormat, name)}
    scales, tools = [0], [dict[str, str]()]  # by tier
    while not fields.exhausted:
        tag = fields.number()
        if tag not in _TAGS_BY_VERSION[version]:
            raise DataError(f"the header has field {tag}, which only a later mctfcodec knows")
        if tag == _ASPECT_TAG:
            tags["aspect"] = _read_ratio(fields)
        elif tag == _COLOR_TAG:
            tags |= {name: fields.number() for name in _COLOR_CODES}
        elif tag == _TOOL_TAG:
            key = fields.text()
            tools[-1][key] = fields.text()
        elif tag == _FROM_RGB_TAG:
            tags["from_rgb"] = True
        elif tag == _ERROR_DEPTH_TAG:
            values["error_depth"] = tags["depth"]
        elif tag == _SCALE_TAG:
            scales[0] = fields.number()
        elif tag == _TIER_TAG:
            scales.append(fields.number())
            tools.append({})
        else:
            tags[_HDR_TAGS[tag]] = [fields.number() for _ in HDR_WIDTHS[_HDR_TAGS[tag]]]
    video = VideoFormat(width, height, fps, **tags)
    header = Header(video, tools[0], **values, scale=scales[0], version=version)
    further = zip(scales[1:], tools[1:], strict=True)
    tiers = tuple(replace(header, reduce=n, scale=n, tools=own) for n, own in further)
    return header, Layout(order, layer, tiers)


def _read_ratio(fields: Fields) -> Fraction:
    numerator, denominator = fields.number(), fields.number()
    if not denominator:
        raise DataError("the header has a ratio that divides by zero")
    return Fraction(numerator, denominator)


def _join_digits(values: dict[str, Any]) -> int:
    """Pack the fields of `_DIGITS` into one mixed-radix number."""
    number = 0
    for name, choices in reversed(_DIGITS.items()):
        number = number * len(choices) + choices.index(values[name])
    return number


def _split_digits(number: int) -> dict[str, Any]:
    """Unpack the number that `_join_digits` made."""
    values = {}
    for name, choices in _DIGITS.items():
        number, digit = divmod(number, len(choices))
        values[name] = choices[digit]
    if number:
        raise DataError("the header has a mode that only a later mctfcodec knows")
    return values
