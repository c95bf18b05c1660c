"""Weights by region through the real codec: adaptive quantisation, and regions of interest."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from clips import assert_same_frames, luma_psnr, moving_clip, save
from coding import decoded, encoded, extracted, framed, parsed, rate_of
from mctfcodec import DataError, Region, UsageError, VideoFormat, encode, info, load_config
from mctfcodec.measure.synthetic import FORMAT, moving_scene, scaled_down
from mctfcodec.pipeline.stages import Stages
from mctfcodec.regions.map_coding import join_codeword, read_map, split_codeword, write_map
from mctfcodec.regions.weight_map import LEAST_EXPONENT, MOST_EXPONENT

AREA, PLACE = "96x64+32+64", np.s_[64:128, 32:128]
SMALL = VideoFormat(128, 96)


@pytest.fixture(scope="module")
def scene():
    return moving_scene()[:17]


@pytest.fixture(scope="module")
def masters(scene):
    return encoded(scene, FORMAT), encoded(scene, FORMAT, roi=AREA)


def psnr_within(place, actual, expected):
    return luma_psnr(*([(frame[0][place],) for frame in clip] for clip in (actual, expected)))


@pytest.mark.parametrize(
    ("bitrate", "reduce", "reduce_fps"),
    [(800e3, 0, 0), (100e3, 0, 0), (100e3, 1, 0), (40e3, 2, 0), (200e3, 0, 2)],
)
def test_a_region_is_sharper_in_every_cut(scene, masters, bitrate, reduce, reduce_fps):
    source = list(scaled_down(scene, FORMAT.halved(reduce)))[:: 1 << reduce_fps]
    place = tuple(slice(each.start >> reduce, each.stop >> reduce) for each in PLACE)
    cut = {"bitrate": bitrate, "reduce": reduce, "reduce_fps": reduce_fps}
    plain, favoured = (psnr_within(place, decoded(each, **cut), source) for each in masters)
    assert favoured > plain + 3


def test_weights_hold_in_a_low_band(scene):
    plain, weighted = (encoded(scene[:5], FORMAT, tiers=False, roi=roi) for roi in ((), AREA))
    assert luma_psnr(decoded(weighted, reduce=1), decoded(plain, reduce=1)) > 45


def test_no_part_of_the_weights_takes_effect_alone(scene, masters):
    stream = extracted(masters[1], bitrate=300e3)
    ends = np.geomspace(len(stream) / 20, len(stream), 12).astype(int)
    psnrs = [psnr_within(PLACE, decoded(stream[:end]), scene) for end in ends]
    assert psnrs == sorted(psnrs)


@pytest.mark.parametrize("options", [{"roi": AREA}, {"config": load_config(tune="visual")}])
def test_expected_psnr_is_right_under_the_weights(scene, options, monkeypatch):
    monkeypatch.setattr("mctfcodec.pipeline.distortion.probes._SAMPLES", 0)
    encode(scene, master := io.BytesIO(), FORMAT, tiers=False, **options)
    for psnr in 32, 36, 40:
        found = luma_psnr(decoded(master.getvalue(), psnr=psnr), scene)
        assert found == pytest.approx(psnr, abs=0.7)


def test_adaptive_quantisation_moves_error_from_faint_texture_to_busy(scene):
    def half_faint(luma, *chroma):
        return np.c_[96 + luma[:, :176] // 4, luma[:, 176:]], *chroma

    frames, faint = [half_faint(*frame) for frame in scene[:9]], np.s_[:, :160]
    even, adaptive = (
        decoded(encoded(frames, FORMAT, f"spatial.aq_strength={n}", bitrate=400e3)) for n in (0, 1)
    )
    assert psnr_within(faint, adaptive, frames) > psnr_within(faint, even, frames) + 1
    assert luma_psnr(adaptive, frames) < luma_psnr(even, frames)


def test_black_frames_do_not_lower_the_weights_of_the_footage_in_their_shot():
    footage = moving_clip(SMALL, 6)
    black = [tuple(np.full_like(plane, 16) for plane in footage[0])] * 12
    plain, weighted = (
        luma_psnr(decoded(encoded(footage + black, SMALL, settings, tiers=False))[:6], footage)
        for settings in (f"spatial.aq_strength={aq} segment.scene_cuts=false" for aq in (0, 2))
    )
    assert weighted == pytest.approx(plain, abs=1)


def test_a_region_stays_in_place_inside_borders(scene):
    frames = framed(scene[:5], FORMAT, (48, 0, 0, 0))
    plain, favoured = (decoded(encoded(frames, FORMAT, bitrate=400e3, roi=r)) for r in ((), AREA))
    below = np.s_[160:224, 32:128]
    assert psnr_within(PLACE, favoured, frames) > psnr_within(PLACE, plain, frames) + 3
    assert psnr_within(below, favoured, frames) < psnr_within(below, plain, frames)


def test_a_mask_of_any_kind_is_the_same_as_its_rectangle(tmp_path, notices):
    frames, mask = moving_clip(SMALL, 3), np.zeros((96, 128), bool)
    mask[16:48, 32:96] = True
    Image.fromarray(mask * np.uint8(255)).save(tmp_path / "a:3.png")
    Image.fromarray(mask[::2, ::2] * np.uint8(255)).save(tmp_path / "half.png")
    grey = [(np.uint8(16 + 219 * mask), *frames[0][1:])] * 2
    areas = (
        mask,
        mask * 255,
        [mask * 1.0] * 3,
        *tmp_path.iterdir(),
        save(tmp_path / "m.y4m", SMALL, grey),
    )
    expected = encoded(frames, SMALL, roi=["32x32+32+16:9", "32x32+64+16:9"])
    assert all(encoded(frames, SMALL, roi=Region(area, 9)) == expected for area in areas)
    assert "half.png is 64x48: it is stretched" in notices.text
    assert "m.y4m ends after 2 frames" in notices.text
    assert expected != encoded(frames, SMALL, roi="64x32+32+16")


def test_a_mask_clip_moves_the_region(scene):
    masks = np.zeros((16, 288, 352), bool)
    masks[:8, 64:128, 32:128] = masks[8:, 160:224, 224:320] = True
    stream = encoded(scene[:16], FORMAT, "segment.frames=8", bitrate=400e3, roi=masks)
    early, late = (
        psnr_within(PLACE, decoded(stream)[part], scene[part]) for part in (np.s_[:8], np.s_[8:16])
    )
    assert early > late + 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--roi 16x16+128+0", "holds nothing of the picture"),
        ("--roi 0x16+0+0", "holds nothing of the picture"),
        ("--roi 16x16", "neither a rectangle"),
        ("--roi 16x16+0+0:99", "at most 24 dB"),
        ("--roi 16x16+0+0 --lossless", "can favour none"),
        ("--psnr 40 --bitrate 1M", "give one"),
        ("--keyint 0", "not a length"),
    ],
)
def test_senseless_flags_get_one_line(cli, tmp_path, flags, message):
    save(tmp_path / "a.y4m", SMALL, moving_clip(SMALL, 1))
    assert message in cli(f"encode a.y4m -o a.mctf {flags}", status=2).err
    assert not (tmp_path / "a.mctf").exists()


def test_a_mask_picture_needs_no_frame_rate(cli, tmp_path):
    for name in "a.y4m", "m.png":
        save(tmp_path / name, SMALL, moving_clip(SMALL, 1))
    assert "--fps" not in cli("encode a.y4m --roi m.png -o a.mctf").err


def test_a_mask_is_never_the_output(cli, tmp_path):
    for name in "a.y4m", "m.y4m":
        save(tmp_path / name, SMALL, moving_clip(SMALL, 1))
    cli("encode a.y4m --roi m.y4m -o m.y4m", status=2)
    assert (tmp_path / "m.y4m").read_bytes() == (tmp_path / "a.y4m").read_bytes()


@pytest.mark.parametrize("mask", [np.zeros(3), np.full((4, 4), np.nan), np.array([["a"]])])
def test_an_array_that_is_no_mask_is_refused(mask):
    with pytest.raises(UsageError, match="a mask must"):
        encoded(moving_clip(SMALL, 1), SMALL, roi=mask)


def test_the_visual_tune_leaves_a_lossless_stream_exact():
    frames = moving_clip(SMALL, 3)
    encode(frames, file := io.BytesIO(), SMALL, lossless=True, config=load_config(tune="visual"))
    assert_same_frames(decoded(file.getvalue()), frames)


def test_weights_give_the_same_bytes_on_any_thread_count():
    frames, settings = moving_clip(SMALL, 19), "spatial.aq_strength=1"
    one, three = (encoded(frames, SMALL, settings, roi="16x16+8+8", threads=n) for n in (1, 3))
    assert one == three and info(io.BytesIO(one)).tools["region_weights"] == "8"


@pytest.mark.parametrize("block", ["12", "032", ""])
def test_an_unknown_block_size_is_refused(block):
    header, _ = parsed(encoded(moving_clip(SMALL, 1), SMALL))
    with pytest.raises(DataError, match="region_weights"):
        Stages.for_stream(replace(header, tools={"region_weights": block}))


@pytest.mark.parametrize("seed", range(4))
def test_a_map_comes_back_as_it_was_written_and_within_its_tolerance(seed):
    random = np.random.default_rng(seed)
    predicted, wanted = random.integers(LEAST_EXPONENT, MOST_EXPONENT + 1, (2, 23, 1 + 9 * seed))
    data, exponents = write_map(predicted := predicted.astype(np.int8), wanted, 0.5 + seed)
    assert np.abs(exponents - wanted).max() == seed
    coded_map, motion = split_codeword(join_codeword(data, b"\xff\x01"))
    assert (read_map(coded_map, predicted) == exponents).all() and motion == b"\xff\x01"


def test_a_stream_with_weights_fills_its_rate(scene):
    stream = encoded(scene[:9], FORMAT, "spatial.aq_strength=1", bitrate=300e3, roi=AREA)
    assert 0.99 * 300e3 < rate_of(stream, FORMAT, scene[:9]) <= 300e3
