import io
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction

import pytest

from mctfcodec.errors import DataError
from mctfcodec.stream.model import Header
from mctfcodec.stream.syntax.byte_ranges import ByteRanges
from mctfcodec.stream.syntax.header import Layout, read_header, write_header
from mctfcodec.stream.syntax.packing import pack_numbers, seal
from mctfcodec.video_format import VideoFormat

from .streams import HEADER, TIERS

UNUSUAL = VideoFormat(
    8192, 4320, Fraction(30000, 1001), "411", 16, "paldv", "?", Fraction(12, 11), "full", 9, 1, 16
)
HDR10 = replace(
    UNUSUAL,
    mastering_display=(13250, 34500, 7500, 3000, 34000, 16000, 15635, 16450, 40_000_000, 50),
    light_levels=(1200, 300),
)


def read(data):
    with ExitStack() as cleanup:
        return read_header(ByteRanges(io.BytesIO(data), cleanup))


def forged(*numbers, version=2):
    body = pack_numbers(*numbers)
    return seal(b"MCTF" + pack_numbers(version, len(body)) + body)


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        (HEADER, Layout()),
        (Header(VideoFormat(1, 1, chroma="mono"), {}, 2, 0, 0), Layout("quality")),
        (Header(UNUSUAL, {"a.b": "5/3", "c.d": ""}, 3, 4, 4, 4, 3), Layout(layer=63)),
        (replace(HEADER, version=1), Layout()),
        (replace(HEADER, format=HDR10, reduce=2, scale=1), Layout()),
        (replace(HEADER, tools={"lossless": "true"}), Layout(further=tuple(TIERS[1:]))),
    ],
)
def test_a_header_comes_back(header, layout):
    data = write_header(header, layout)
    assert read(data + b"more") == (header, layout, len(data))


def test_an_ordinary_header_is_small():
    assert len(write_header(HEADER, Layout())) <= 20


def test_the_output_format_rounds_sizes_up():
    header = Header(VideoFormat(35, 9, Fraction(30)), {}, 3, 2, 2, reduce=2, reduce_fps=1)
    assert header.output_format == VideoFormat(9, 3, Fraction(10))
    assert header.shown(4, 6) == range(2, 4)  # source frames 6 and 9


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"YUV4MPEG2 W2 H2", "not an mctfcodec stream"),
        (b"MCTF\x03anything", "stream format 3"),
        (b"MCTF\x01\xff\x7f", "the limit is 4096"),
        (forged(16, 16, 25, 1, 0)[:-1], "cut short"),
        (forged(16385, 16, 25, 1, 0), "width must be"),
        (forged(16384, 16384, 25, 1, 0), "16384x16384 is above the limit"),
        (forged(0, 16, 25, 1, 0), "width must be"),
        (forged(16, 16, 0, 1, 0), "fps must be"),
        (forged(16, 16, 1, 2**30, 4), "too large a denominator"),
        (forged(16, 16, 25, 0, 0), "divides by zero"),
        (forged(16, 16, 25, 1, 225), "dropped more layers"),
        (forged(16, 16, 25, 1, 2**40), "a later mctfcodec"),
        (forged(16, 16, 25, 1, 0, 9), "field 9"),
        (forged(16, 16, 25, 1, 0, 4, 0, version=1), "field 4"),
        (forged(16, 16, 25, 1, 0, 3, 1), "smaller than its sizes allow"),
        (forged(16, 16, 25, 1, 5, 4, 2), "smaller than its sizes allow"),
        (forged(16, 16, 25, 1, 5, 4, 1, 4, 0), "from the largest down"),
        (forged(16, 16, 25, 1, 0, *[4, 0] * 8), "at most 8 tiers"),
        (forged(16, 16, 25, 1, 230, 4, 1), "must be whole"),
        (forged(16, 16, 25, 1, 0, 6, 1000, 65536), "light_levels must be"),
        (forged(16, 16, 25, 1, 0, 2, 1, 27, 0), "not printable"),
    ],
)
def test_a_bad_header_is_refused_with_the_reason(data, message):
    with pytest.raises(DataError, match=message):
        read(data)


def test_what_cannot_be_read_is_not_written():
    with pytest.raises(DataError, match="above the limit"):
        write_header(replace(HEADER, format=VideoFormat(9000, 9000)), Layout())
    with pytest.raises(DataError, match="the limit is 4096"):
        write_header(replace(HEADER, tools={"a.b": "c" * 5000}), Layout())
