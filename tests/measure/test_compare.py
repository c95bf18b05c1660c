import json
import math
import re

import numpy as np
import pytest

from clips import ffmpeg, moving_clip, noise_clip, save
from mctfcodec.measure import vmaf
from mctfcodec.measure.metrics import ssim
from mctfcodec.video_format import VideoFormat

FORMAT = VideoFormat(70, 50)


def degraded(frames, depth):
    """Add more noise from frame to frame, so that the way of averaging shows."""
    random = np.random.default_rng(1)
    return [
        tuple(
            np.clip(
                p + random.normal(0, (2 + 4 * n) * 2 ** (depth - 8), p.shape), 0, 2**depth - 1
            ).astype(p.dtype)
            for p in frame
        )
        for n, frame in enumerate(frames)
    ]


def fields_of(line):
    return {key.lower(): value for key, _, value in (w.partition(":") for w in line.split())}


@pytest.mark.parametrize(("chroma", "depth"), [("420", 8), ("422", 10), ("444", 16), ("mono", 8)])
def test_agrees_with_ffmpeg(cli, tmp_path, chroma, depth):
    format = VideoFormat(70, 50, chroma=chroma, depth=depth)
    frames = moving_clip(format, 3)
    save("a.y4m", format, frames)
    save("b.y4m", format, degraded(frames, depth))
    ours = json.loads(cli("compare a.y4m b.y4m --json").out)
    filters = "[0][1]psnr=f=psnr.txt;[0][1]ssim=f=ssim.txt"
    # ffmpeg's SIMD code for SSIM is off for some widths, so ask for its plain C.
    log = ffmpeg("-cpuflags", 0, "-i", "a.y4m", "-i", "b.y4m", "-lavfi", filters, "-f", "null", "-")
    lines = log.stderr.decode().splitlines()

    psnr = fields_of(next(line for line in lines if " PSNR " in line))
    similarity = fields_of(next(line for line in lines if " SSIM " in line))
    assert list(ours["psnr"]) == (["y", "all"] if chroma == "mono" else ["y", "u", "v", "all"])
    for plane in ours["psnr"]:
        theirs = psnr[plane.replace("all", "average")]
        assert ours["psnr"][plane] == pytest.approx(float(theirs), abs=1e-4)
        assert ours["ssim"][plane] == pytest.approx(float(similarity[plane]), abs=1e-5)
    stats = [(tmp_path / name).read_text().splitlines() for name in ("psnr.txt", "ssim.txt")]
    for frame, psnr_line, ssim_line in zip(ours["per_frame"], *stats, strict=True):
        assert frame["psnr"]["y"] == pytest.approx(float(fields_of(psnr_line)["psnr_y"]), abs=0.006)
        assert frame["ssim"]["all"] == pytest.approx(float(fields_of(ssim_line)["all"]), abs=1e-5)


@pytest.mark.parametrize("depth", [8, 12, 13, 16])
def test_ssim_does_not_overflow(depth):
    white = np.full((8, 8), 2**depth - 1, np.uint16)
    assert ssim(white, white, depth) == 1
    assert 0 < ssim(white, white * 0, depth) < 1e-5
    assert math.isnan(ssim(white[:7], white[:7], depth))


def test_equal_clips_and_raw_that_takes_the_others_format(cli):
    format = VideoFormat(16, 16, chroma="444", depth=10)
    frames = noise_clip(format, 2)
    save("a.yuv", format, frames)
    save("b.y4m", format, frames)
    table = cli("compare a.yuv b.y4m").out.splitlines()
    assert [row.split()[0] for row in table] == ["frame", "0", "1", "all"]
    assert table[-1].split()[1:] == ["inf"] * 4 + ["1.0000"] * 4
    assert json.loads(cli("compare b.y4m a.yuv --json").out)["psnr"]["y"] is None


def test_clips_that_do_not_match(cli):
    frames = noise_clip(FORMAT, 3)
    save("a.y4m", FORMAT, frames)
    save("short.y4m", FORMAT, frames[:2])
    save("small.y4m", VideoFormat(8, 8), noise_clip(VideoFormat(8, 8), 3))
    assert "second clip ends after 2" in cli("compare a.y4m short.y4m", status=1).err
    assert json.loads(cli("compare a.y4m short.y4m --frames 2 --json").out)["frames"] == 2
    assert "70x50 yuv420p with 8x8" in cli("compare a.y4m small.y4m", status=1).err


@pytest.mark.parametrize("format", [VideoFormat(97, 65), VideoFormat(96, 64, depth=10)])
def test_vmaf_is_ffmpegs(cli, format):
    frames, step = moving_clip(format, 4), 24 << format.depth - 8
    save("a.y4m", format, frames)
    save("b.y4m", format, [tuple(plane // step * step for plane in frame) for frame in frames])
    graph = "libvmaf=model=version=vmaf_v0.6.1neg"
    log = ffmpeg("-i", "b.y4m", "-i", "a.y4m", "-lavfi", graph, "-f", "null", "-").stderr.decode()
    ours = json.loads(cli("compare a.y4m b.y4m --json").out)
    assert ours["vmaf"] == pytest.approx(float(re.search(r"VMAF score: (\S+)", log)[1]), abs=1e-3)
    assert 20 < ours["vmaf"] < 99 and len({frame["vmaf"] for frame in ours["per_frame"]}) == 4
    assert json.loads(cli("compare a.y4m b.y4m --json --no-vmaf").out)["vmaf"] is None


def test_without_an_ffmpeg_the_rest_is_still_measured(cli, monkeypatch):
    save("a.y4m", format := VideoFormat(64, 64), moving_clip(format, 2))
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", "absent")
    monkeypatch.setattr(vmaf, "_has_libvmaf", vmaf._has_libvmaf.__wrapped__)
    done = cli("compare a.y4m a.y4m")
    assert "VMAF is left out" in done.err and "SSIM" in done.out and "VMAF" not in done.out
