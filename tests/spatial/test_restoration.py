import numpy as np
import pytest

from clips import assert_same_frames, luma_psnr
from coding import decoded, encoded, random_planes, rate_of, unpadded
from mctfcodec import VideoFormat
from mctfcodec.planes import Canvas
from mctfcodec.spatial.chroma_filter import filter_chroma
from mctfcodec.spatial.restoration import FINEST_CUTOFF, NoiseSteps, restore, table_for
from naive.restoration import chroma_filtered, restored, strength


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
    twin = strength(cutoff, canvas.bits), 8 * planes[0].itemsize
    expected = [restored(p, table, at > 0, *twin) for at, p in enumerate(unpadded(canvas, planes))]
    found = restore(canvas, planes, table, NoiseSteps.at(canvas, cutoff))
    assert_same_frames([unpadded(canvas, found)], [expected])


@pytest.mark.parametrize("chroma", ["420", "422", "444", "411"])
@pytest.mark.parametrize(("size", "depth"), [((291, 139), 8), ((1, 1), 8), ((37, 9), 16)])
@pytest.mark.parametrize(("cutoff", "worst"), [(FINEST_CUTOFF, False), (365, False), (1024, True)])
def test_the_chroma_filter_equals_its_twin(chroma, size, depth, cutoff, worst):
    canvas = Canvas(VideoFormat(*size, chroma=chroma, depth=depth))
    planes = random_planes(np.random.default_rng(cutoff), canvas, worst)
    for plane in () if worst else planes:
        plane >>= np.arange(len(plane))[:, None] % 9
    luma, *colours = unpadded(canvas, planes)
    twin = canvas.format.plane_shifts[1], strength(cutoff, canvas.bits), 8 * planes[0].itemsize
    expected = luma, *(chroma_filtered(luma, plane, *twin) for plane in colours)
    found = filter_chroma(canvas, planes, NoiseSteps.at(canvas, cutoff))
    assert_same_frames([unpadded(canvas, found)], [expected])


def test_the_chroma_filter_keeps_colour_inside_lumas_outlines():
    format, (y, x) = VideoFormat(96, 96, chroma="444"), np.indices((96, 96))
    rings = np.hypot(x - 40, y - 50) // 17 % 2
    frames = [(np.uint8(60 + 130 * rings), np.uint8(110 + 8 * rings), np.uint8(140 - 8 * rings))]
    streams = [
        encoded(frames, format, f"spatial.chroma_filter={on} segment.graphics=false")
        for on in ("false", "true")
    ]
    rate = rate_of(streams[0], format, frames) / 3
    plain, filtered = (
        luma_psnr([decoded(s, bitrate=rate)[0][1:]], [frames[0][1:]]) for s in streams
    )
    assert filtered > plain + 0.5


def test_it_takes_ringing_off_sharp_edges_at_a_low_rate():
    format, (y, x) = VideoFormat(96, 96, chroma="mono"), np.indices((96, 96))
    frames = [(np.uint8(60 + 130 * (np.hypot(x - 40, y - 50) // 17 % 2)),)]
    plain, filtered = (
        encoded(frames, format, f"spatial.restoration={on}") for on in ("false", "true")
    )
    rate = rate_of(plain, format, frames) / 6
    psnr = [luma_psnr(decoded(stream, bitrate=rate), frames) for stream in (plain, filtered)]
    assert psnr[1] > psnr[0] + 0.3
