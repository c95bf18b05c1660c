import csv
import json
from fractions import Fraction
from pathlib import Path

import pytest

from clips import assert_same_frames, load, luma_psnr, moving_clip, noise_clip, save
from mctfcodec import decode
from mctfcodec.measure import synthetic
from mctfcodec.video_format import VideoFormat


def kbps_of(name):
    return Path(name).stat().st_size * 8 / (16 / 30) / 1000


def test_encode_then_decode(cli, master):
    done = cli("decode master.mctf -o out.y4m")
    assert done.out == ""
    assert done.err.splitlines()[-1].startswith("decoded 16 frames, 96x64, 30 fps, in ")
    (format, source), (found, frames) = load("clip.y4m"), load("out.y4m")
    assert found == format
    assert luma_psnr(frames, source) > 40


def test_raw_input_with_skip_and_frames(cli):
    format = VideoFormat(34, 18, chroma="422", depth=10)
    frames = moving_clip(format, 7)
    save("in.yuv", format, frames)
    raw = "--size 34x18 --fps 30000/1001 --pix-fmt yuv422p10le"
    done = cli(f"encode in.yuv {raw} --skip 2 --frames 3 --lossless -o a.mctf")
    assert f"encoded 3 frames, 34x18, 29.97 fps: {Path('a.mctf').stat().st_size} bytes" in done.err
    cli("decode a.mctf -o out.yuv")
    assert_same_frames(load("out.yuv", size="34x18", pix_fmt="yuv422p10le")[1], frames[2:5])


@pytest.mark.parametrize("count", [1, 2, 3, 5, 8, 9])
def test_every_frame_count_comes_back_whole(cli, count):
    format = VideoFormat(17, 9)
    save("in.y4m", format, moving_clip(format, count))
    cli("encode in.y4m -o a.mctf")
    cli("decode a.mctf -o out.y4m")
    assert luma_psnr(load("out.y4m")[1], load("in.y4m")[1]) > 38


@pytest.mark.parametrize(
    "format",
    [
        VideoFormat(1, 1),
        VideoFormat(19, 7, Fraction(15, 2), siting="paldv", interlace="b", aspect="128/117"),
        VideoFormat(19, 7, chroma="411", color_range="full"),
        VideoFormat(19, 7, chroma="444", depth=16),
        VideoFormat(19, 7, chroma="mono", depth=12),
    ],
    ids=["1x1", "tags", "411", "444p16", "mono12"],
)
def test_lossless_gives_back_the_same_y4m(cli, format):
    save("in.y4m", format, noise_clip(format, 3))
    cli("encode in.y4m --lossless -o a.mctf")
    cli("decode a.mctf -o out.y4m")
    assert Path("out.y4m").read_bytes() == Path("in.y4m").read_bytes()


@pytest.mark.parametrize(
    ("source", "output", "format"),
    [
        ("in.mkv", "out.mkv", VideoFormat(16, 8, depth=10, matrix=9, primaries=9, transfer=16)),
        ("in/", "out/", VideoFormat(16, 8, chroma="444", matrix=0, color_range="full")),
    ],
    ids=["hdr container", "rgb pictures"],
)
def test_lossless_through_containers_and_pictures(cli, source, output, format):
    expected = noise_clip(format, 3)
    save(source, format, expected)
    cli(f"encode {source} --lossless -o a.mctf")
    cli(f"decode a.mctf -o {output}")
    found, frames = load(output, keep_rgb=True)
    assert (found.matrix, found.transfer) == (format.matrix, format.transfer)
    assert_same_frames(frames, expected)


@pytest.mark.parametrize(
    "cut",
    ["--bitrate 60k", "--reduce 1", "--reduce-fps 2", "--bitrate 30 --reduce 1 --reduce-fps 1"],
)
def test_decode_with_flags_equals_extract_then_decode(cli, master, cut):
    cli(f"extract master.mctf {cut} -o cut.mctf")
    cli("decode cut.mctf -o two-steps.y4m")
    cli(f"decode master.mctf {cut} -o one-step.y4m")
    assert Path("one-step.y4m").read_bytes() == Path("two-steps.y4m").read_bytes()
    assert Path("cut.mctf").stat().st_size < master.stat().st_size


@pytest.mark.parametrize("flags", ["--bitrate 0.06M", "--bitrate 60 --order quality"])
def test_extract_meets_the_rate(cli, master, flags):
    cli(f"extract master.mctf {flags} -o low.mctf")
    assert 57 <= kbps_of("low.mctf") <= 60


def test_the_cap_on_segments_holds_under_a_higher_rate(cli, master):
    cli("extract master.mctf --bitrate 100k --max-bitrate 60k -o low.mctf")
    assert kbps_of("low.mctf") == pytest.approx(60, rel=0.02)  # the file's header is no segment's


def test_a_rate_above_the_streams_gets_a_notice(cli, master):
    assert "mctfcodec: note:" in cli("extract master.mctf --bitrate 9M -o all.mctf").err
    assert_same_frames(list(decode("all.mctf")), list(decode(master)))


def test_layers_decode_and_join(cli, master):
    cli("extract master.mctf --layers 30k,60k -o clip.mctf")
    cli("extract clip.0.mctf clip.1.mctf -o joined.mctf")
    cli("decode clip.0.mctf -o base.y4m")
    cli("decode clip.0.mctf clip.1.mctf -o both.y4m")
    cli("decode joined.mctf -o joined.y4m")
    source, base, both, joined = (load(f"{n}.y4m")[1] for n in ("clip", "base", "both", "joined"))
    assert_same_frames(joined, both)
    assert luma_psnr(base, source) < luma_psnr(both, source)


def test_decode_seeks(cli, master):
    cli("decode master.mctf -o all.y4m")
    cli("decode master.mctf --skip 5 --frames 3 --threads 1 -o some.y4m")
    assert_same_frames(load("some.y4m")[1], load("all.y4m")[1][5:8])


def test_options_travel_in_the_stream(cli, master):
    Path("mine.toml").write_text('[temporal]\nschedule = "haar"\n')
    cli("encode clip.y4m --preset fast --config mine.toml --set motion.precision=2 -o a.mctf")
    assert "temporal.schedule=haar" in cli("info a.mctf").out
    assert json.loads(cli("info a.mctf --json").out)["tools"]["motion.precision"] == "2"
    cli("decode a.mctf -o out.y4m")
    assert luma_psnr(load("out.y4m")[1], load("clip.y4m")[1]) > 40


def test_info(cli, master):
    text = cli("info master.mctf").out
    assert "96x64, 30 fps, 4:2:0, 8 bits" in text
    assert ["48x32", "15", "fps", "1", "1"] in [line.split()[:5] for line in text.splitlines()]
    facts = json.loads(cli("info master.mctf --json").out)
    assert " ".join(facts) == "format frames segments size order tools offers tiers version bitrate"
    assert (facts["frames"], facts["size"]) == (16, master.stat().st_size)
    assert facts["format"]["fps"] == "30/1"
    assert facts["bitrate"] == pytest.approx(1000 * kbps_of(master))


def test_damage_is_reported_and_salvaged(cli, master):
    assert "no damage" in cli("info master.mctf --verify").err
    data = bytearray(master.read_bytes())
    data[len(data) // 2] ^= 1
    master.write_bytes(data)
    assert cli("info master.mctf --verify", status=1).out == ""
    cli("decode master.mctf -o out.y4m", status=1)
    assert not Path("out.y4m").exists()
    assert "warning" in cli("decode master.mctf --salvage -o out.y4m").err
    assert len(load("out.y4m")[1]) == 16


def test_rd(cli, master):
    done = cli("rd clip.y4m --config fast --config medium --against x264 --csv a.csv --plot a.png")
    assert done.out.splitlines()[-3].split() == [
        "BD-rate",
        "against",
        "x264",
        "VMAF",
        "against",
        "x264",
    ]
    with open("a.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    for codec in ("fast", "medium", "x264"):
        psnr = [float(row["psnr"]) for row in rows if row["codec"] == codec]
        assert len(psnr) == 4
        assert psnr == sorted(psnr)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_tuning_for_vmaf_gains_vmaf_and_loses_psnr(cli):
    save("clip.y4m", synthetic.FORMAT, synthetic.moving_scene()[:5])
    points = []
    for tune in "psnr", "vmaf":
        table = cli(f"rd clip.y4m --bitrates 500k --tune {tune} --csv -").out
        points += csv.DictReader(table.splitlines())
    plain, tuned = points
    assert float(tuned["vmaf"]) > float(plain["vmaf"]) + 0.3 and tuned["psnr"] < plain["psnr"]


def test_rd_measures_a_ladder_from_one_master(cli, master):
    done = cli("rd clip.y4m --ladder --against x264 --csv a.csv --plot a.svg")
    assert done.err.count("measuring medium") == 1 and "low band" not in done.err
    with open("a.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    for size in "96x64", "48x32":
        ours, theirs = (
            [
                float(r["psnr"])
                for r in rows
                if (r["clip"], r["codec"]) == (f"clip.y4m, {size}", codec)
            ]
            for codec in ("medium", "x264")
        )
        assert len(theirs) == 4 and ours == sorted(ours) and ours[0] > theirs[0] - 3
        assert size in done.out and size in Path("a.svg").read_text()


def test_a_quality_is_shown_and_can_be_asked_for(cli, master):
    save("clip.y4m", synthetic.FORMAT, synthetic.moving_scene()[:9])
    cli("encode clip.y4m -o tiers.mctf")
    text = cli("info tiers.mctf").out
    assert "lowest" not in text
    assert text.partition("expected luma PSNR")[2].split()[:3] == ["352x288", "176x144", "88x72"]
    cli("extract tiers.mctf --psnr 38 -o cut.mctf")
    cli("decode cut.mctf -o a.y4m")
    cli("decode tiers.mctf --psnr 38 -o b.y4m")
    assert Path("a.y4m").read_bytes() == Path("b.y4m").read_bytes()
    assert json.loads(cli("compare clip.y4m a.y4m --json").out)["psnr"]["y"] == pytest.approx(
        38, abs=0.7
    )


def test_rd_leaves_out_a_rate_that_is_too_low(cli, master):
    done = cli("rd clip.y4m --bitrates 0.01k,50k")
    assert "no point" in done.err
    assert [line.split()[0] for line in done.out.splitlines()] == ["codec", "medium"]


def test_demo(cli):
    rows = [line.split() for line in cli("demo").out.splitlines()[1:]]
    assert [row[-7] for row in rows] == ["352x288", "352x288", "176x144"]
    high, low, small = (float(row[-2]) for row in rows)
    assert high > low > 30
    assert small > 28
    assert not list(Path().iterdir())
