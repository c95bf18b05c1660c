import numpy as np
import pytest

from clips import assert_same_frames
from coding import random_planes, unpadded
from mctfcodec import VideoFormat
from mctfcodec.planes import Canvas
from mctfcodec.spatial.dwt import CDF_9_7, HAAR, LE_GALL_5_3, SHARP_9_7, SpatialTransform
from mctfcodec.spatial.phase_shift import align_phase
from mctfcodec.subbands import NORM_BITS
from naive import wavelet
from naive.lifting import shifted

SIZES = [(1, 1), (2, 1), (1, 9), (3, 2), (16, 16), (17, 33), (70, 5), (95, 66)]
LEVELS = 4
WAVELETS = [(False, SHARP_9_7), (False, CDF_9_7), (False, HAAR), (True, LE_GALL_5_3), (True, HAAR)]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize(("lossless", "kind"), WAVELETS)
def test_analysis_equals_its_twin_and_synthesis_undoes_it(size, depth, lossless, kind):
    canvas = Canvas(VideoFormat(*size, depth=depth), lossless=lossless)
    transform = SpatialTransform(canvas, LEVELS, kind)
    for worst in False, True:
        noise = random_planes(np.random.default_rng(0), canvas, worst)
        planes = tuple(plane & -1 << canvas.rounding_bits for plane in noise)
        coefficients = transform.analyze(planes)
        lows = [plane >> canvas.rounding_bits for plane in unpadded(canvas, planes)]
        for level in range(1, LEVELS + 1):
            bits = 8 * coefficients.itemsize
            expected = [wavelet.analyze(low, transform.wavelet.factors, bits) for low in lows]
            for band in transform.subbands(level):
                twin = expected[band.plane][band.orientation]
                np.testing.assert_array_equal(band.view(coefficients), twin)
            lows = [bands[0] for bands in expected]
        back = transform.synthesize(coefficients)
        assert_same_frames([unpadded(canvas, back)], [unpadded(canvas, planes)])


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("lossless", "kind"), WAVELETS)
def test_a_few_coefficients_come_back_from_synthesis_which_leaves_none(size, lossless, kind):
    transform = SpatialTransform(Canvas(VideoFormat(*size), lossless=lossless), LEVELS, kind)
    bands = [band for level in range(1, LEVELS + 1) for band in transform.subbands(level)]
    random = np.random.default_rng(0)
    for _ in range(20):
        coefficients = np.zeros(transform.size, np.int32)
        for index in random.choice(len(bands), 4):
            if (view := bands[index].view(coefficients)).size:
                view.flat[random.integers(view.size)] = random.integers(-99, 99)
        sparse = coefficients.copy()
        again = transform.analyze(transform.synthesize(coefficients))
        assert not coefficients.any()
        for band in bands:
            np.testing.assert_array_equal(band.view(again), band.view(sparse))


@pytest.mark.parametrize(("lossless", "kind"), WAVELETS)
def test_the_norms_are_those_of_the_synthesis_functions(lossless, kind):
    canvas = Canvas(VideoFormat(512, 512, chroma="mono", depth=16), lossless=lossless)
    transform, height = SpatialTransform(canvas, 6, kind), 1 << 16
    for band in (band for level in range(1, 7) for band in transform.subbands(level)):
        coefficients = np.zeros(transform.size, canvas.wide_dtype)
        band.view(coefficients)[band.rows // 2, band.columns // 2] = height
        norm = np.linalg.norm(transform.synthesize(coefficients)[0] >> transform.shift) / height
        assert norm == pytest.approx(band.norm / (1 << NORM_BITS), rel=0.005)


@pytest.mark.parametrize("reduce", [1, 2, 4])
@pytest.mark.parametrize("depth", [8, 16])
def test_phase_alignment(reduce, depth):
    canvas, phase = Canvas(VideoFormat(150, 135, depth=depth), reduce), 16 - (16 >> reduce)
    planes = random_planes(np.random.default_rng(0), canvas)
    expected = [shifted(plane, phase, phase, 32) for plane in unpadded(canvas, planes)]
    assert_same_frames([unpadded(canvas, align_phase(canvas, planes))], [expected])
