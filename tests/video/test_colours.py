"""Every size and every output shows the source's colours."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from clips import assert_same_frames, load, noise_clip, save
from mctfcodec import Video, VideoFormat, info, write_video
from mctfcodec.video.pixels.colour import convert_frame
from real_files import GREEN, described_by_ffmpeg, is_near, made, shown_by_ffmpeg

DISPLAY = 13250, 34500, 7500, 3000, 34000, 16000, 15635, 16450, 40000000, 50
DISPLAY_TEXT = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(40000000,50)"


def pixel_of(name):
    return Image.open(name).convert("RGB").getpixel((8, 8))


@pytest.mark.parametrize("size", ["1280x64", "64x580"])
def test_untagged_hd_keeps_its_matrix_at_every_size(cli, size):
    to_709 = "format=rgb24,scale=out_color_matrix=bt709:out_range=tv,format=yuv420p"
    made("hd.y4m", f"color=0x28b43c:s={size}:d=0.08,{to_709}")
    cli("encode hd.y4m -o hd.mctf")
    for reduce in 0, 1, 2:
        cli(f"extract hd.mctf --reduce {reduce} -o cut.mctf")
        cli("decode cut.mctf --frames 1 -o cut.png")
        cli("decode cut.mctf -o cut.mp4")
        assert is_near(pixel_of("cut.png"), GREEN) and is_near(shown_by_ffmpeg("cut.mp4"), GREEN)
        assert ("not hold the clip's matrix" in cli("decode cut.mctf -o c.y4m").err) == bool(reduce)


@pytest.mark.parametrize("options", ["", "--lossless", "--pix-fmt yuv420p"])
@pytest.mark.parametrize("suffix", ["mkv", "y4m", "avi", "nut", "mp4", "webm", "ts"])
def test_rgb_comes_back_right_from_every_output(cli, options, suffix):
    Image.new("RGB", (64, 48), GREEN).save("green.png")
    cli(f"encode green.png {options} -o green.mctf")
    cli(f"decode green.mctf -o out.{suffix}")
    cli(f"encode out.{suffix} -o again.mctf")
    cli("decode again.mctf -o again.png")
    assert is_near(shown_by_ffmpeg(f"out.{suffix}"), GREEN) and is_near(
        pixel_of("again.png"), GREEN
    )


@pytest.mark.parametrize("suffix", ["avi", "nut", "yuv"])
def test_ycbcr_keeps_its_samples_and_a_notice_names_the_lost_tags(tmp_path, notices, suffix):
    format = VideoFormat(16, 16, color_range="full", matrix=1)
    frames = noise_clip(format, 1)
    assert_same_frames(
        load(save(tmp_path / f"a.{suffix}", format, frames), size="16x16")[1], frames
    )
    assert "does not hold the clip's matrix, range; .mkv can hold the tags" in notices.text


def test_flags_set_the_tags_on_the_way_in_and_out(cli):
    save("clip.y4m", format := VideoFormat(16, 16), noise_clip(format, 1))
    flags = "--matrix bt2020 --range full --primaries 9 --transfer pq --siting topleft"
    cli(f"encode clip.y4m {flags} --mastering-display {DISPLAY_TEXT} --light-levels 9,4 -o a.mctf")
    tags = {"matrix": 9, "primaries": 9, "transfer": 16, "siting": "paldv", "light_levels": (9, 4)}
    expected = replace(format, color_range="full", mastering_display=DISPLAY, **tags)
    assert info("a.mctf").format == expected
    cli("decode a.mctf --matrix bt601 -o a.mkv")
    assert load("a.mkv")[0].matrix == 6
    assert "unknown matrix 'x'" in cli("encode clip.y4m --matrix x -o b.mctf", status=2).err


def test_flags_choose_what_rgb_is_converted_to(cli):
    Image.new("RGB", (16, 16), GREEN).save("green.png")
    format, (frame,) = load("green.png", tags={"matrix": "bt601", "color_range": "limited"})
    assert (format.matrix, [int(plane[0, 0]) for plane in frame]) == (6, [123, 96, 75])


@pytest.mark.parametrize("suffix", ["mkv", "mp4", "webm"])
def test_hdr10_travels_through_a_cut(cli, suffix):
    tags = "setparams=color_primaries=bt2020:color_trc=smpte2084:colorspace=bt2020nc"
    x265 = f"-c:v libx265 -x265-params log-level=0:master-display={DISPLAY_TEXT}:max-cll=1200,300"
    made("hdr.mkv", "testsrc2=s=176x144:d=0.12", f"-vf format=yuv420p10le,{tags}", x265)
    cli("encode hdr.mkv -o hdr.mctf")
    cli("extract hdr.mctf --reduce 1 --bitrate 200k -o cut.mctf")
    cli(f"decode cut.mctf -o out.{suffix}")
    format, _ = load(f"out.{suffix}")
    assert (format.mastering_display, format.light_levels) == (DISPLAY, (1200, 300))
    assert (format.depth, format.transfer) == (10, 16)
    assert "HDR10 metadata" in cli("decode cut.mctf -o out.y4m").err


@pytest.mark.parametrize("order", ["t", "b"])
@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi", "nut", "ts", "webm", "y4m"])
def test_field_order_is_written_or_named_as_lost(cli, suffix, order):
    save("il.y4m", format := VideoFormat(64, 48, interlace=order), noise_clip(format, 2))
    cli("encode il.y4m -o il.mctf")
    told = "field order" in cli(f"decode il.mctf -o out.{suffix}").err
    assert (load(f"out.{suffix}")[0].interlace == order) != told
    assert not (told and suffix in ("mp4", "mkv", "y4m"))
    cli(f"decode il.mctf --reduce 1 -o half.{suffix}")
    assert load(f"half.{suffix}")[0].interlace == "p"


@pytest.mark.parametrize(("chroma", "depth"), [("420", 8), ("444", 8), ("422", 10), ("mono", 16)])
def test_mp4_is_plain_420_with_even_sides_unless_asked(cli, notices, chroma, depth):
    format = VideoFormat(33, 17, chroma=chroma, depth=depth)
    save("a.mp4", format, noise_clip(format, 2))
    assert "h264 (High) " in described_by_ffmpeg("a.mp4") and "34x18" in notices.text
    write_video(Video(format, iter(noise_clip(format, 2))), "b.mp4", pix_fmt="yuv444p10le")
    assert "4:4:4" in described_by_ffmpeg("b.mp4") and "33x17" in described_by_ffmpeg("b.mp4")


@pytest.mark.parametrize("name", ["nv12", "yv12", "uyvy422", "p010le", "yuv444p12be", "gbrp"])
def test_raw_output_takes_any_layout(cli, name):
    save("a.y4m", format := VideoFormat(18, 8), noise_clip(format, 2))
    cli("encode a.y4m --lossless -o a.mctf")
    cli(f"decode a.mctf --pix-fmt {name} -o a.yuv")
    own, frames = load("a.yuv", size="18x8", pix_fmt=name)
    assert_same_frames(frames, [convert_frame(f, format, own) for f in load("a.y4m")[1]])


def test_interlaced_chroma_is_scaled_by_field():
    format = VideoFormat(8, 16, chroma="422", interlace="t")
    stripes = np.resize(np.array([[60] * 4, [200] * 4], np.uint8), (16, 4))
    frame = np.zeros((16, 8), np.uint8), stripes, stripes
    assert (convert_frame(frame, format, replace(format, chroma="420"))[1] == stripes[:8]).all()


@pytest.mark.parametrize(("siting", "first"), [("jpeg", 0.5), ("mpeg2", 0)])
def test_chroma_is_sampled_where_its_siting_says(siting, first):
    format, ramp = VideoFormat(32, 4, chroma="444"), np.tile(np.arange(32, dtype="u1") * 6, (4, 1))
    _, u, _ = convert_frame((ramp,) * 3, format, replace(format, chroma="420", siting=siting))
    assert u[0, 2:-2].tolist() == [6 * (2 * x + first) for x in range(2, 14)]


@pytest.mark.parametrize(("chroma", "depth"), [("mono", 14), ("420", 11), ("411", 10)])
def test_a_y4m_tag_that_ffmpeg_misreads_gets_a_warning(tmp_path, notices, chroma, depth):
    format = VideoFormat(8, 8, chroma=chroma, depth=depth)
    save(tmp_path / "a.y4m", format, noise_clip(format, 1))
    assert "ffmpeg misreads" in notices.text


def test_rgb_is_compared_as_rgb_and_a_stream_is_decoded(cli):
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (16, 16, 3), "u1")).save("a.png")
    cli("encode a.png --lossless -o a.mctf")
    cli("decode a.mctf -o a.mkv")
    for other in "a.mkv", "a.mctf":
        assert cli(f"compare a.png {other}").out.split("all")[-1].split()[:4] == ["inf"] * 4
