import io
from fractions import Fraction

import pytest

from clips import assert_same_frames, ffmpeg, load, noise_clip, piped, raw_bytes, save
from mctfcodec.errors import DataError, UsageError
from mctfcodec.video.pixels.pixel_formats import find_pix_fmt, pix_fmt_name
from mctfcodec.video.reading import open_video
from mctfcodec.video.uncompressed.name_hints import hints_in_name
from mctfcodec.video_format import VideoFormat

CIF = noise_clip(VideoFormat(352, 288), 2)
SMALL = noise_clip(VideoFormat(6, 4), 4)


@pytest.mark.parametrize("size", ["352x288", "352X288", "cif", "CIF", (352, 288)])
def test_ways_to_give_a_size(tmp_path, size):
    path = save(tmp_path / "clip.yuv", VideoFormat(352, 288), CIF)
    assert path.read_bytes() == raw_bytes(CIF)
    assert_same_frames(load(path, size=size)[1], CIF)


@pytest.mark.parametrize(
    ("name", "size", "fps", "pix_fmt"),
    [
        ("foreman_cif.yuv", (352, 288), None, None),
        ("akiyo_qcif.yuv", (176, 144), None, None),
        ("foreman.qcif", (176, 144), None, None),
        ("CITY_4CIF_60.yuv", (704, 576), 60, None),
        ("Pass_416x240_50.yuv", (416, 240), 50, None),
        ("x_1920x1080_60fps_10bit.yuv", (1920, 1080), 60, "yuv420p10le"),
        ("x_1920x1080_10bit.yuv", (1920, 1080), None, "yuv420p10le"),
        ("x_1920x1080_10_bit.yuv", (1920, 1080), None, "yuv420p10le"),
        ("x_1920x1080_420_8bit.yuv", (1920, 1080), None, "yuv420p"),
        ("foreman_cif_300.yuv", (352, 288), None, None),
        ("park_joy_444_720p50.yuv", (1280, 720), 50, "yuv444p"),
        ("a_720x480_29.97_yuv422p10le.yuv", (720, 480), Fraction(30000, 1001), "yuv422p10le"),
        ("camera_640x480.nv12", (640, 480), None, "nv12"),
        ("grey_cat_cif.yuv", (352, 288), None, None),
        ("big_grey_cat_cif.yuv", (352, 288), None, None),
        ("cat_cif_gray.yuv", (352, 288), None, "gray"),
        ("pacific.yuv", None, None, None),
        ("at_cif/clip.yuv", None, None, None),
    ],
)
def test_what_a_name_tells(name, size, fps, pix_fmt):
    assert hints_in_name(name) == (size, fps, pix_fmt and find_pix_fmt(pix_fmt))


def test_the_name_is_used_with_a_notice_and_flags_win(tmp_path, notices):
    path = save(tmp_path / "x_6x4_50.yuv", VideoFormat(6, 4), SMALL)
    assert load(path, size="4x6", fps=30)[0] == VideoFormat(4, 6, 30)
    assert not notices.text
    assert load(path)[0] == VideoFormat(6, 4, 50)
    assert "6x4, 50 fps from the name" in notices.text


def test_no_size_anywhere_lists_the_sizes_that_fit(tmp_path):
    path = save(tmp_path / "clip.yuv", VideoFormat(352, 288), CIF)
    with pytest.raises(UsageError, match=r"--size.* fits 176x144, 352x288$"):
        load(path)


def test_a_length_that_is_no_whole_number_of_frames():
    data = raw_bytes(SMALL) + b"12345"
    with piped(data) as pipe, piped(data) as second_pipe:
        for source in (io.BytesIO(data), pipe):
            with pytest.raises(DataError, match=r"5 bytes remain.*--size.*--pix-fmt"):
                load(source, size="6x4")
        for source in (io.BytesIO(data), second_pipe):
            assert_same_frames(load(source, size="6x4", frames=9)[1], SMALL)


@pytest.mark.parametrize(
    ("pix_fmt", "chroma", "depth"),
    [
        *[("nv12", "420", 8), ("nv21", "420", 8), ("nv16", "422", 8), ("nv42", "444", 8)],
        *[("yuyv422", "422", 8), ("uyvy422", "422", 8), ("yvyu422", "422", 8)],
        *[("p010le", "420", 10), ("p210be", "422", 10), ("p016le", "420", 16)],
        *[("gray", "mono", 8), ("gray12le", "mono", 12), ("yuv444p12be", "444", 12)],
    ],
)
def test_pixel_formats_are_read_as_ffmpeg_writes_them(pix_fmt, chroma, depth):
    format = VideoFormat(16, 6, chroma=chroma, depth=depth)
    frames = noise_clip(format, 2)
    source = ["-f", "rawvideo", "-s", "16x6", "-pix_fmt", pix_fmt_name(format), "-i", "-"]
    data = ffmpeg(*source, "-f", "rawvideo", "-pix_fmt", pix_fmt, "-", input=raw_bytes(frames))
    assert_same_frames(load(io.BytesIO(data.stdout), size="16x6", pix_fmt=pix_fmt)[1], frames)


def test_fourcc_names():
    swapped = [(y, v, u) for y, u, v in SMALL]
    for pix_fmt, expected in [("i420", SMALL), ("YV12", swapped)]:
        _, frames = load(io.BytesIO(raw_bytes(SMALL)), size="6x4", pix_fmt=pix_fmt)
        assert_same_frames(frames, expected)


def test_packed_rows_of_odd_width_are_padded():
    _, [(y, u, v)] = load(io.BytesIO(bytes(range(8))), size="3x1", pix_fmt="yuyv422")
    assert (y.tolist(), u.tolist(), v.tolist()) == ([[0, 2, 4]], [[1, 5]], [[3, 7]])


@pytest.mark.parametrize("pix_fmt", ["yuv420p10le", "p010le"])
def test_samples_above_the_declared_depth(pix_fmt):
    with pytest.raises(DataError, match="format is probably wrong"):
        load(io.BytesIO(raw_bytes(SMALL)), size="6x4", pix_fmt=pix_fmt)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": "99999x99999"}, "16384"),
        ({"size": "big"}, "WxH"),
        ({"size": "6x4", "pix_fmt": "cmyk"}, "unknown pixel format"),
        ({"size": "6x4", "fps": "fast"}, "fps"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(UsageError, match=message):
        load(io.BytesIO(raw_bytes(SMALL)), **options)


def test_length_and_reread_count_after_skip():
    with open_video(io.BytesIO(raw_bytes(SMALL)), size="6x4", skip=1, frames=2) as video:
        assert video.length == 2
        assert_same_frames(list(video), SMALL[1:3])
        assert_same_frames([video.reread(1), video.reread(0)], [SMALL[2], SMALL[1]])
