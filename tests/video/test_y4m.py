import io
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest

from clips import assert_same_frames, ffmpeg, load, noise_clip, piped, raw_bytes, save, y4m_bytes
from mctfcodec.errors import DataError, UsageError
from mctfcodec.video.pixels.pixel_formats import pix_fmt_name
from mctfcodec.video.reading import open_video
from mctfcodec.video.uncompressed.y4m import format_header, parse_header
from mctfcodec.video_format import VideoFormat

FRAMES = noise_clip(VideoFormat(6, 4), 5)


@pytest.fixture(params=["file", "pipe"])
def read(request):
    """Read Y4M bytes in both of the ways that they can come."""

    def from_pipe(data, **options):
        with piped(data) as pipe:
            return load(pipe, **options)

    def from_file(data, **options):
        return load(io.BytesIO(data), **options)

    return from_pipe if request.param == "pipe" else from_file


def written(format, frames):
    return save(io.BytesIO(), format, frames).getvalue()


@pytest.mark.parametrize(
    ("tags", "comes_back"),
    [
        ("", "C420jpeg"),
        ("C420", "C420jpeg"),
        ("C420jpeg", "C420jpeg"),
        ("C420mpeg2", "C420mpeg2"),
        ("C420paldv", "C420paldv"),
        ("XYSCSS=420MPEG2", "C420mpeg2"),
        ("XYSCSS=444 C420paldv", "C420paldv"),
        ("A128:117", "A128:117"),
        ("It", "It"),
        ("Ib", "Ib"),
        ("XCOLORRANGE=FULL", "XCOLORRANGE=FULL"),
    ],
)
def test_tags_come_back(read, tags, comes_back):
    format, frames = read(y4m_bytes(f"W6 H4 F30:1 {tags}", FRAMES))
    assert_same_frames(frames, FRAMES)
    assert comes_back.encode() in written(format, frames).split(b"\n")[0].split()


@pytest.mark.parametrize("depth", range(8, 17))
@pytest.mark.parametrize("chroma", ["420", "422", "444", "411", "mono"])
def test_every_sampling_is_read_and_tagged_the_same(chroma, depth):
    tag = chroma if depth == 8 else f"{chroma}p{depth}".replace("monop", "mono")
    expected = noise_clip(VideoFormat(7, 5, chroma=chroma, depth=depth), 2)
    data = y4m_bytes(f"W7 H5 F25:1 Ip A0:0 C{'420jpeg' if tag == '420' else tag}", expected)
    format, frames = load(io.BytesIO(data))
    assert_same_frames(frames, expected)
    assert written(format, frames) == data


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        ("W6 H4 C444alpha", "C444alpha.*-pix_fmt yuv444p"),
        ("W6 H4 Im", "Im.*Ip"),
        ("W6 H4 C410", "C410"),
        ("H4", "no W tag"),
        ("W0 H4", "width"),
        ("W6 H999999999", "16384"),
        ("W6 H4 F29.97", "F29.97"),
        ("W6 H3", "frame 1 .* does not start with FRAME"),
        ("W6 H4 X" + "x" * 5000, "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_the_cause(read, tags, message):
    with pytest.raises(DataError, match=message):
        read(y4m_bytes(tags, FRAMES))


def test_odd_headers_and_frame_parameters(read):
    tags = f"XLENGTH=99 C420 X{'x' * 700} F30:1  H4 XNEW=1 W6"
    format, frames = read(y4m_bytes(tags, FRAMES, b"FRAME Ip Xabc\n"))
    assert_same_frames(frames, FRAMES)
    assert b"XLENGTH" not in written(format, frames)


@pytest.mark.parametrize("rate", ["30000:1001", "2398:100", "15:2"])
def test_the_frame_rate_is_exact(rate):
    format, frames = load(io.BytesIO(y4m_bytes(f"W6 H4 F{rate}", FRAMES)))
    assert load(io.BytesIO(written(format, frames)))[0].fps == Fraction(rate.replace(":", "/"))


@pytest.mark.parametrize("tag", ["", "F0:0"])
def test_a_missing_frame_rate(read, notices, tag):
    data = y4m_bytes(f"W6 H4 {tag}", FRAMES)
    assert read(data, fps="30000/1001")[0].fps == Fraction(30000, 1001)
    assert not notices.text
    assert read(data)[0].fps == 25
    assert "no frame rate" in notices.text


@pytest.mark.parametrize("aspect", [Fraction(2**31 - 1, 2**31 - 2), Fraction(2**31 - 1, 999_983)])
def test_a_written_header_has_at_most_96_bytes(aspect):
    fps = Fraction(2**31 - 1, 2**31 - 2)
    header = format_header(
        VideoFormat(16384, 16384, fps, siting="mpeg2", aspect=aspect, color_range="limited")
    )
    assert len(header) <= 96
    assert parse_header(header, "").fps == fps
    assert parse_header(header, "").aspect == pytest.approx(aspect, rel=1e-4)


@pytest.mark.parametrize(("width", "height", "frame_bytes"), [(1, 1, 3), (3, 1, 7), (5, 3, 27)])
def test_odd_sizes(read, width, height, frame_bytes):
    expected = noise_clip(VideoFormat(width, height), 3)
    assert len(raw_bytes(expected)) == 3 * frame_bytes
    assert_same_frames(read(y4m_bytes(f"W{width} H{height}", expected))[1], expected)


@pytest.mark.parametrize("name", ["CLIP.Y4M", "clip_cif.yuv", "clip.mp4", "clip.png", "clip"])
def test_known_by_content(tmp_path, name):
    (tmp_path / name).write_bytes(y4m_bytes("W6 H4", FRAMES))
    assert_same_frames(load(tmp_path / name)[1], FRAMES)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs FIFOs")
def test_from_a_fifo(tmp_path):
    fifo = tmp_path / "clip.yuv"
    os.mkfifo(fifo)
    frames = noise_clip(VideoFormat(300, 200), 3)
    threading.Thread(target=fifo.write_bytes, args=[y4m_bytes("W300 H200", frames)]).start()
    assert_same_frames(load(fifo)[1], frames)


@pytest.mark.parametrize("missing", [1, 36, 39])
def test_a_last_frame_that_is_cut_short(read, caplog, missing):
    _, frames = read(y4m_bytes("W6 H4 F30:1", FRAMES)[:-missing])
    assert_same_frames(frames, FRAMES[:-1])
    assert f"last {42 - missing} bytes" in caplog.text


def test_no_frames(read):
    with pytest.raises(DataError, match="no frames"):
        read(y4m_bytes("W6 H4", []))
    with pytest.raises(DataError, match="no frames"):
        read(b"")
    with pytest.raises(DataError, match="after skipping 5"):
        read(y4m_bytes("W6 H4", FRAMES), skip=5)


@pytest.mark.parametrize(("skip", "count"), [(0, 1), (2, 2), (4, None), (3, 9)])
def test_frames_count_after_skip(read, skip, count):
    _, frames = read(y4m_bytes("W6 H4", FRAMES), skip=skip, frames=count)
    assert_same_frames(frames, FRAMES[skip:][:count])


def test_flags_must_not_contradict_the_header(read):
    data = y4m_bytes("W6 H4", FRAMES)
    assert len(read(data, size="6x4", pix_fmt="yuv420p")[1]) == 5
    for options in ({"size": "cif"}, {"pix_fmt": "yuv444p"}):
        with pytest.raises(UsageError, match="leave out"):
            read(data, **options)


def test_a_file_can_be_reread_from_many_threads(tmp_path):
    frames = noise_clip(VideoFormat(128, 96), 40)
    path = tmp_path / "clip.y4m"
    lines = (b"FRAME X%s\n" % (b"x" * n) + raw_bytes([frame]) for n, frame in enumerate(frames))
    path.write_bytes(b"YUV4MPEG2 W128 H96\n" + b"".join(lines))
    with open_video(path, skip=3) as video, ThreadPoolExecutor(4) as pool:
        assert video.length == 37
        again = pool.map(video.reread, list(range(37)) * 5)
        assert_same_frames(list(video), frames[3:])
        assert_same_frames(list(again), frames[3:] * 5)


@pytest.mark.parametrize(("chroma", "depth"), [("420", 8), ("411", 8), ("422", 10), ("mono", 16)])
def test_ffmpeg_reads_ours_from_a_pipe(chroma, depth):
    format = VideoFormat(7, 5, Fraction(30000, 1001), chroma, depth, aspect=Fraction(128, 117))
    frames = noise_clip(format, 3)
    done = ffmpeg("-i", "-", "-f", "rawvideo", "-", input=written(format, frames))
    assert done.stdout == raw_bytes(frames)
    assert pix_fmt_name(format).encode() in done.stderr
