"""Masters of several tiers: which one a cut takes, the index, and damage."""

import io
from dataclasses import replace

import pytest

from mctfcodec import api
from mctfcodec.errors import DataError, UsageError

from .streams import (
    HEADER,
    Pipe,
    assert_cut_from,
    contents,
    extracted,
    make_segments,
    make_shots,
    rate_of,
    segments_of,
    stored,
    stored_tiers,
)
from .test_reading import Counting, changed

SHOTS = make_shots()
MAIN, COARSE, SMALL = ([shot.get(tier, shot[0]) for shot in SHOTS] for tier in range(3))
MASTER = stored_tiers(SHOTS)
TOP = api.info(io.BytesIO(MASTER)).offers[0].max_bitrate
INDEX = MASTER.rindex(b"\xd7I", 0, MASTER.index(b"\xd7H\x00\x10"))
RUNGS = [
    ({"bitrate": TOP // 2}, MAIN),
    ({"reduce_fps": 1}, MAIN),
    ({"psnr": 42}, MAIN),
    ({"bitrate": TOP // 40}, COARSE),
    ({"bitrate": TOP // 40, "reduce_fps": 2}, COARSE),
    ({"psnr": 33}, COARSE),
    ({"reduce": 1}, SMALL),
    ({"reduce": 1, "psnr": 38, "reduce_fps": 1}, SMALL),
    ({"reduce": 2, "bitrate": TOP // 40}, SMALL),
]


def info(data, **options):
    return api.info(io.BytesIO(data), **options)


@pytest.mark.parametrize(("options", "tier"), RUNGS)
def test_a_cut_holds_only_the_best_tier(options, tier):
    cut = extracted(MASTER, **options)
    assert_cut_from(found := segments_of(cut), tier)
    assert len(found) == 3 and all(any(words) for *_, words in contents(found))
    assert len(info(cut, verify=True).tiers) == 1
    assert 0.99 <= rate_of(cut) / options.get("bitrate", rate_of(cut)) <= 1
    assert contents(segments_of(MASTER, **options)) == contents(found)
    assert extracted(Pipe(MASTER), **options) == cut
    again = extracted(cut, bitrate=rate_of(cut) / 2, reduce_fps=1)
    assert_cut_from(segments_of(again), tier)


def test_a_cap_layers_and_quality_order_choose_by_their_rate(tmp_path):
    low = TOP // 40
    assert_cut_from(segments_of(extracted(MASTER, max_bitrate=low)), COARSE)
    assert_cut_from(segments_of(extracted(MASTER, bitrate=low, order="quality")), COARSE)
    assert_cut_from(segments_of(extracted(MASTER, order="quality")), MAIN)
    for top in low, TOP // 2:
        api.extract(io.BytesIO(MASTER), tmp_path / "a.mctf", layers=[low // 2, top])
        assert extracted(sorted(tmp_path.iterdir())) == extracted(MASTER, bitrate=top)


def test_with_nothing_asked_all_tiers_are_copied_and_the_main_one_is_decoded():
    assert extracted(MASTER) == extracted(Pipe(MASTER)) == MASTER
    assert contents(segments_of(MASTER)) == contents(segments_of(stored(MAIN)))


def test_a_pipe_gives_a_segment_as_soon_as_it_has_come():
    pipe = Pipe(MASTER)
    segments_of(pipe, reduce=1, shown=range(3))
    assert pipe.tell() < len(MASTER) / 2


def test_the_index_says_what_the_tables_do_without_reading_them():
    file = Counting(MASTER)
    assert api.info(file) == api.info(Pipe(MASTER))
    assert file.given < len(MASTER) - INDEX
    sizes = [(tier.width, tier.height) for tier in info(MASTER).tiers]
    assert sizes == [(352, 288), (352, 288), (176, 144)]
    assert sum(tier.size for tier in info(MASTER).tiers) == INDEX - MASTER.index(b"\xd7S")


def test_the_qualities_on_offer_are_those_that_cuts_then_report():
    for offer in info(MASTER).offers:
        assert bool(offer.qualities) == (offer.reduce < 2)
        options = {"reduce": offer.reduce, "reduce_fps": offer.reduce_fps}
        for quality in offer.qualities[:5]:
            cut = info(extracted(MASTER, bitrate=quality.bitrate, **options))
            assert cut.offers[0].qualities[0].psnr == pytest.approx(quality.psnr, abs=0.3)


@pytest.mark.parametrize("psnr", [30, 36.5, 43])
def test_a_cut_to_a_psnr_expects_that_psnr_and_can_be_cut_to_another(psnr):
    cut = extracted(MASTER, psnr=psnr)
    assert info(cut).offers[0].qualities[0].psnr == pytest.approx(psnr, abs=0.2)
    lower = info(extracted(cut, psnr=psnr - 2, order="quality"))
    assert lower.offers[0].qualities[0].psnr == pytest.approx(psnr - 2, abs=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"psnr": 35, "bitrate": 1e5}, "not by both"),
        ({"psnr": float("nan")}, "positive and finite"),
        ({"psnr": 35, "reduce": 2}, "88x72 is not known"),
    ],
)
def test_a_psnr_that_cannot_be_met_is_refused(options, message):
    with pytest.raises(UsageError, match=message):
        extracted(MASTER, **options)


def test_format_1_stays_format_1_and_knows_no_quality():
    old = stored(make_segments(), replace(HEADER, version=1))
    cut = info(extracted(old, bitrate=30_000))
    assert cut.version == 1 and not cut.offers[0].qualities
    with pytest.raises(UsageError, match="format 1 does not know"):
        extracted(old, psnr=35)


@pytest.mark.parametrize(
    ("options", "notice"),
    [
        ({"reduce": 1, "bitrate": TOP // 10}, None),
        ({"reduce": 2}, "no tier is 88x72"),
        ({"bitrate": 6000}, "far under the rates that the motion was chosen for"),
        ({"psnr": 70}, "dB are on offer, not 70"),
        ({"psnr": 3}, "no quality under"),
    ],
)
def test_a_rung_that_disappoints_gets_a_notice(notices, options, notice):
    extracted(MASTER, **options)
    assert notice in notices.text if notice else not notices.text


@pytest.mark.parametrize("file_type", [io.BytesIO, Pipe])
def test_a_bitrate_is_met_by_all_tiers_together(file_type):
    found = info(stored_tiers(SHOTS, TOP // 2, file_type), verify=True)
    assert len(found.tiers) == 3 and 0.99 * (TOP // 2) < found.bitrate <= TOP // 2


def test_a_damaged_index_costs_nothing_but_is_found(caplog):
    for offset in [*range(INDEX, INDEX + 12), *range(INDEX + 12, len(MASTER) - 6, 211)]:
        damaged = changed(MASTER, offset)
        with pytest.raises(DataError):
            info(damaged, verify=True)
        for options, _ in RUNGS[::3]:
            assert extracted(damaged, **options) == extracted(MASTER, **options)
    assert "damaged in its index" in caplog.text


def test_damage_to_one_tier_spares_the_others():
    damaged = changed(MASTER, 5000)
    with pytest.raises(DataError, match="frames 0 to 15"):
        segments_of(damaged)
    assert extracted(damaged, reduce=1) == extracted(MASTER, reduce=1)


@pytest.mark.parametrize("options", [{}, {"reduce": 1}, {"bitrate": TOP // 40}])
def test_salvage_keeps_every_tiers_frame_count_when_bytes_are_lost(options):
    for start in range(300, INDEX, INDEX // 7):
        found = segments_of(MASTER[:start] + MASTER[start + INDEX // 5 :], salvage=True, **options)
        assert sum(segment.length for segment in found) == 46 or start + INDEX // 5 > len(MASTER)


@pytest.mark.parametrize("options", [{}, {"reduce": 1}, {"bitrate": TOP // 40}])
def test_a_master_that_ends_early_gives_as_many_frames_at_every_rung(options):
    for end in range(3000, len(MASTER), len(MASTER) // 12):
        frames = info(MASTER[:end]).frames
        assert info(extracted(MASTER[:end], **options), verify=True).frames == frames


def test_a_tier_that_cannot_fill_the_rate_gives_way_though_it_expects_less_error():
    shots = make_shots()
    for segment in (shot[1] for shot in shots if 1 in shot):
        segment.errors = tuple((0,) * len(row) for row in segment.errors)
    cut = extracted(stored_tiers(shots), bitrate=TOP * 0.9)
    assert_cut_from(segments_of(cut), MAIN)
    assert rate_of(cut) > 0.89 * TOP
