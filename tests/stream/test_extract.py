import gc
import io
import logging
import re
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import pytest

from mctfcodec import api
from mctfcodec.errors import UsageError
from mctfcodec.stream import operations
from mctfcodec.stream.opening.layers import open_stream

from .streams import (
    HEADER,
    Pipe,
    assert_cut_from,
    codewords,
    contents,
    extracted,
    make_segments,
    parts_of,
    rate_of,
    segments_of,
    stored,
)

FRACTIONS = [0.02, 0.05, 0.11, 0.3, 0.6, 0.97, 0.9995]


def test_segments_come_back_as_they_were_stored(segments, master):
    assert [codewords(s) for s in segments_of(master)] == [codewords(s) for s in segments]
    assert extracted(master) == master


@pytest.mark.parametrize("order", ["time", "quality"])
@pytest.mark.parametrize(("reduce", "reduce_fps"), [(0, 0), (1, 0), (0, 2), (1, 1)])
def test_a_cut_fills_its_rate_and_never_exceeds_it(segments, master, reduce, reduce_fps, order):
    options = {"reduce": reduce, "reduce_fps": reduce_fps, "order": order}
    whole = rate_of(extracted(master, **options))
    for fraction in FRACTIONS:
        bitrate = int(whole * fraction)
        data = extracted(master, bitrate=bitrate, **options)
        assert 0.99 * bitrate <= rate_of(data) <= bitrate
        assert_cut_from(segments_of(data), segments)


@pytest.mark.parametrize("options", [{}, {"reduce": 2}, {"reduce": 1, "reduce_fps": 3}])
@pytest.mark.parametrize("bitrate", [None, 3_000, 20_000, 90_000])
def test_decoding_with_flags_is_extracting_then_decoding(master, bitrate, options):
    cut = extracted(master, bitrate=bitrate, **options)
    assert contents(segments_of(master, bitrate=bitrate, **options)) == contents(segments_of(cut))


def test_the_whole_clip_is_cut_at_one_slope(master):
    cuts = {segment.cutoff for segment in segments_of(master, bitrate=rate_of(master) / 3)}
    assert len(cuts) == 1
    assert cuts.pop() > 13 * 16


def test_cutting_again_and_again_keeps_the_guarantees(segments, master):
    data, cutoff = master, 0
    while (bitrate := int(rate_of(data) * 0.8)) > 2_000:
        data = extracted(data, bitrate=bitrate)
        assert bitrate * 0.99 <= rate_of(data) <= bitrate
        assert_cut_from(again := segments_of(data), segments)
        assert again[0].cutoff >= cutoff
        cutoff = again[0].cutoff


def test_a_second_cut_keeps_nearly_what_a_first_would():
    master = stored(make_segments((32,), scale=20))
    bitrate = rate_of(master) / 6
    (once,) = segments_of(master, bitrate=bitrate)
    (twice,) = segments_of(extracted(master, bitrate=bitrate * 3), bitrate=bitrate)
    pairs = list(zip(codewords(once), codewords(twice), strict=True))
    assert sum(min(len(a), len(b)) for a, b in pairs) > 0.93 * sum(len(a) for a, _ in pairs)


def test_size_and_frame_rate_cuts_drop_from_the_end(segments, master):
    cut = extracted(extracted(master, reduce=1, reduce_fps=1), reduce_fps=2)
    found = api.info(io.BytesIO(cut))
    assert (found.format.width, found.format.fps * 8, found.frames) == (176, 30, 6)
    for segment, original, count in zip(segments_of(cut), segments, (2, 3, 1), strict=True):
        expected = [[w.data for w in p.texture[:2]] for p in original.pictures[:count]]
        assert [[w.data for w in p.texture] for p in segment.pictures] == expected


def test_a_frame_rate_cut_may_leave_a_segment_no_frames():
    header = replace(HEADER, radix=3)
    cut = extracted(stored(make_segments((4, 3, 5), header), header), reduce_fps=2)
    assert [(segment.start, part) for segment, part in parts_of(cut)] == [
        (0, range(1)),
        (7, range(1)),
    ]
    assert api.info(io.BytesIO(cut), verify=True).segments == 3


def test_a_rate_above_the_streams_gives_it_whole_with_a_notice(master, caplog):
    with caplog.at_level(logging.INFO, "mctfcodec"):
        assert extracted(master, bitrate=1e9) == master
    assert "all is kept" in caplog.text


def test_a_rate_too_low_names_the_lowest_which_works(master):
    with pytest.raises(UsageError, match="lowest possible") as refusal:
        extracted(master, bitrate=10)
    lowest = float(re.findall(r"([\d.]+) kbit/s", str(refusal.value))[-1]) * 1000
    assert rate_of(extracted(master, bitrate=lowest)) <= lowest
    with pytest.raises(UsageError):
        extracted(master, bitrate=lowest - 1)


@pytest.mark.parametrize(
    "options",
    [
        {"reduce": 3},
        {"reduce_fps": 4},
        {"reduce": -1},
        {"bitrate": 0},
        {"bitrate": float("nan")},
        {"order": "size"},
        {"max_bitrate": 10},
        {"layers": [1e4, 2e4]},
    ],
)
def test_senseless_options_are_refused(master, options):
    with pytest.raises(UsageError):
        extracted(master, **options)


def segment_rates(data):
    with open_stream([io.BytesIO(data)]) as stream:
        ends = [(sum(e.records[0].extents[0]), e.length) for e in stream.entries()]
    starts = [data.index(b"\xd7S"), *(end for end, _ in ends)]
    return [
        (end - start) * 8 * 30 / length for start, (end, length) in zip(starts, ends, strict=False)
    ]


def test_a_cap_holds_for_each_segment_and_others_take_up_the_room(master):
    bitrate = rate_of(master) / 3
    cap = bitrate * 1.05
    assert max(segment_rates(extracted(master, bitrate=bitrate))) > cap
    capped = extracted(master, bitrate=bitrate, max_bitrate=cap)
    assert 0.99 * cap < max(segment_rates(capped)) <= cap
    assert 0.99 * bitrate < rate_of(capped) <= bitrate
    assert all(0.99 * cap < r <= cap for r in segment_rates(extracted(master, max_bitrate=cap)))


def test_info_offers_the_rates_that_extract_gives(master):
    offers = api.info(io.BytesIO(master)).offers
    assert len(offers) == 12
    assert offers[0].max_bitrate == pytest.approx(rate_of(master), abs=1)
    for offer in offers:
        options = {"reduce": offer.reduce, "reduce_fps": offer.reduce_fps}
        assert offer.max_bitrate == pytest.approx(rate_of(extracted(master, **options)), rel=0.01)
        extracted(master, bitrate=offer.min_bitrate, **options)
        with pytest.raises(UsageError):
            extracted(master, bitrate=offer.min_bitrate - 1, **options)


def test_extract_describes_what_it_wrote(master):
    output = io.BytesIO()
    found = api.extract(io.BytesIO(master), output, bitrate=30_000, reduce=1)
    assert found == api.info(io.BytesIO(output.getvalue()))


@pytest.mark.parametrize("file_type", [io.BytesIO, Pipe])
def test_storing_meets_a_bitrate(segments, file_type):
    file = file_type()
    found = operations.store([HEADER], ({0: each} for each in segments), file, 40_000)
    assert 39_600 < rate_of(file.getvalue()) == found.bitrate <= 40_000
    cuts = {segment.cutoff for segment in segments_of(file.getvalue())}
    assert (len(cuts) > 1) == (file_type is Pipe)


def test_a_pipe_is_cut_like_a_file(master):
    assert extracted(Pipe(master), bitrate=30_000) == extracted(master, bitrate=30_000)


@pytest.fixture
def full_free_lists():
    """Python keeps thousands of freed tuples for reuse, which would count as growth."""
    gc.disable()  # A collection would empty the lists again.
    tuples = [(0,) * size for size in range(1, 21) for _ in range(2000)]
    del tuples
    yield
    gc.enable()


def test_memory_does_not_grow_with_the_clip(tmp_path, monkeypatch, full_free_lists):
    monkeypatch.setattr("mctfcodec.stream.cutting.plan._SPOOL_BYTES", 1)
    for module in "syntax.index", "storing.indexing":
        monkeypatch.setattr(f"mctfcodec.stream.{module}.BLOCK_BYTES", 512)
    (segment,) = make_segments((8,), scale=30)
    peaks = []
    for count in (8, 8, 80):  # the first fills the interpreter's own caches
        with open(tmp_path / "in.mctf", "wb") as file:
            operations.store(
                [HEADER], ({0: replace(segment, start=8 * i)} for i in range(count)), file
            )
        tracemalloc.start()
        api.extract(tmp_path / "in.mctf", tmp_path / "out.mctf", bitrate=200_000)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_extract_and_info_import_no_numpy(master, tmp_path):
    (tmp_path / "a.mctf").write_bytes(master)
    script = (
        "import sys, mctfcodec; mctfcodec.extract('a.mctf', 'b.mctf', bitrate=2e4);"
        "mctfcodec.info('b.mctf'); sys.exit('numpy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
