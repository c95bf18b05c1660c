"""The bitplane coder, on the coarsest codeword of a picture, which has every kind of context."""

import numpy as np
import pytest

from clips import moving_clip
from mctfcodec import VideoFormat
from mctfcodec.config.schema import SpatialConfig
from mctfcodec.entropy.contexts import FEATURE_PLACES
from mctfcodec.entropy.network import networks_file, trained_networks
from mctfcodec.entropy.quadtrees import STEP_BITS
from mctfcodec.entropy.texture import decode_texture, encode_texture
from mctfcodec.pipeline.picture_coder import PICTURE_KINDS, PictureCoder
from mctfcodec.planes import Canvas
from naive.texture import Band, TextureDecoder


class Codeword:
    def __init__(self, format, lossless=False, kind=0, graphic=False, frame=None):
        canvas = Canvas(format, lossless=lossless)
        coder = PictureCoder(canvas, SpatialConfig(layers=0), graphic)
        self.networks = trained_networks(networks_file(2, graphic), FEATURE_PLACES)
        (self.layout,), (self.quantizers,) = coder.layouts(kind), coder.quantizers
        planes = canvas.from_samples(frame or moving_clip(format, 1)[0])
        self.flat = coder.transform.analyze(planes).copy()
        self.original = self.gathered(self.flat)
        self.steps = np.concatenate(
            [np.full(b.rows * b.columns, q.step / 2**STEP_BITS) for b, q in self.quantizers.items()]
        )

    def gathered(self, flat):
        return np.concatenate([band.view(flat).ravel() for band in self.quantizers], dtype=np.int64)

    def encode(self, lowest_slope=0.0):
        return encode_texture(self.flat, self.layout, self.networks, lowest_slope)

    def decode(self, data):
        decode_texture(data, self.layout, self.networks, flat := np.zeros_like(self.flat))
        return self.gathered(flat)


@pytest.mark.parametrize("kind", PICTURE_KINDS)
@pytest.mark.parametrize("chroma", ["420", "422", "444", "411", "mono"])
def test_decoding_equals_its_twin_networks_and_all(chroma, kind):
    format = VideoFormat(43, 33 + kind, chroma=chroma)
    codeword = Codeword(format, lossless=kind == 1, kind=kind, graphic=(graphic := chroma == "444"))
    data = codeword.encode().data[:300]
    bands = [Band(b[:3], (b.rows, b.columns), *q) for b, q in codeword.quantizers.items()]
    TextureDecoder(bands, format.plane_shifts[-1], kind, graphic).read(data)
    expected = np.concatenate([band.coefficients().ravel() for band in bands])
    assert np.count_nonzero(expected) > 50
    np.testing.assert_array_equal(codeword.decode(data), expected)


@pytest.mark.parametrize(
    "format", [VideoFormat(13, 11), VideoFormat(1, 1), VideoFormat(5, 6, depth=16)]
)
def test_each_prefix_gives_the_leading_bits_of_each_coefficient(format):
    codeword = Codeword(format, lossless=True)
    data, original = codeword.encode().data, codeword.original
    found = np.zeros(original.size, bool)
    for length in range(len(data) + 1):
        values = codeword.decode(data[:length])
        assert (values != 0)[found].all()
        found = values != 0
        for part in np.sign, lambda value: np.frexp(value)[1]:  # the sign and the highest bit
            np.testing.assert_array_equal(part(values[found]), part(original[found]))
    np.testing.assert_array_equal(values, original)


@pytest.mark.parametrize("depth", [8, 16])
def test_a_whole_codeword_is_right_to_a_step(depth):
    codeword = Codeword(VideoFormat(40, 36, depth=depth))
    texture = codeword.encode()
    assert texture.complete
    codeword.layout.bands["deadzone_offsets"] = 0
    assert (abs(codeword.decode(texture.data) - codeword.original) <= codeword.steps + 1).all()


def test_the_points_tell_how_much_error_a_prefix_removes():
    codeword = Codeword(VideoFormat(64, 48))
    data, points, complete, _ = codeword.encode(lowest_slope=3000.0)
    assert not complete and (np.diff(points[:, 0]) >= 0).all() and points[-1, 0] == len(data)
    energy = np.square(codeword.original / codeword.steps).sum()
    for length, removed in points[-10:]:
        error = (codeword.decode(data[: int(length)]) - codeword.original) / codeword.steps
        assert energy - removed == pytest.approx(np.square(error).sum(), rel=0.1)


def test_the_errors_tell_what_luma_still_lacks():
    codeword = Codeword(VideoFormat(64, 48, chroma="mono"))
    data, points, _, errors = codeword.encode(lowest_slope=3000.0)
    for length, expected in zip([0, *points[-3:, 0]], errors[[0, -3, -2, -1]], strict=True):
        error = (codeword.decode(data[: int(length)]) - codeword.original) / codeword.steps
        assert expected == pytest.approx(np.square(error).sum(), rel=0.1)


def test_zeros_cost_nothing():
    codeword = Codeword(VideoFormat(16, 16))
    codeword.flat[:] = 0
    assert codeword.encode()[::2] == (b"", True)


def test_rdoq_pays_and_its_points_stay_true():
    codeword, slope = Codeword(VideoFormat(160, 128)), 30000.0
    costs = []
    for rdoq in False, True:
        texture = encode_texture(codeword.flat, codeword.layout, codeword.networks, slope, rdoq)
        error = np.square((codeword.decode(texture.data) - codeword.original) / codeword.steps)
        energy = np.square(codeword.original / codeword.steps).sum()
        assert energy - texture.points[-1, 1] == pytest.approx(error.sum(), rel=0.05)
        costs.append(error.sum() + slope * len(texture.data))
    assert costs[1] < costs[0]


def test_deadzone_offsets_bring_the_coefficients_that_a_cut_lacks_closer():
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(128)] * 2)) + 0.02
    spectrum = np.fft.fft2(np.random.default_rng(0).normal(size=(128, 128))) / frequency**2
    clouds = np.fft.ifft2(spectrum).real  # detail fades with frequency, as in footage
    luma = (128 + 120 * clouds / abs(clouds).max()).astype(np.uint8)
    codeword = Codeword(VideoFormat(128, 128, chroma="mono"), frame=(luma,))
    data, original = codeword.encode().data[:400], codeword.original
    with_offsets = codeword.decode(data)
    codeword.layout.bands["deadzone_offsets"] = 0
    errors = [np.square(each - original).sum() for each in (with_offsets, codeword.decode(data))]
    assert errors[0] < 0.99 * errors[1]
