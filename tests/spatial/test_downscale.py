import numpy as np
import pytest
from PIL import Image

from clips import noise_clip
from mctfcodec import VideoFormat
from mctfcodec.spatial.downscale import downscale


@pytest.mark.parametrize("halvings", [1, 2, 4])
@pytest.mark.parametrize("format", [VideoFormat(256, 240), VideoFormat(301, 283, depth=16)])
def test_it_is_pillows_lanczos_away_from_the_edges(format, halvings):
    (frame,), peak = noise_clip(format, 1), 2**format.depth - 1
    frame = tuple((plane >> (format.depth - 1)) * plane.dtype.type(peak) for plane in frame)
    shapes = format.halved(halvings).plane_shapes
    for plane, ours, shape in zip(frame, downscale(frame, format, halvings), shapes, strict=True):
        theirs = Image.fromarray(plane.astype("f")).resize(shape[::-1], Image.Resampling.LANCZOS)
        inner = np.s_[3:-3, 3:-3]
        assert (ours.shape, ours.dtype) == (shape, plane.dtype)
        expected = np.clip(theirs, 0, peak)[inner]
        np.testing.assert_allclose(ours[inner], expected, atol=0.5 + peak / 2000)


@pytest.mark.parametrize("format", [VideoFormat(1, 1), VideoFormat(9, 3, chroma="411", depth=16)])
def test_a_flat_picture_stays_as_it_is_to_its_edges(format):
    peak, dtype = 2**format.depth - 1, noise_clip(format, 1)[0][0].dtype
    frame = tuple(np.full(shape, peak, dtype) for shape in format.plane_shapes)
    assert all((plane == peak).all() for plane in downscale(frame, format, 1))


@pytest.mark.parametrize(("siting", "place"), [("jpeg", 1.0), ("mpeg2", 0.5), ("paldv", 0.5)])
def test_chroma_keeps_its_siting(siting, place):
    """Each chroma sample holds its own distance from the left edge, in 64ths of a luma pixel."""
    format = VideoFormat(128, 16, depth=16, siting=siting)
    ramp = np.tile(64 * (2 * np.arange(64) + place), (8, 1)).astype(np.uint16)
    _, small, _ = downscale((np.zeros((16, 128), np.uint16), ramp, ramp), format, 1)
    np.testing.assert_allclose(small[0, 4:-4], (128 * (2 * np.arange(32) + place))[4:-4], atol=3)
