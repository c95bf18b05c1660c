import io

import pytest

from mctfcodec import api
from mctfcodec.errors import DataError, UsageError

from .streams import (
    assert_cut_from,
    contents,
    extracted,
    make_segments,
    segments_of,
    stored,
)

RATES = [10_000, 30_000, 80_000]


def layers_of(master, folder, rates=RATES):
    api.extract(io.BytesIO(master), folder / "clip.mctf", layers=rates)
    return [(folder / f"clip.{layer}.mctf").read_bytes() for layer in range(len(rates))]


@pytest.fixture
def layers(master, tmp_path):
    return layers_of(master, tmp_path)


def test_the_first_files_join_into_the_extraction_at_their_rate(master, layers):
    for count, bitrate in enumerate(RATES, 1):
        cut = extracted(master, bitrate=bitrate)
        assert extracted(layers[:count]) == cut
        assert contents(segments_of(layers[:count][::-1])) == contents(segments_of(cut))


def test_layers_repeat_no_data(master, layers):
    assert sum(map(len, layers)) < 1.06 * len(extracted(master, bitrate=RATES[-1]))


def test_layers_past_the_streams_rate_are_empty_but_valid(master, tmp_path):
    assert extracted(layers_of(master, tmp_path, [10_000, 1e8, 1e9])) == master


def test_a_missing_layer_is_named(layers):
    with pytest.raises(DataError, match="layer 1 is missing"):
        segments_of([layers[0], layers[2]])
    with pytest.raises(DataError, match="the base, layer 0, is missing"):
        segments_of(layers[1:])
    with pytest.raises(DataError, match="both layer 1"):
        segments_of([layers[0], layers[1], layers[1]])


@pytest.mark.parametrize("other", [{"seed": 2}, {"lengths": (30, 16)}])
def test_a_foreign_layer_is_named(layers, tmp_path, other):
    layers_of(stored(make_segments(**other)), tmp_path)
    with pytest.raises(DataError, match=r"clip\.1\.mctf is layer 1 of another stream"):
        segments_of([layers[0], tmp_path / "clip.1.mctf"])


def test_a_layer_that_ends_early_still_helps(segments, layers):
    sizes = []
    for end in range(30, len(layers[1]), 97):
        found = segments_of([layers[0], layers[1][:end], layers[2]])
        assert len(found) == 3
        assert_cut_from(found, segments)
        sizes.append(sum(len(word) for *_, words in contents(found) for word in words))
    assert sizes == sorted(sizes)
    assert len(set(sizes)) > len(sizes) * 0.8


def test_salvage_falls_back_on_the_layers_below(layers):
    damaged = bytearray(layers[1])
    damaged[-20] ^= 1
    found = contents(segments_of([layers[0], bytes(damaged), layers[2]], salvage=True))
    assert found[:2] == contents(segments_of(layers))[:2]
    assert found[2] == contents(segments_of(layers[0]))[2]


@pytest.mark.parametrize(
    "options",
    [{"layers": []}, {"layers": [2e4, 1e4]}, {"layers": [1e4], "order": "quality"}],
)
def test_senseless_layers_are_refused_and_leave_no_file(master, tmp_path, options):
    with pytest.raises(UsageError):
        api.extract(io.BytesIO(master), tmp_path / "clip.mctf", **options)
    assert not list(tmp_path.iterdir())
