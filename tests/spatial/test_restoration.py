import numpy as np
import pytest

from clips import assert_same_frames, luma_psnr
from coding import decoded, encoded, random_planes, rate_of, unpadded
from mctfcodec import VideoFormat
from mctfcodec.planes import Canvas
from mctfcodec.spatial.restoration import FINEST_CUTOFF, restore, table_for
from naive.restoration import restored


@pytest.mark.parametrize(
    "format", [VideoFormat(70, 67), VideoFormat(1, 1), VideoFormat(21, 9, depth=16)]
)
@pytest.mark.parametrize(("cutoff", "worst"), [(FINEST_CUTOFF, False), (365, False), (1024, True)])
@pytest.mark.parametrize("table", [table_for(1, False), table_for(2, True)], ids=["12", "16"])
def test_the_filter_equals_its_twin(format, cutoff, worst, table):
    canvas = Canvas(format)
    planes = random_planes(np.random.default_rng(cutoff), canvas, worst)
    for plane in () if worst else planes:  # calmer row by row, to reach every activity
        plane >>= np.arange(len(plane))[:, None] // 7
    widths = canvas.bits, 8 * planes[0].itemsize
    expected = [
        restored(p, table, at > 0, cutoff, *widths) for at, p in enumerate(unpadded(canvas, planes))
    ]
    assert_same_frames([unpadded(canvas, restore(canvas, planes, table, cutoff))], [expected])


def test_it_takes_ringing_off_sharp_edges_at_a_low_rate():
    format, (y, x) = VideoFormat(96, 96, chroma="mono"), np.indices((96, 96))
    frames = [(np.uint8(60 + 130 * (np.hypot(x - 40, y - 50) // 17 % 2)),)]
    plain, filtered = (
        encoded(frames, format, f"spatial.restoration={on}") for on in ("false", "true")
    )
    rate = rate_of(plain, format, frames) / 6
    psnr = [luma_psnr(decoded(stream, bitrate=rate), frames) for stream in (plain, filtered)]
    assert psnr[1] > psnr[0] + 0.3
