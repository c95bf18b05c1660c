"""An argument of the wrong type gets a UsageError that shows it, as it does from `encode`."""

import numpy as np
import pytest

from mctfcodec import UsageError, load_config, open_video, write_video


@pytest.mark.parametrize("name", ["source", "pix_fmt", "skip", "frames", "tags"])
def test_open_video(name):
    with pytest.raises(UsageError, match=r"1\.5|float"):
        open_video(**{"source": "a.y4m", name: 1.5}).__enter__()


@pytest.mark.parametrize("name", ["pix_fmt", "audio", "audio_start", "audio_track", "video_track"])
def test_write_video(tmp_path, name):
    images = np.zeros((1, 16, 16), np.uint8)
    with pytest.raises(UsageError, match=r"\[7\]|list"):
        write_video(images, tmp_path / "a.mkv", **{"audio": "a.wav", name: [7]})


@pytest.mark.parametrize("name", ["config", "settings"])
@pytest.mark.parametrize("value", [7, [7]])
def test_load_config(name, value):
    with pytest.raises(UsageError, match="7"):
        load_config(**{name: value})
