import io

import numpy as np
import pytest

from clips import assert_same_frames, moving_clip, save
from coding import decoded
from mctfcodec import Video, VideoFormat, encode, load_config, open_video
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.lookahead.segmenter import split

FORMAT = VideoFormat(96, 72)


def shots(frames, settings=""):
    job = EncodeJob(FORMAT, load_config(settings=settings.split()))
    return list(split(Video(FORMAT, iter(frames)), job))


def starts(frames, settings=""):
    return [shot.start for shot in shots(frames, settings)]


def scene(seed, length):
    return moving_clip(FORMAT, length, seed, speed=(0.5, 0.25))


@pytest.mark.parametrize("cut", [1, 5, 8])
def test_a_scene_cut_starts_a_segment_unless_that_is_switched_off(cut):
    frames = scene(0, cut) + scene(1, 9 - cut)
    assert starts(frames) == [0, cut]
    assert starts(frames, "segment.scene_cuts=false") == [0]


def test_a_flash_does_not():
    frames = scene(0, 9)
    frames[4] = (np.full_like(frames[4][0], 250), *frames[4][1:])
    assert starts(frames) == [0]


def test_nor_does_a_panel_that_opens_over_a_part_of_the_picture():
    frames = scene(0, 1) * 9
    covered = frames[0][0].copy()
    covered[:16] = 255
    assert starts(frames[:4] + [(covered, *frames[0][1:])] * 5) == [0]


def test_nor_does_fast_motion_or_a_fade():
    assert starts(moving_clip(FORMAT, 9, speed=(11, 7))) == [0]
    fade = [((y * (1 - at / 8)).astype(np.uint8), u, v) for at, (y, u, v) in enumerate(scene(0, 9))]
    assert starts(fade) == [0]


def test_the_longest_segment_counts_from_the_last_cut():
    assert starts(scene(0, 6) + scene(1, 9), "segment.frames=4") == [0, 4, 6, 10, 14]


def test_shots_keep_frames_that_came_in_one_reused_buffer():
    frames = scene(0, 3) + scene(1, 4)

    def refilled():
        buffer = tuple(map(np.empty_like, frames[0]))
        for frame in frames:
            for target, plane in zip(buffer, frame, strict=True):
                target[:] = plane
            yield buffer

    assert_same_frames([shot[at] for shot in shots(refilled()) for at in range(len(shot))], frames)


@pytest.mark.parametrize("name", ["a.y4m", "a_96x72.yuv"])
@pytest.mark.parametrize("change", ["taken", "filtered", "filtered later", "doubled", "in place"])
def test_the_encoder_codes_the_frames_that_a_video_gives(name, change, tmp_path):
    def changed(frames):
        for at, frame in enumerate(frames):
            if change == "in place":
                frame = tuple(plane.copy() for plane in frame)
                yield frame
                frame[0][:] = 0
            if change != "taken" or at >= 2:
                is_inverted = change == "filtered" or (change == "filtered later" and at >= 3)
                yield from [tuple(~p if is_inverted else p for p in frame)] * (
                    1 + (change == "doubled")
                )

    frames, stream = scene(0, 6), io.BytesIO()
    with open_video(save(tmp_path / name, FORMAT, frames)) as video:
        if change == "taken":
            next(video.frames), next(video.frames)
        else:
            video.frames = changed(video.frames)
        encode(video, stream, lossless=True, config=load_config(settings=["segment.frames=4"]))
    expected = [tuple(plane.copy() for plane in frame) for frame in changed(frames)]
    assert_same_frames(decoded(stream.getvalue()), expected)
