"""`compare` pairs a clip with any cut of its master, and with itself in another format."""

import json
from dataclasses import replace

import pytest

from clips import ffmpeg, luma_psnr, moving_clip, save
from mctfcodec import Video, VideoFormat, decode, encode, extract, write_video
from mctfcodec.spatial.downscale import downscale

FORMAT = VideoFormat(98, 66, 30)
FRAMES = moving_clip(FORMAT, 11)


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    encode(FRAMES, path := tmp_path_factory.mktemp("matching") / "master.mctf", FORMAT)
    return path


def measured(cli, line):
    """Return the number of pairs, their luma PSNR (None if they are equal), and the notices."""
    done = cli(f"compare {line} --no-vmaf --json")
    result = json.loads(done.out)
    return result["frames"], result["psnr"]["y"], done.err


@pytest.mark.parametrize("source", ["a.y4m", "a.yuv", "a.mkv"])
@pytest.mark.parametrize(("reduce", "reduce_fps"), [(0, 1), (1, 0), (1, 2)])
def test_a_clip_compares_with_any_cut_of_its_master(cli, master, source, reduce, reduce_fps):
    save(source, FORMAT, FRAMES)
    extract(master, "cut.mctf", reduce=reduce, reduce_fps=reduce_fps)
    shown = [downscale(frame, FORMAT, reduce) for frame in FRAMES[:: 2**reduce_fps]]
    cut = list(decode("cut.mctf"))
    for line in f"{source} cut.mctf", f"cut.mctf {source}":
        count, psnr, told = measured(cli, line)
        assert (count, psnr) == (len(cut), pytest.approx(luma_psnr(cut, shown)))
        assert (f"taking frames 0, {2**reduce_fps}" in told) == bool(reduce_fps)
        assert (f"scaling {source} to 49x33" in told) == bool(reduce)
    first_two = measured(cli, f"{source} cut.mctf --frames 2")[:2]
    assert first_two == (2, pytest.approx(luma_psnr(cut[:2], shown[:2])))


def test_nothing_is_said_of_what_only_an_encode_would_lose(cli):
    inputs = "-f lavfi -i testsrc2=s=32x32:d=0.2 -f lavfi -i sine=d=0.2 -map 0 -map 0 -map 1"
    ffmpeg(*inputs.split(), "-vf", "format=yuva420p,geq=lum=X:cb=99:a=9", "-c:v", "ffv1", "a.mkv")
    told = measured(cli, "a.mkv a.mkv")[2]
    assert "taking track 0" in told and "--track" not in told and "not kept" not in told


def test_a_cut_compares_with_its_own_decoding_and_with_other_cuts(cli, master):
    extract(master, "cut.mctf", reduce=1, reduce_fps=2)
    extract(master, "half.mctf", reduce_fps=1)
    save("a.yuv", FORMAT, FRAMES)
    save("a.y4m", FORMAT, FRAMES)
    for name in "cut.yuv", "cut.y4m":
        write_video(decode("cut.mctf"), name)
        assert measured(cli, f"{name} cut.mctf") == (3, None, "")
    right = measured(cli, "a.y4m cut.mctf")[:2]
    assert measured(cli, "a.y4m cut.y4m")[:2] == right
    assert measured(cli, "a.yuv cut.y4m --size 98x66 --fps 30")[:2] == right
    assert "with --fps" in cli("compare a.yuv cut.y4m --size 98x66", status=1).err
    assert "taking frames 0, 2, 4" in measured(cli, "half.mctf cut.mctf")[2]


def test_a_source_that_is_as_short_as_the_cut_is_still_paired_by_time(cli, master):
    extract(master, "half.mctf", reduce_fps=1)
    save("a.y4m", FORMAT, FRAMES[:6])
    assert "--frames 3 compares those" in cli("compare a.y4m half.mctf", status=1).err


def test_a_relabelled_rate_pairs_in_order_and_an_unrelated_one_is_refused(cli, master):
    save("a.y4m", FORMAT, FRAMES)
    save("slow.y4m", replace(FORMAT, fps=15), FRAMES)
    save("film.y4m", replace(FORMAT, fps=24), FRAMES[:9])
    count, psnr, told = measured(cli, "a.y4m slow.y4m")
    assert (count, psnr) == (11, None) and "paired in order" in told
    told = cli("compare a.y4m film.y4m", status=1).err
    assert "do not show the same times" in told and "--frames" not in told
    extract(master, "half.mctf", reduce_fps=1)
    assert measured(cli, "slow.y4m half.mctf")[:2] == measured(cli, "a.y4m half.mctf")[:2]


@pytest.mark.parametrize(
    ("filters", "told", "least"),
    [
        ("scale=out_range=pc -color_range pc", "b.mkv to limited range", 99),
        ("format=yuv420p10le", "a.mkv to yuv420p10le", 99),
        ("format=yuv444p", "b.mkv to yuv420p", 99),
        ("format=gray", "a.mkv to gray", 99),
        ("colormatrix=bt601:bt709 -colorspace bt709", "b.mkv to the matrix smpte170m", 52),
    ],
)
def test_one_picture_in_two_formats_measures_as_the_same(cli, filters, told, least):
    legal = [tuple(plane // 2 + 64 for plane in frame) for frame in FRAMES[:2]]
    save("a.mkv", replace(FORMAT, color_range="limited", matrix=6), legal)
    ffmpeg("-i", "a.mkv", "-vf", *filters.split(), "-c:v", "ffv1", "b.mkv")
    _, psnr, notices = measured(cli, "a.mkv b.mkv")
    assert (psnr or 99) >= least and told in notices


def test_what_only_one_clip_names_is_not_converted(cli):
    tagged = replace(FORMAT, color_range="full", matrix=1, transfer=16)
    write_video(Video(tagged, iter(FRAMES)), "a.mkv")
    save("b.y4m", FORMAT, FRAMES)
    _, psnr, told = measured(cli, "a.mkv b.y4m")
    assert psnr is None and "taking both as full" in told
    save("c.mkv", replace(tagged, transfer=18), FRAMES)
    assert "differ in their transfer" in measured(cli, "a.mkv c.mkv")[2]
