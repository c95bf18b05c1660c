"""Arrays into the encoder, the writers, the measures and imageio."""

import io
import math
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest

import mctfcodec
from clips import assert_same_frames, load, moving_clip, save
from mctfcodec import DataError, ImageioPlugin, Reader, UsageError, Video, VideoFormat

FORMAT = VideoFormat(48, 32)
FRAMES = moving_clip(FORMAT, 3)
RGB = np.stack([np.stack([y, y // 2, 255 - y], axis=-1) for y, _, _ in FRAMES])


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("images", [RGB, RGB[..., 0], RGB[..., 0].astype(np.uint16) * 201])
def test_images_are_lossless(images):
    mctfcodec.encode(images, "a.mctf", lossless=True)
    assert np.array_equal(iio.imread("a.mctf", plugin=ImageioPlugin), images)
    assert np.array_equal(Reader("a.mctf")[:][..., 0], images if images.ndim == 3 else RGB[..., 0])


@pytest.mark.parametrize("format", [None, VideoFormat(48, 32, 30)])
def test_images_keep_their_colours(format):
    stream = mctfcodec.encode(RGB, "a.mctf", format)
    assert (stream.format.chroma, stream.format.fps) == (("420", 30) if format else ("444", 25))
    assert np.abs(Reader("a.mctf")[:].astype(int) - RGB).mean() < 6


def test_an_array_of_planes_is_still_frames():
    planes = np.moveaxis(RGB, 3, 1)
    mctfcodec.encode(planes, "a.mctf", VideoFormat(48, 32, chroma="444"), lossless=True)
    assert np.array_equal(list(mctfcodec.decode("a.mctf")), planes)


@pytest.mark.parametrize(
    ("images", "format", "message"),
    [
        (RGB / 255, None, "uint8 or uint16, not float64"),
        (RGB[..., :2], None, "T x H x W x 3"),
        (RGB[:0], None, "no frames"),
        (RGB, VideoFormat(32, 48), "are 48x32"),
    ],
)
def test_bad_images_are_named(images, format, message):
    with pytest.raises(DataError, match=message):
        mctfcodec.encode(images, "a.mctf", format)


@pytest.mark.parametrize("name", ["a.y4m", "a.png"])
@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (tuple(np.full(shape, 0.8) for shape in FORMAT.plane_shapes), "is float64"),
        (tuple(np.full(shape, 1000, np.uint16) for shape in FORMAT.plane_shapes), "is uint16"),
        (RGB[0], "not 32 planes"),
    ],
)
def test_write_video_checks_frames(name, frame, message):
    with pytest.raises(DataError, match=message):
        mctfcodec.write_video(Video(FORMAT, [frame]), name)
    assert not Path(name).exists()


def test_write_video_takes_a_list_or_images():
    mctfcodec.write_video(Video(FORMAT, FRAMES), "a.y4m")
    assert_same_frames(load("a.y4m")[1], FRAMES)
    mctfcodec.write_video(RGB, "%d.png")
    assert np.array_equal(iio.imread("2.png"), RGB[1])


def test_a_videos_own_file_is_not_written_over():
    save("a.y4m", FORMAT, FRAMES)
    mctfcodec.encode(FRAMES, "a.mctf", FORMAT)
    for write in mctfcodec.encode, mctfcodec.write_video:
        with mctfcodec.open_video("a.y4m") as video, pytest.raises(UsageError, match="the input"):
            write(video, "./a.y4m")
    with pytest.raises(UsageError, match="the input"):
        mctfcodec.encode(mctfcodec.decode("a.mctf"), "a.mctf")
    assert_same_frames(load("a.y4m")[1], FRAMES)


def test_imageio_reads_and_writes():
    own = {"plugin": ImageioPlugin}
    data = iio.imwrite("<bytes>", RGB, fps=10, lossless=True, **own)
    iio.imwrite("a.mctf", list(RGB), fps=10, lossless=True, **own)
    assert Path("a.mctf").read_bytes() == data
    assert np.array_equal(iio.imread(data, index=1, **own), RGB[1])
    assert np.array_equal(list(iio.imiter(io.BytesIO(data), **own)), RGB)
    assert iio.improps("a.mctf", reduce=1, **own).shape == (3, 16, 24, 3)
    assert iio.immeta(Path("a.mctf"), **own)["fps"] == 10
    with pytest.raises(DataError):
        iio.imwrite("a.mctf", RGB / 2, **own)
    assert Path("a.mctf").read_bytes() == data
    iio.imwrite("a.mctf", RGB[0], **own)
    assert iio.improps("a.mctf", **own).n_images == 1


def test_compare_takes_arrays_frames_videos_and_names():
    expected = pytest.approx(20 * math.log10(255))
    assert mctfcodec.compare(RGB, RGB ^ 1).overall().psnr["all"] == expected
    other = [tuple(plane ^ 1 for plane in frame) for frame in FRAMES]
    assert mctfcodec.compare(FRAMES, Video(FORMAT, other)).overall().psnr["y"] == expected
    names = save("a.y4m", FORMAT, FRAMES), save("b.y4m", FORMAT, other)
    assert mctfcodec.compare(*names).overall().psnr["v"] == expected


def test_bd_rate_takes_pairs():
    anchor = np.array([(100, 30), (200, 33), (400, 36)])
    assert mctfcodec.bd_rate(anchor, anchor * (0.8, 1)) == pytest.approx(-20)
    for bad in [(100, 30)], [(0, 30), (1, 31)], [(1, 30), (2, math.inf)], [1, 2]:
        with pytest.raises(UsageError, match="the test curve"):
            mctfcodec.bd_rate(anchor, bad)
