import os
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from clips import assert_same_frames, ffmpeg, load, luma_psnr, moving_clip, noise_clip, piped, save
from mctfcodec.errors import DataError, UsageError
from mctfcodec.video.reading import likely_length, open_video
from mctfcodec.video.writing import write_video
from mctfcodec.video_format import Video, VideoFormat

FORMAT = VideoFormat(64, 48, Fraction(30000, 1001))
FRAMES = moving_clip(FORMAT, 20)
LOSSLESS = ["-c:v", "libx264", "-qp", "0"]


@pytest.fixture(scope="module")
def y4m(tmp_path_factory):
    return save(tmp_path_factory.mktemp("source") / "clip.y4m", FORMAT, FRAMES)


@pytest.fixture(scope="module")
def mp4(y4m):
    ffmpeg("-i", y4m, *LOSSLESS, "-movflags", "faststart", y4m.with_suffix(".mp4"))
    return y4m.with_suffix(".mp4")


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".mov", ".avi", ".ts", ".264"])
def test_containers_are_read_exactly(y4m, tmp_path, notices, suffix):
    ffmpeg("-i", y4m, *LOSSLESS, tmp_path / f"clip{suffix}")
    format, frames = load(tmp_path / f"clip{suffix}")
    assert format.fps == Fraction(30000, 1001)
    assert_same_frames(frames, FRAMES)
    assert not notices.text


def test_skip_and_frames(mp4):
    with open_video(mp4, skip=3, frames=4) as video:
        assert likely_length(video) == 4
        assert_same_frames(list(video), FRAMES[3:7])


def test_a_container_from_a_pipe(mp4):
    with piped(mp4.read_bytes()) as pipe:
        assert_same_frames(load(pipe)[1], FRAMES)


def test_an_mp4_named_yuv_is_not_raw(mp4, tmp_path):
    (tmp_path / "clip_cif.yuv").write_bytes(mp4.read_bytes())
    assert_same_frames(load(tmp_path / "clip_cif.yuv")[1], FRAMES)
    with pytest.raises(UsageError, match="is 64x48"):
        load(tmp_path / "clip_cif.yuv", size="2x2", frames=1)


def test_a_rotated_video_is_upright(mp4, tmp_path):
    ffmpeg("-display_rotation", 90, "-i", mp4, "-c", "copy", tmp_path / "phone.mp4")
    format, frames = load(tmp_path / "phone.mp4")
    assert (format.width, format.height) == (48, 64)
    assert_same_frames(frames, [tuple(map(np.rot90, frame)) for frame in FRAMES])


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_a_variable_frame_rate_keeps_its_duration(y4m, tmp_path, notices, suffix):
    gap = ["-vf", "select='not(between(n,5,11))'", "-fps_mode", "vfr"]
    ffmpeg("-i", y4m, *gap, *LOSSLESS, tmp_path / f"vfr{suffix}")
    format, frames = load(tmp_path / f"vfr{suffix}")
    assert format.fps == FORMAT.fps
    assert_same_frames(frames, FRAMES[:5] + [FRAMES[4]] * 7 + FRAMES[12:])
    assert "variable frame rate" in notices.text


@pytest.mark.parametrize(
    "format",
    [
        VideoFormat(33, 17, color_range="full", siting="mpeg2"),
        VideoFormat(33, 17, depth=10, color_range="limited", matrix=9, primaries=9, transfer=16),
        VideoFormat(33, 17, chroma="444", depth=16, color_range="full"),
        VideoFormat(32, 18, chroma="422", interlace="t", aspect="16/15", color_range="limited"),
        VideoFormat(33, 17, chroma="411", color_range="limited"),
        VideoFormat(33, 17, chroma="mono", depth=12, color_range="full"),
        VideoFormat(33, 17, chroma="444", color_range="full", matrix=0),
    ],
    ids=["full", "hdr", "444p16", "interlaced", "411", "grey", "rgb"],
)
def test_mkv_keeps_every_sample_and_tag(tmp_path, format):
    expected = noise_clip(format, 3)
    found, frames = load(save(tmp_path / "clip.mkv", format, expected), keep_rgb=True)
    assert found == format
    assert_same_frames(frames, expected)


def test_hdr_tags_are_read_from_hevc(y4m, tmp_path):
    tags = "colorprim=bt2020:transfer=smpte2084:colormatrix=bt2020nc"
    hevc = ["-c:v", "libx265", "-pix_fmt", "yuv420p10le", "-x265-params", tags]
    ffmpeg("-i", y4m, "-frames:v", 2, *hevc, tmp_path / "hdr.265")
    format, _ = load(tmp_path / "hdr.265")
    assert (format.depth, format.matrix, format.primaries, format.transfer) == (10, 9, 9, 16)


def test_full_range_h264_is_not_reduced(tmp_path):
    format = VideoFormat(32, 16, color_range="full")
    expected = noise_clip(format, 2)
    ffmpeg("-i", save(tmp_path / "a.y4m", format, expected), *LOSSLESS, tmp_path / "a.mp4")
    found, frames = load(tmp_path / "a.mp4")
    assert found.color_range == "full"
    assert_same_frames(frames, expected)


@pytest.mark.parametrize("suffix", [".mp4", ".MOV", ".webm", ".ts"])
def test_playable_containers_carry_the_colour_tags(tmp_path, notices, suffix):
    format = replace(FORMAT, color_range="limited", matrix=1, primaries=1, transfer=1)
    path = save(tmp_path / f"clip{suffix}", format, FRAMES)
    assert "coded again" in notices.text
    assert b"yuv420p(tv, bt709" in ffmpeg("-i", path, "-f", "null", "-").stderr
    found, frames = load(path)
    assert (found.matrix, found.primaries, found.transfer, found.fps) == (1, 1, 1, FORMAT.fps)
    assert luma_psnr(frames, FRAMES) > 38


@pytest.mark.parametrize("suffix", [".mp4", ".webm"])
def test_full_range_stays_full_in_playable_containers(tmp_path, suffix):
    found, frames = load(save(tmp_path / f"a{suffix}", replace(FORMAT, color_range="full"), FRAMES))
    assert found.color_range == "full"
    assert luma_psnr(frames, FRAMES) > 38


@pytest.mark.parametrize("chroma", ["420", "mono"])
def test_an_odd_size_goes_into_mp4(tmp_path, chroma):
    format = VideoFormat(33, 17, chroma=chroma)
    expected = moving_clip(format, 3)
    _, frames = load(
        save(tmp_path / "odd.mp4", format, expected), pix_fmt="gray" if chroma == "mono" else None
    )
    assert luma_psnr([(frame[0][:17, :33],) for frame in frames], expected) > 35


def test_rgb_is_converted_with_a_notice(tmp_path, notices):
    red = ["-f", "lavfi", "-i", "color=red:s=16x16:d=0.08,format=rgb24"]
    ffmpeg(*red, "-c:v", "png", tmp_path / "rgb.mov")
    format, frames = load(tmp_path / "rgb.mov")
    assert (format.chroma, format.matrix, format.color_range) == ("444", 1, "full")
    assert [plane[0, 0] for plane in frames[0]] == pytest.approx([54, 99, 255], abs=1)
    assert "is RGB" in notices.text


def test_pix_fmt_converts(mp4):
    format, frames = load(mp4, pix_fmt="yuv444p10le", frames=1)
    assert (format.chroma, format.depth) == ("444", 10)
    np.testing.assert_array_equal(frames[0][0], FRAMES[0][0].astype(int) * 4)


def test_a_truncated_mp4_is_reported(mp4, tmp_path, caplog):
    data = mp4.read_bytes()
    (tmp_path / "cut.mp4").write_bytes(data[: len(data) * 2 // 3])
    assert_same_frames(load(tmp_path / "cut.mp4")[1][:8], FRAMES[:8])
    assert "cut short" in caplog.text


def test_a_truncated_mkv_gives_what_it_holds_with_a_warning(tmp_path, caplog):
    path = save(tmp_path / "cut.mkv", FORMAT, FRAMES)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    _, frames = load(path)
    assert_same_frames(frames, FRAMES[: len(frames)])
    assert "cut short" in caplog.text


def test_audio_gets_a_notice(mp4, tmp_path, notices):
    tone = ["-f", "lavfi", "-i", "sine=d=0.6"]
    ffmpeg("-i", mp4, *tone, "-c:v", "copy", tmp_path / "talk.mp4")
    assert_same_frames(load(tmp_path / "talk.mp4")[1], FRAMES)
    assert "audio, which is not kept" in notices.text
    ffmpeg(*tone, tmp_path / "tone.wav")
    with pytest.raises(DataError, match="holds no video"):
        load(tmp_path / "tone.wav")


@pytest.mark.skipif(os.name != "posix", reason="needs a colon in a name")
@pytest.mark.parametrize("name", ["my clip.mkv", "concat:a.mkv", "-i.mkv", "été %d;'.mkv"])
def test_a_name_is_only_a_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert_same_frames(load(save(name, FORMAT, FRAMES[:2]))[1], FRAMES[:2])
    assert os.listdir() == [name]


def test_a_failure_leaves_an_older_container_as_it_was(tmp_path):
    def failing():
        yield FRAMES[0]
        raise DataError("damaged")

    path = tmp_path / "old.mp4"
    path.write_bytes(b"old")
    with pytest.raises(DataError, match="damaged"):
        write_video(Video(FORMAT, failing()), path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_what_is_no_video_is_refused(tmp_path):
    (tmp_path / "notes.doc").write_bytes(b"not a clip")
    with pytest.raises(DataError, match=r"cannot read .*notes\.doc.*--size"):
        load(tmp_path / "notes.doc")
    with pytest.raises(UsageError, match=r"\.y4m"):
        save(tmp_path / "clip.doc", FORMAT, FRAMES)


def test_without_ffmpeg_y4m_and_yuv_still_work(mp4, tmp_path, monkeypatch):
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(tmp_path / "missing"))
    for name in ("clip.y4m", "clip_64x48.yuv"):
        assert_same_frames(load(save(tmp_path / name, FORMAT, FRAMES))[1], FRAMES)
    with pytest.raises(DataError, match="no usable ffmpeg"):
        load(mp4)
    with pytest.raises(DataError, match="no usable ffmpeg"):
        save(tmp_path / "clip.mkv", FORMAT, FRAMES)
