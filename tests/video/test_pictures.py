import imageio.v3 as imageio
import numpy as np
import pytest

from clips import assert_same_frames, ffmpeg, load, moving_clip, noise_clip, save
from mctfcodec.errors import DataError, UsageError
from mctfcodec.video.writing import write_video
from mctfcodec.video_format import Video, VideoFormat


def put(path, picture):
    imageio.imwrite(path, picture, plugin="pillow")


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("source", ["", "f%d{}", "f%03d{}", "f*{}"])
def test_pictures_come_in_numeric_order(tmp_path, suffix, source):
    for number in (10, 2, 1, 33):
        put(tmp_path / f"f{number}{suffix}", np.full((5, 7), number, np.uint8))
    (tmp_path / "notes.txt").touch()
    (tmp_path / f"._f1{suffix}").touch()  # as macOS leaves them
    format, frames = load(tmp_path / source.format(suffix), skip=1)
    assert (format.width, format.height, format.chroma) == (7, 5, "mono")
    assert [frame[0][0, 0] for frame in frames] == [2, 10, 33]


@pytest.mark.parametrize("suffix", [".png", ".tiff"])
@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("chroma", ["mono", "444"])
def test_grey_and_rgb_are_kept_exactly(tmp_path, chroma, depth, suffix):
    matrix = 2 if chroma == "mono" else 0
    format = VideoFormat(9, 3, chroma=chroma, depth=depth, color_range="full", matrix=matrix)
    expected = noise_clip(format, 2)
    found, frames = load(save(tmp_path / f"%d{suffix}", format, expected), keep_rgb=True)
    assert found == format
    assert_same_frames(frames, expected)


def test_rgb_goes_through_ycbcr_within_one_sample_value(tmp_path, notices):
    picture = np.random.default_rng(0).integers(0, 256, (8, 8, 4), np.uint8)
    put(tmp_path / "in.png", picture)
    save(tmp_path / "out.png", *load(tmp_path / "in.png"))
    assert np.abs(imageio.imread(tmp_path / "out.png") - picture[..., :3].astype(int)).max() <= 1
    assert "is RGB" in notices.text
    assert "alpha" in notices.text


def test_rgb_planes_are_converted_for_y4m(tmp_path):
    put(tmp_path / "in.png", np.random.default_rng(0).integers(0, 256, (8, 8, 3), np.uint8))
    path = save(tmp_path / "out.y4m", *load(tmp_path / "in.png", keep_rgb=True))
    assert_same_frames(load(path)[1], load(tmp_path / "in.png", tags={"matrix": "bt601"})[1])


@pytest.mark.parametrize(("matrix", "color_range"), [(2, None), (1, "limited"), (9, "full")])
def test_colours_agree_with_ffmpeg(tmp_path, matrix, color_range):
    format = VideoFormat(32, 16, chroma="444", matrix=matrix, color_range=color_range)
    frames = moving_clip(format, 1)
    ffmpeg("-i", save(tmp_path / "a.mkv", format, frames), tmp_path / "theirs.png")
    ours = imageio.imread(save(tmp_path / "ours.png", format, frames))
    assert np.abs(ours - imageio.imread(tmp_path / "theirs.png").astype(int)).max() <= 1


def test_a_folder_is_made_and_subsampled_chroma_comes_back(tmp_path):
    format = VideoFormat(33, 17, color_range="full", matrix=1)
    expected = moving_clip(format, 2)
    save(f"{tmp_path}/frames/", format, expected)
    assert sorted(p.name for p in (tmp_path / "frames").iterdir()) == ["000001.png", "000002.png"]
    _, frames = load(tmp_path / "frames", pix_fmt="yuv420p")
    for ours, theirs in zip(frames[1], expected[1], strict=True):
        assert np.abs(ours - theirs.astype(int)).mean() < 2


def test_no_picture_appears_unless_all_do(tmp_path):
    format = VideoFormat(4, 4)
    with pytest.raises(UsageError, match="use a pattern"):
        write_video(Video(format, iter(noise_clip(format, 2))), tmp_path / "one.png")
    assert not list(tmp_path.iterdir())


def test_older_pictures_that_remain_get_a_warning(tmp_path, caplog):
    format = VideoFormat(4, 4)
    save(tmp_path, format, noise_clip(format, 3))
    save(tmp_path, format, noise_clip(format, 2))
    assert "from 000003.png on" in caplog.text


def test_bad_sequences_are_explained(tmp_path):
    with pytest.raises(DataError, match="no pictures"):
        load(tmp_path)
    put(tmp_path / "1.png", np.zeros((5, 5), np.uint8))
    put(tmp_path / "2.png", np.zeros((5, 6), np.uint8))
    with pytest.raises(DataError, match=r"2\.png is not 5x5"):
        load(tmp_path)
    put(tmp_path / "2.png", np.zeros((5, 5, 3), np.uint8))
    with pytest.raises(DataError, match=r"2\.png has more colour"):
        load(tmp_path)
    (tmp_path / "2.png").write_bytes(b"not a picture")
    with pytest.raises(DataError, match=r"cannot read .*2\.png"):
        load(tmp_path)
    put(tmp_path / "2.png", np.zeros((1, 16385), np.uint8))
    with pytest.raises(DataError, match="limit is 16384"):
        load(tmp_path)
