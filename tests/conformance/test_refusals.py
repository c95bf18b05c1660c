"""What a later version may write is refused by name, not guessed at."""

from dataclasses import replace

import pytest

from clips import moving_clip
from coding import decoded, encoded, extracted, parsed
from conformance.make_streams import files_of
from mctfcodec import DataError, VideoFormat
from mctfcodec.stream.syntax.header import Layout, write_header

FORMAT = VideoFormat(16, 16)


@pytest.fixture(scope="module")
def stream():
    return encoded(moving_clip(FORMAT, 2), FORMAT)


def test_a_later_version(stream):
    with pytest.raises(DataError, match="stream format 3"):
        decoded(b"MCTF\x03" + stream[5:])


@pytest.mark.parametrize(
    ("tool", "value", "named"),
    [
        ("spatial.grain", "true", "spatial.grain"),
        ("temporal.schedule", "13/7", "13/7"),
        ("lossless", "false", "lossless=false"),
    ],
)
def test_an_unknown_tool_can_be_cut_but_not_decoded(stream, tool, value, named):
    header, _ = parsed(stream)
    later = replace(header, tools={tool: value})
    forged = stream.replace(write_header(header, Layout()), write_header(later, Layout()))
    with pytest.raises(DataError, match=named):
        decoded(extracted(forged, reduce=1))
    assert parsed(extracted(forged, reduce=1))[0].tools == later.tools


@pytest.mark.parametrize("name", ["uncut", "2-graphic-lossless"])
def test_weights_are_refused_in_format_1_and_in_a_lossless_stream(name):
    header, _ = parsed(data := files_of(name)[0].read_bytes())
    weighted = replace(header, tools={**header.tools, "region_weights": "8"})
    with pytest.raises(DataError, match="region_weights"):
        decoded(data.replace(write_header(header, Layout()), write_header(weighted, Layout())))
