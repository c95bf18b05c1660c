from fractions import Fraction

import pytest

from mctfcodec.errors import UsageError
from mctfcodec.video_format import VideoFormat


@pytest.mark.parametrize(
    ("given", "exact"),
    [(30, "30"), (12.5, "25/2"), (29.97, "30000/1001"), ("23.976", "24000/1001"), ("15:2", "15/2")],
)
def test_any_number_becomes_an_exact_frame_rate(given, exact):
    fps = VideoFormat(2, 2, given).fps
    assert isinstance(fps, Fraction)
    assert fps == Fraction(exact)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *[("width", 0), ("height", 16385), ("width", 2.5), ("depth", 17), ("chroma", 420)],
        *[("fps", 0), ("fps", "1/0"), ("fps", float("inf")), ("fps", None), ("fps", 2**31)],
        *[("aspect", -1), ("interlace", "m"), ("color_range", "pc"), ("matrix", 256)],
        *[("light_levels", (1, 2, 3)), ("light_levels", (-1, 0)), ("mastering_display", 5)],
    ],
)
def test_nonsense_is_refused_by_name(field, value):
    with pytest.raises(UsageError, match=field):
        VideoFormat(**{"width": 2, "height": 2, field: value})


def test_chroma_rounds_up():
    assert VideoFormat(5, 3).plane_shapes == ((3, 5), (2, 3), (2, 3))
    assert VideoFormat(5, 3, chroma="411", depth=10).frame_bytes == 2 * (15 + 6 + 6)
