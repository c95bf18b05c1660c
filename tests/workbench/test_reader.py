"""Frames on demand."""

import multiprocessing
import pickle
import sys

import numpy as np
import pytest

from clips import assert_same_frames, moving_clip
from coding import decoded, encoded
from mctfcodec import Reader, UsageError, VideoFormat
from mctfcodec.pipeline.picture_coder import PictureCoder
from mctfcodec.video.in_memory import image_of

FORMAT = VideoFormat(48, 32)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("reader") / "a.mctf"
    path.write_bytes(encoded(moving_clip(FORMAT, 37), FORMAT, "segment.frames=33"))
    return path


@pytest.fixture
def decodes(monkeypatch):
    """A list that grows with each picture that is decoded."""
    calls, decode = [], PictureCoder.decode
    monkeypatch.setattr(PictureCoder, "decode", lambda *given: calls.append(1) or decode(*given))
    return calls


@pytest.mark.parametrize("cache_bytes", [0, 300_000, 1 << 30])
@pytest.mark.parametrize("cut", [{}, {"bitrate": 30_000}, {"reduce": 1, "reduce_fps": 3}])
def test_any_order_gives_decodes_frames(path, cut, cache_bytes):
    frames = decoded(path.read_bytes(), **cut)
    order = np.random.default_rng(0).integers(-len(frames), len(frames), 8)
    with Reader(path, rgb=False, cache_bytes=cache_bytes, **cut) as reader:
        assert len(reader) == len(frames)
        assert_same_frames([reader[at] for at in order], [frames[at] for at in order])
        assert_same_frames(reader[order], [frames[at] for at in order])
        assert_same_frames(reader[::-3], frames[::-3])
        assert_same_frames(list(reader), frames)
        assert reader._cut().cache.size <= cache_bytes


def test_rgb_frames_are_stacked_and_are_the_callers_own(path):
    reader, frames = Reader(path), decoded(path.read_bytes())
    assert np.array_equal(reader[[35, 2, 35]], [image_of(frames[at], FORMAT) for at in (35, 2, 35)])
    assert reader[5:5].shape == (0, 32, 48, 3)
    planar = Reader(path, rgb=False)
    planar[2][0].fill(0)
    assert_same_frames([planar[2]], [frames[2]])


def test_only_what_is_needed_is_decoded_and_only_once(path, decodes):
    reader = Reader(path)
    reader[5]
    assert 0 < (first := len(decodes)) < 16
    reader[5]
    assert len(decodes) == first
    for at in range(len(reader)):
        reader[at]
    assert len(decodes) == len(reader)


def test_a_pickled_reader_works_in_another_folder(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    reader = Reader(path.name, reduce=1)
    frame, sent = reader[7], pickle.dumps(reader)
    monkeypatch.chdir(path.parent.parent)
    assert len(sent) < 2000 and np.array_equal(pickle.loads(sent)[7], frame)
    with path.open("rb") as file, pytest.raises(UsageError, match="give its name"):
        pickle.dumps(Reader(file))


@pytest.mark.skipif(sys.platform != "linux", reason="fork is only safe on Linux")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_reader_opens_its_own_file(path):
    reader = Reader(path)
    frame, cut = reader[7], reader._cut()

    def check():
        sys.exit(reader._cut() is cut or not np.array_equal(reader[7], frame))

    (child := multiprocessing.get_context("fork").Process(target=check)).start()
    child.join()
    assert child.exitcode == 0


def test_bad_indices_and_a_closed_reader(path):
    with Reader(path) as reader:
        with pytest.raises(IndexError, match="no frame 37"):
            reader[[0, 37]]
        for index in 1.5, (1, 2), [True, False], "a", np.array(1.5):
            with pytest.raises(TypeError):
                reader[index]
    with pytest.raises(UsageError, match="closed"):
        reader[0]
