"""What a later version may write is refused by name, not guessed at."""

from dataclasses import replace

import pytest

from clips import moving_clip
from coding import decoded, encoded, extracted, parsed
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
    [("spatial.grain", "true", "spatial.grain"), ("temporal.schedule", "13/7", "13/7")],
)
def test_an_unknown_tool_can_be_cut_but_not_decoded(stream, tool, value, named):
    header, _ = parsed(stream)
    later = replace(header, tools={tool: value})
    forged = stream.replace(write_header(header, Layout()), write_header(later, Layout()))
    with pytest.raises(DataError, match=named):
        decoded(extracted(forged, reduce=1))
    assert parsed(extracted(forged, reduce=1))[0].tools == later.tools
