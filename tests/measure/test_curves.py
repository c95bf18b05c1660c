import csv
import io
import math

import numpy as np
import pytest

from clips import moving_clip, save
from mctfcodec import UsageError
from mctfcodec.measure import peers
from mctfcodec.measure.comparison import Comparison
from mctfcodec.measure.curves import Point, bd_rate, point_of
from mctfcodec.measure.report import write_csv, write_plot
from mctfcodec.measure.sweep import peer_curve
from mctfcodec.video_format import VideoFormat


def curve(*points):
    return [Point(bitrate, psnr, psnr, 0.9) for bitrate, psnr in points]


ANCHOR = curve((100e3, 30), (200e3, 33), (400e3, 36), (800e3, 39))


def test_bd_rate_of_a_scaled_curve():
    cheaper = [point._replace(bitrate=0.8 * point.bitrate) for point in reversed(ANCHOR)]
    assert bd_rate(ANCHOR, cheaper) == pytest.approx(-20)
    assert bd_rate(cheaper, ANCHOR) == pytest.approx(25)


def test_bd_rate_counts_only_the_shared_range():
    three_db_better = curve((150e3, 33 + 3 * math.log2(1.5)), (400e3, 39), (3200e3, 48))
    assert bd_rate(ANCHOR, three_db_better) == pytest.approx(-50)
    assert math.isnan(bd_rate(ANCHOR, curve((1e6, 40), (2e6, 43))))


def test_bd_rate_follows_the_monotone_cubic():
    """The figure is that of SciPy's PchipInterpolator."""
    bent = curve((90e3, 30.5), (120e3, 34), (390e3, 36.5), (420e3, 38), (2000e3, 39.5))
    assert bd_rate(ANCHOR, bent) == pytest.approx(-34.0913, abs=1e-4)


def test_bd_rate_by_vmaf_needs_vmaf():
    scored = [point._replace(vmaf=2 * point.psnr) for point in ANCHOR]
    better = [point._replace(vmaf=point.vmaf + 6) for point in scored]
    assert (bd_rate(scored, better), bd_rate(scored, better, "vmaf")) == pytest.approx((0, -50))
    assert math.isnan(bd_rate(ANCHOR, scored, "vmaf"))


def test_bd_rate_stops_at_the_ceiling():
    worse_on_top = [*ANCHOR[:3], *curve((1600e3, 39))]
    assert bd_rate(ANCHOR, worse_on_top) > 5
    assert bd_rate(ANCHOR, worse_on_top, ceiling=33) == pytest.approx(0, abs=1e-9)


def test_a_point_averages_decibels_and_weighs_luma_six_times():
    mse = 255**2 / 10 ** (np.array([[30, 40, 44], [34, 40, 44]]) / 10)
    point = point_of(Comparison(VideoFormat(8, 8, 30), mse, np.ones((2, 3))), stream_bytes=1000)
    assert point == pytest.approx((120_000, 34.5, 32, 1, math.nan), nan_ok=True)


@pytest.mark.parametrize(("peer", "chroma"), [("x264", "420"), ("x265", "420"), ("x264", "mono")])
def test_a_peers_curve_rises(tmp_path, peer, chroma):
    format = VideoFormat(64, 64, chroma=chroma)
    points = peer_curve(save(tmp_path / "clip.y4m", format, moving_clip(format, 6)), peer)
    assert points == sorted(points)
    assert 25 < points[0].psnr_y < points[-1].psnr_y - 5


def test_rd_measures_svt_av1_at_the_preset_asked_for(cli):
    save("a.y4m", format := VideoFormat(64, 64), moving_clip(format, 6))
    try:
        peers.check_format("svt-av1", format)
    except UsageError as absent:
        pytest.skip(str(absent))
    table = cli("rd a.y4m --against svt-av1,svt-av1:4 --no-vmaf --csv -").out
    rows = list(csv.DictReader(io.StringIO(table)))
    usual, slow = (
        [float(row["psnr_y"]) for row in rows if row["codec"] == name]
        for name in ("svt-av1", "svt-av1:4")
    )
    assert len(usual) == len(slow) == 4 and usual != slow
    assert usual == sorted(usual) and usual[0] > 20


def test_an_ffmpeg_without_svt_av1_is_named_in_one_line(cli, monkeypatch):
    save("a.y4m", format := VideoFormat(64, 64), moving_clip(format, 2))
    answer = b"Codec 'libsvtav1' is not recognized by FFmpeg.\n", ""
    monkeypatch.setattr(peers, "run_ffmpeg", lambda *_: answer)
    (line,) = cli("rd a.y4m --against svt-av1", status=2).err.splitlines()
    assert "this ffmpeg has no svt-av1" in line and "libsvtav1" in line


@pytest.mark.parametrize("name", ["av1", "svt-av1:", "svt-av1:14", "x264:4"])
def test_an_unknown_peer_is_refused_before_the_clip_is_read(cli, name):
    assert "svt-av1:N" in cli(f"rd absent.y4m --against {name}", status=2).err


def test_names_stay_text():
    results = {'=1+1,"x"': {"_a$b_$": ANCHOR}}
    table, plot = io.BytesIO(), io.BytesIO()
    write_csv(results, table)
    rows = list(csv.reader(io.StringIO(table.getvalue().decode())))
    assert rows[1] == ['\'=1+1,"x"', "_a$b_$", "100.0", "30.000", "30.000", "0.9000", ""]
    write_plot(results, plot, "svg")
    assert rb"_a\$b_\$" in plot.getvalue() or b"_a$b_$" in plot.getvalue()
