"""Finding the segment at any frame, for bytes that do not grow with the clip."""

import io
import random

import pytest

from mctfcodec.play.segment_store import Request, SegmentStore
from mctfcodec.stream.opening.layers import open_stream
from mctfcodec.stream.opening.random_access import RandomAccess
from mctfcodec.stream.syntax.byte_ranges import Abandoned
from mctfcodec.stream.syntax.index import read_entry, read_index
from stream.streams import extracted, make_shots, stored_tiers
from web import served

LENGTHS = random.Random(1).choices([1, 2, 3, 8], k=150)


@pytest.fixture(scope="module")
def master():
    return stored_tiers(make_shots(LENGTHS, scale=20))


def places(entry):
    return entry.records[0].segment_header, entry.records[0].extents


@pytest.mark.parametrize("has_index", [True, False])
def test_every_frame_is_found_in_any_order(master, has_index):
    data = master if has_index else extracted(master, order="quality")
    with open_stream([io.BytesIO(data)]) as stream:
        access = RandomAccess(stream)
        assert stream.has_index == has_index and access.frames_of(0) == sum(LENGTHS)
        for tier in range(len(stream.tiers)):
            expected = [places(each) for each in stream.entries(tier) for _ in range(each.length)]
            for frame in random.Random(tier).sample(range(sum(LENGTHS)), sum(LENGTHS)):
                assert places(access.entry_at(tier, frame)) == expected[frame]
        assert access.trusts_index


@pytest.mark.parametrize("part", [0, 0.4, 0.99])
def test_a_look_up_fetches_little_of_the_index(master, part):
    with served(master) as site, open_stream([site.url]) as stream:
        (source,) = stream.sources
        source.read_ahead, before = 512, site.sent
        RandomAccess(stream).entry_at(0, int(part * sum(LENGTHS)))
        assert 0 < site.sent - before < read_index(source, len(stream.tiers)).sections[0].size / 4


def test_a_walk_goes_on_after_an_abandoned_fetch(master):
    with served(master) as site, open_stream([site.url]) as stream:
        (source,), access = stream.sources, RandomAccess(stream)
        access.trusts_index, source.is_unwanted = False, lambda: True
        with pytest.raises(Abandoned):
            access.entry_at(0, 100)
        source.is_unwanted = lambda: False
        assert places(access.entry_at(0, 100)) == places(stream.look_up(0, 100))


@pytest.mark.parametrize("at", [12, -8, -1], ids=["header", "offset by one", "offset by far"])
def test_a_damaged_index_is_done_without(master, notices, at):
    def first_segment(data):
        with open_stream([io.BytesIO(data)]) as stream:
            store = SegmentStore(stream)
            return store.fetch(store.shot_at(0), 0, Request(), 1e9).segment

    with open_stream([io.BytesIO(master)]) as stream:
        (source,) = stream.sources
        place = read_entry(source, read_index(source, len(stream.tiers)).place_of(0).start, 2).place
    damaged = bytearray(master)
    damaged[place[at]] ^= 1
    assert first_segment(damaged) == first_segment(master)
    assert "damaged in its index" in notices.text
