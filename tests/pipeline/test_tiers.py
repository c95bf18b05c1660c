"""Masters through the real codec: their tiers, and the quality that they expect."""

import io
from dataclasses import replace

import numpy as np
import pytest

from clips import assert_same_frames, luma_psnr, moving_clip, save
from coding import decoded, encoded, extracted, parsed, rate_of
from mctfcodec import DataError, UsageError, VideoFormat, encode, info, load_config
from mctfcodec.config.loading import PRESETS, config_names
from mctfcodec.measure.synthetic import FORMAT, moving_scene, scaled_down
from mctfcodec.motion.flow import vectors_of
from mctfcodec.pipeline import analysis
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.rate import rate_control
from mctfcodec.pipeline.rate.tiers import tiers_suiting
from mctfcodec.pipeline.settings import Settings
from mctfcodec.sample_range import SampleRange

SMALL = VideoFormat(96, 64)


@pytest.fixture(scope="module")
def scene():
    """The demo's, rippling like water, so that its motion takes many bytes."""
    y, x = np.indices((FORMAT.height, FORMAT.width))

    def rippled(time, luma, *chroma):
        down, across = (np.rint(3 * np.sin(at / 13 + time * time)).astype(int) for at in (x, y))
        return luma[(y + down) % FORMAT.height, (x + across) % FORMAT.width], *chroma

    return [rippled(time, *frame) for time, frame in enumerate(moving_scene()[:17])]


@pytest.fixture(scope="module")
def master(scene):
    return encoded(scene, FORMAT)


@pytest.fixture(scope="module")
def calm():
    """The demo's scene as it is, and its master."""
    scene = moving_scene()[:17]
    return scene, encoded(scene, FORMAT)


def widths(stream):
    return [tier.width for tier in info(io.BytesIO(stream), verify=True).tiers]


def reference(scene, reduce=0, reduce_fps=0):
    return list(scaled_down(scene, FORMAT.halved(reduce)))[:: 1 << reduce_fps]


@pytest.mark.parametrize(
    ("size", "most", "scales"),
    [
        ((62, 62), 3, [0]),
        ((176, 144), 3, [0, 0, 1, 2]),
        ((1280, 720), 3, [0, 0, 1, 2]),
        ((1920, 1080), 3, [0, 0, 1, 2, 3]),
        ((3840, 2160), 4, [0, 0, 1, 2, 3, 4]),
        ((1920, 1080), 0, [0, 0]),
    ],
)
def test_tiers_suit_the_picture(size, most, scales):
    assert [tier.scale for tier in tiers_suiting(VideoFormat(*size), most)] == scales


@pytest.mark.parametrize(
    ("options", "tiered"),
    [
        ({}, True),
        ({"tiers": False}, False),
        ({"bitrate": 1e5}, False),
        ({"lossless": True}, False),
        ({"bitrate": 1e5, "tiers": True}, True),
        ({"lossless": True, "tiers": True}, True),
    ],
)
def test_when_there_are_tiers(options, tiered):
    frames = moving_clip(SMALL, 9)
    stream = encoded(frames, SMALL, **options)
    assert (48 in widths(stream)) == tiered
    if "bitrate" in options:
        assert 0.99e5 < rate_of(stream, SMALL, frames) <= 1e5
    if "lossless" in options:
        assert_same_frames(decoded(stream), frames)


@pytest.mark.parametrize("name", config_names())
def test_the_papers_configs_write_one_tier_and_their_tools_work_in_several(name):
    frames, config = moving_clip(SMALL, 3), load_config(config=name)
    assert config.master.tiers == (name in PRESETS)
    encode(frames, file := io.BytesIO(), SMALL, config=config, tiers=True)
    small = [(luma.reshape(32, 2, 48, 2).mean(axis=(1, 3)),) for luma, *_ in frames]
    assert luma_psnr(decoded(file.getvalue(), reduce=1), small) > 33


def test_only_a_scene_with_much_motion_needs_a_coarse_tier(master):
    assert widths(master) == [352, 352, 176, 88]
    assert widths(encoded(moving_clip(SMALL, 1) * 9, SMALL)) == [96, 48]


@pytest.mark.parametrize(("reduce", "bitrate"), [(0, 60_000), (1, 100_000), (2, 60_000)])
def test_a_tier_beats_the_same_cut_of_a_single_one(scene, master, reduce, bitrate):
    ours, single = (
        luma_psnr(decoded(stream, reduce=reduce, bitrate=bitrate), reference(scene, reduce))
        for stream in (master, encoded(scene, FORMAT, tiers=False))
    )
    assert ours > single + 0.3


@pytest.mark.parametrize(("reduce", "reduce_fps"), [(0, 0), (1, 0), (2, 0), (0, 1)])
@pytest.mark.parametrize("psnr", [31, 34, 37])
def test_a_cut_has_the_psnr_that_was_asked_for(calm, psnr, reduce, reduce_fps):
    scene, master = calm
    cut = extracted(master, psnr=psnr, reduce=reduce, reduce_fps=reduce_fps)
    wanted = reference(scene, reduce, reduce_fps)
    assert luma_psnr(decoded(cut), wanted) == pytest.approx(psnr, abs=0.7)
    assert luma_psnr(decoded(cut, psnr=psnr - 2), wanted) == pytest.approx(psnr - 2, abs=0.7)


@pytest.mark.parametrize("psnr", [31, 34, 37])
def test_a_long_clips_psnr_is_worked_out_without_decoding(scene, unprobed, psnr):
    cut = extracted(unprobed, psnr=psnr)
    assert luma_psnr(decoded(cut), scene) == pytest.approx(psnr, abs=1)


@pytest.mark.parametrize("psnr", [33, 38, 43])
def test_a_few_pure_tones_have_the_psnr_too(psnr):
    frames = moving_clip(SMALL, 16)
    found = luma_psnr(decoded(encoded(frames, SMALL), psnr=psnr), frames)
    assert found == pytest.approx(psnr, abs=0.7)


def test_deep_samples_have_the_psnr_too(scene):
    format = replace(FORMAT, chroma="mono", depth=12)
    frames = [(luma.astype(np.uint16) << 4,) for luma, *_ in scene[:5]]
    found = luma_psnr(decoded(encoded(frames, format, bitrate=5e6), psnr=38), frames, 12)
    assert found == pytest.approx(38, abs=0.7)


def test_restoration_is_weaker_where_many_frames_share_a_picture(scene):
    segments = (parsed(encoded(scene[:1] * count, FORMAT))[1][0] for count in (1, 32))
    alone, shared = (Settings.from_numbers(each.settings, FORMAT).restoration for each in segments)
    assert alone >= 0 and shared <= -2


def test_motion_is_coarser_for_sharp_graphics_than_for_soft_footage(scene):
    def slope(frames):
        shot = Shot(0, frames, SampleRange(8))
        ((_, (target,)),) = rate_control.assign_slopes([shot], EncodeJob(FORMAT, load_config()), 1)
        return target.motion

    random, (_, *chroma) = np.random.default_rng(0), scene[0]
    pages = (255 * (random.random((288, 352)) < 0.02).astype(np.uint8) for _ in range(9))
    assert slope([(page, *chroma) for page in pages]) > 1.5 * slope(scene[:9])


def test_progress_rises_once_through_all_tiers():
    done = []
    encoded(moving_clip(SMALL, 12), SMALL, "segment.frames=8", progress=done.append)
    assert done == sorted(set(done)) and done[-1] == 12 and len(done) > 6


@pytest.fixture(scope="module")
def unprobed(scene):
    """A master of one tier whose expected errors are all worked out, as a long clip's are."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mctfcodec.pipeline.distortion.probes._SAMPLES", 0)
        return encoded(scene, FORMAT, tiers=False)


def expected_psnr(stream):
    return info(io.BytesIO(stream)).offers[0].qualities[0].psnr


@pytest.mark.parametrize("reduce_fps", [1, 2])
def test_a_lower_frame_rate_expects_the_drift_of_the_update(scene, unprobed, reduce_fps):
    cut = extracted(unprobed, reduce_fps=reduce_fps)
    found = luma_psnr(decoded(cut), scene[:: 1 << reduce_fps])
    assert found < luma_psnr(decoded(unprobed), scene) - 2.5
    assert found == pytest.approx(expected_psnr(cut), abs=1)


def test_a_cut_that_drops_motion_expects_the_error_that_it_had_saved(scene, unprobed):
    cut = extracted(unprobed, bitrate=40_000)
    assert sum(bool(picture.motion.data) for picture in parsed(cut)[1][0].pictures) < 8
    assert luma_psnr(decoded(cut), scene) == pytest.approx(expected_psnr(cut), abs=1.5)


def test_a_smaller_tiers_motion_seeds_the_next_ones_search(monkeypatch):
    guides, find = {}, analysis.find_motion

    def watched(motion, search, lam, guide, format, *views):
        if guide is not None and guide.distances == (-1, 1):
            guides[format.width] = np.median(vectors_of(guide, 1), axis=(0, 1)).tolist()
        return find(motion, search, lam, guide, format, *views)

    monkeypatch.setattr(analysis, "find_motion", watched)
    format = VideoFormat(128, 128)
    encoded(moving_clip(format, 3, speed=(2, 0)), format)
    assert guides.keys() == {128, 64}  # Vectors count quarters of the smaller tier's pixels.
    assert guides[128] == pytest.approx([4, 0], abs=1) and guides[64] == pytest.approx(
        [2, 0], abs=1
    )


@pytest.mark.parametrize("tune", ["psnr", "visual", "vmaf"])
def test_a_psnr_sets_the_top_of_every_tier(calm, tune):
    scene, whole = calm
    encode(scene, file := io.BytesIO(), FORMAT, psnr=37, config=load_config(tune=tune))
    for reduce in range(3):
        found = luma_psnr(decoded(file.getvalue(), reduce=reduce), reference(scene, reduce))
        assert found == pytest.approx(37, abs=0.7)
    assert file.tell() < len(whole) / 2


def test_extract_lowers_a_masters_top_and_keeps_its_tiers(scene, master):
    lower = extracted(master, tiers=True, psnr=35)
    assert widths(lower) == widths(master)
    for reduce in range(3):
        found = luma_psnr(decoded(lower, reduce=reduce), reference(scene, reduce))
        assert found == pytest.approx(35, abs=0.7)
    smaller = extracted(lower, tiers=True, bitrate=500e3)
    assert widths(smaller) == widths(master)
    assert 0.99 * 500e3 < rate_of(smaller, FORMAT, scene) <= 500e3


def test_a_master_that_cannot_keep_its_tiers_says_why(master):
    with pytest.raises(UsageError, match="only be cut to a PSNR or a bitrate"):
        extracted(master, tiers=True, reduce=1)
    with pytest.raises(DataError, match="ends early"):
        extracted(master[: len(master) // 2], tiers=True, psnr=35)


@pytest.mark.parametrize(("keyint", "segments"), [("4", 3), ("0.2s", 2), ("100s", 1)])
def test_keyint_sets_the_longest_segment(cli, tmp_path, keyint, segments):
    save(tmp_path / "a.y4m", SMALL, moving_clip(SMALL, 10))
    cli(f"encode a.y4m -o a.mctf --keyint {keyint}")
    assert info(tmp_path / "a.mctf").segments == segments


def test_a_field_is_kept_longer_if_its_frame_would_dip_without_it(scene):
    held = [scene[0]] * 3 + [scene[8]] + [scene[0]] * 5

    def last_knot(settings):
        pictures = parsed(encoded(held, FORMAT, settings, tiers=False))[1][0].pictures
        return max(len(picture.motion.curve) for picture in pictures)

    assert last_knot("motion.max_dip=3") > last_knot("motion.max_dip=60")
