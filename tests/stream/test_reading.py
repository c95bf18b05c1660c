"""Seeking, pipes, early ends and damage."""

import io
import random
from dataclasses import replace

import pytest

from mctfcodec import api
from mctfcodec.errors import DataError
from mctfcodec.stream.slopes import motion_codeword
from mctfcodec.stream.syntax.checksums import block_ends
from mctfcodec.stream.syntax.header import Layout, write_header
from mctfcodec.stream.syntax.records import SegmentHeader, write_end, write_segment_header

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

HEADER_BYTES = len(write_header(HEADER, Layout()))


class Counting(io.BytesIO):
    given = 0

    def read(self, size=-1):
        data = super().read(size)
        self.given += len(data)
        return data


def payload_size(segments):
    return sum(len(word) for segment in segments for word in codewords(segment))


def changed(data, offset, mask=0x10):
    return data[:offset] + bytes([data[offset] ^ mask]) + data[offset + 1 :]


def test_a_range_of_frames_is_shared_among_segments(master):
    parts = parts_of(master, shown=range(10, 20))
    assert [(s.start, part) for s, part in parts] == [(0, range(10, 16)), (16, range(4))]
    parts = parts_of(master, reduce_fps=1, shown=range(19, 99))
    assert [(s.start, part) for s, part in parts] == [(37, range(4))]


@pytest.mark.parametrize("bitrate", [None, 20_000])
def test_seeking_reads_no_other_payload(segments, master, bitrate):
    file = Counting(master)
    found = segments_of(file, bitrate=bitrate, shown=range(40, 41))
    assert contents(found) == contents(segments_of(master, bitrate=bitrate))[2:]
    assert file.given < payload_size(segments[2:]) + 1000


def test_a_pipe_is_read_no_further_than_needed(master):
    pipe = Pipe(master)
    assert contents(segments_of(pipe, shown=range(3))) == contents(segments_of(master))[:1]
    assert pipe.tell() < len(master) / 2


def test_offsets_hold_past_four_gigabytes(segments, master, tmp_path):
    hole = 5 << 30
    segment_header = SegmentHeader(
        0, 16, payload_size=hole, checksums=(0,) * len(block_ends(hole, HEADER.version, 1))
    )
    with open(tmp_path / "sparse.mctf", "wb") as file:
        file.write(master[:HEADER_BYTES] + write_segment_header(segment_header))
        file.seek(hole, io.SEEK_CUR)
        file.write(master[len(stored(segments[:1])) - len(write_end(0)) :])
    found = segments_of(tmp_path / "sparse.mctf", shown=range(16, 46))
    assert contents(found) == contents(segments_of(master))[1:]


@pytest.mark.parametrize("file_type", [io.BytesIO, Pipe])
def test_a_file_that_ends_early_gives_all_it_holds(segments, master, caplog, file_type):
    for end in [*range(400, len(master), 997), *range(len(master) - 7, len(master))]:
        caplog.clear()
        found = segments_of(file_type(master[:end]))
        assert [record.levelname for record in caplog.records] == ["WARNING"]
        assert f"ends early, at byte {end}" in caplog.text
        assert_cut_from(found, segments)
        assert contents(found[:-1]) == contents(segments_of(master))[: len(found) - 1]
        assert payload_size(found) > end - 900


def test_what_ends_early_can_be_extracted(master, caplog):
    short = master[: len(master) // 2]
    mended, expected = extracted(short), contents(segments_of(short))
    caplog.clear()
    assert contents(segments_of(mended)) == expected
    assert not caplog.records


def test_a_file_with_no_whole_segment_header_is_an_error(master):
    for end in range(60):
        with pytest.raises(DataError):
            segments_of(master[:end])


def test_quality_order_holds_the_same_segments(master):
    ordered = extracted(master, order="quality")
    assert api.info(io.BytesIO(ordered), verify=True).order == "quality"
    assert extracted(Pipe(ordered)) == master


def test_a_prefix_in_quality_order_is_nearly_a_proper_cut():
    segments = make_segments(scale=10)
    master = stored(segments)
    ordered = extracted(master, order="quality")
    for fraction in (0.05, 0.1, 0.23, 0.5, 0.8):
        size = int(len(ordered) * fraction)
        found = segments_of(ordered[:size])
        assert_cut_from(found, segments)
        proper = segments_of(master, bitrate=size * 8 * 30 / 46)
        common = sum(
            min(len(a), len(b))
            for ours, theirs in zip(found, proper, strict=True)
            for a, b in zip(codewords(ours), codewords(theirs), strict=True)
        )
        assert common > 0.9 * payload_size(proper)


@pytest.mark.parametrize("order", ["time", "quality"])
def test_every_changed_byte_is_detected(order):
    data = extracted(stored(make_segments((2, 3), scale=0.1)), order=order, bitrate=20_000)
    for offset in range(len(data)):
        for mask in (0x01, 0x80):
            with pytest.raises(DataError):
                api.info(io.BytesIO(changed(data, offset, mask)), verify=True)


def test_damage_is_placed(master):
    with pytest.raises(DataError, match=r"damaged in bytes \d+ to \d+ \(frames 37 to 45\)"):
        segments_of(changed(master, len(master) - 20))
    with pytest.raises(DataError, match=rf"damaged at byte {HEADER_BYTES} \(frame 0\)"):
        segments_of(changed(master, HEADER_BYTES + 30))


def test_salvage_loses_one_segment_and_keeps_the_frame_count(master):
    sound = contents(segments_of(master))
    segment_headers = [
        offset for offset in range(len(master)) if master.startswith(b"\xd7S", offset)
    ]
    offsets = [segment_header + step for segment_header in segment_headers for step in range(20)]
    for offset in offsets + random.Random(1).sample(range(HEADER_BYTES, len(master) - 6), 30):
        found = contents(segments_of(changed(master, offset), salvage=True))
        (lost,) = [ours for ours, theirs in zip(found, sound, strict=True) if ours != theirs]
        assert lost[:2] in [segment[:2] for segment in sound]
        whole = next(segment for segment in sound if segment[:2] == lost[:2])
        assert all(map(bytes.startswith, whole[3], lost[3])) and lost[2] > whole[2]


def test_salvage_keeps_no_part_of_a_motion_codeword():
    (segment,) = make_segments((16,))
    for picture in segment.pictures[1:]:
        picture.motion = motion_codeword(picture.motion.data * 40, len(picture.motion.curve) - 1)
    master = stored([segment])
    for offset in range(1000, len(master) - 6, 512):
        assert_cut_from(segments_of(changed(master, offset), salvage=True), [segment])


def test_salvage_keeps_the_blocks_before_the_damage_and_a_low_cut_never_meets_it():
    master = stored(make_segments((16,), scale=100))
    damaged = changed(master, len(master) // 2)
    (whole,), (found,) = segments_of(master), segments_of(damaged, salvage=True)
    assert_cut_from([found], [whole])
    assert 0.4 < payload_size([found]) / payload_size([whole]) < 0.5
    low = {"bitrate": rate_of(master) / 3}
    assert contents(segments_of(damaged, **low)) == contents(segments_of(master, **low))


@pytest.mark.parametrize("fraction", [0.03, 0.1, 0.17, 0.4])
def test_a_cut_reads_little_more_than_it_keeps(fraction):
    master = stored(make_segments((32,), scale=1000))
    file = Counting(master)
    kept = payload_size(segments_of(file, bitrate=fraction * rate_of(master)))
    assert file.given < 1.25 * kept


def test_salvage_finds_its_way_after_bytes_are_lost_or_added(master):
    sound = contents(segments_of(master))
    for data in (master[:500] + master[900:], master[:500] + bytes(77) + master[500:]):
        found = contents(segments_of(data, salvage=True))
        assert found[1:] == sound[1:]
        assert found[0][:2] == (0, 16)


def test_bytes_lost_from_the_last_segment_are_not_taken_for_an_early_end(master):
    data = master[:-900] + master[-500:]
    with pytest.raises(DataError, match="missing"):
        segments_of(data)
    assert [payload_size([s]) > 0 for s in segments_of(data, salvage=True)] == [True, True, False]


def test_salvage_does_not_make_up_frames_without_end(master):
    far = write_segment_header(replace(SegmentHeader(10**9, 5), cutoff=0))
    found = segments_of(master[:-6] + far + write_end(10**9 + 5), salvage=True)
    assert sum(segment.length for segment in found) == 46


def test_bytes_after_the_end_are_damage(master):
    with pytest.raises(DataError, match="more after the end"):
        segments_of(master + master)
