"""The temporal transform as arrays."""

import copy
import json

import numpy as np
import pytest

import mctfcodec
from clips import assert_same_frames, moving_clip, save
from coding import as_graphic, framed, parsed
from mctfcodec import DataError, VideoFormat, decompose, load_config, reconstruct

FORMAT = VideoFormat(64, 48)
FRAMES = moving_clip(FORMAT, 5, speed=(2, 0))


@pytest.mark.parametrize(
    ("format", "settings"),
    [
        (VideoFormat(51, 37), "segment.frames=3"),
        (VideoFormat(40, 24, chroma="mono", depth=16), ""),
        (FORMAT, "temporal.schedule=three-band temporal.update=mean"),
    ],
)
def test_it_inverts_exactly(format, settings):
    frames = moving_clip(format, 7)
    parts = decompose(frames, format, config=load_config(settings=settings.split()))
    assert [picture.frame for picture in parts.pictures] == list(range(7))
    assert_same_frames(reconstruct(parts), frames)


def test_borders_and_rgb_come_back_exactly():
    frames = framed(FRAMES, FORMAT, (8, 8, 0, 0), blend=0.3)
    assert_same_frames(reconstruct(decompose(frames, FORMAT)), frames)
    images = np.random.default_rng(0).integers(256, size=(3, 16, 24, 3), dtype=np.uint8)
    assert np.array_equal(reconstruct(decompose(images)), images)


def test_pictures_have_their_places_and_vectors_are_in_pixels():
    luma = np.stack([np.roll(FRAMES[0][0], 2 * time, axis=1) for time in range(3)])
    low, high, last = decompose(luma).pictures
    assert [(p.level, p.references) for p in (low, high, last)] == [(3, ()), (1, (0, 2)), (2, (0,))]
    assert np.median(high.vectors, axis=(1, 2)).tolist() == [[-2, 0], [2, 0]]
    assert high.vectors.shape == (2, 6, 8, 2) and (high.weights.sum(axis=0) == 1).all()
    assert not high.planes[0][:, 16:-16].any()
    assert np.array_equal(low.planes[0][:, 16:-16], luma[0, :, 16:-16])


def test_changes_reach_the_frames():
    luma = np.stack([FRAMES[0][0] // 2] * 2)
    parts = decompose(luma)
    brighter = copy.deepcopy(parts)
    brighter.pictures[0].planes[0][:] += 10
    assert np.array_equal(reconstruct(brighter), luma + 10)
    parts.pictures[1].vectors[:] = 3, 0
    assert np.array_equal(reconstruct(parts)[1, :, :-3], luma[0, :, 3:])
    parts.pictures[1].vectors[:] = 0
    assert np.array_equal(reconstruct(parts), luma)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda pictures: pictures.pop(1), "picture 1 is missing"),
        (lambda pictures: pictures[1].planes[0].fill(np.nan), "not finite"),
        (lambda pictures: setattr(pictures[1], "planes", (0, 0, 0)), "must have the shape"),
        (lambda pictures: setattr(pictures[1], "planes", ()), "3 planes"),
    ],
)
def test_a_bad_change_is_named(change, message):
    parts = decompose(FRAMES[:2], FORMAT)
    change(parts.pictures)
    with pytest.raises(DataError, match=message):
        reconstruct(parts)


def test_analyze_saves_the_same_arrays_with_the_tools_for_graphics(cli):
    frames = as_graphic(FRAMES, FORMAT)
    assert "screen content" in cli("analyze --npz a.npz", save("a.y4m", FORMAT, frames)).err
    with np.load("a.npz") as saved:
        for picture in decompose(frames, FORMAT).pictures:
            assert np.array_equal(saved[f"{picture.frame}/v"], picture.planes[2])
            assert np.array_equal(saved[f"{picture.frame}/vectors"], picture.vectors)
        assert saved["1/references"].tolist() == [0, 2]
        assert np.array_equal(saved["0/y"], frames[0][0])  # There was no update.
    assert "also the input" in cli("analyze a.y4m --npz a.y4m", status=2).err


def test_info_lists_the_bytes_of_pictures(cli):
    mctfcodec.encode(FRAMES, "a.mctf", FORMAT, tiers=False)
    with open("a.mctf", "rb") as file:
        (segment,) = parsed(file.read())[1]
    facts = json.loads(cli("info a.mctf --pictures --json").out)
    assert [each["level"] for each in facts["pictures"]] == [None, 1, 2, 1, 3]
    coarsest, last = segment.pictures[1], facts["pictures"][4]
    assert last["motion"] == len(coarsest.motion.data) > 0
    assert last["texture"] == sum(len(word.data) for word in coarsest.texture)
    assert [each["pictures"] for each in facts["levels"]] == [1, 1, 1, 2]
    cli("extract a.mctf --reduce-fps 1 -o b.mctf")
    facts = json.loads(cli("info b.mctf --pictures --json").out)
    assert [each["frame"] for each in facts["pictures"]] == [0, 2, 4]
    assert "low" in cli("info a.mctf --pictures").out
