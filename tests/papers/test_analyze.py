import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from clips import moving_clip, save
from mctfcodec.config.keys import all_keys
from mctfcodec.measure.drawing import draw_motion
from mctfcodec.video_format import VideoFormat

ROOT = Path(__file__).parents[2]
FORMAT = VideoFormat(64, 32)


@pytest.fixture
def clip(tmp_path):
    return save(tmp_path / "pan.y4m", FORMAT, moving_clip(FORMAT, 16, speed=(2, 0)))


def test_the_table_has_lius_distances(cli, clip):
    out = cli("analyze --config liu-min-distance", clip).out
    assert "1x3 1x4" in out and "mean 1.53, second moment 3.53, maximum 4" in out


def test_a_pan_leaves_a_strip_unconnected(cli, clip):
    line = "analyze --frames 2 --set motion.search=exhaustive --set motion.precision=1 --json"
    (pair,) = json.loads(cli(line, "-o", "pictures", clip).out)["pairs"]
    assert (pair["frame"], pair["reference"], pair["multiply_connected"]) == (1, 0, 0)
    assert (pair["unconnected"], pair["invertibility_error"]) == (100 * 2 / 64, 0)
    assert sorted(path.name for path in Path("pictures").iterdir()) == [
        "level1-0001-from-0000-connections.png",
        "level1-0001-from-0000-motion.png",
        "level1-0001-high.png",
        "low-0000.png",
    ]
    colours = np.array(Image.open("pictures/level1-0001-from-0000-connections.png"))
    assert (colours[..., 2] > colours[..., 0]).all(axis=0).nonzero()[0].tolist() == [62, 63]
    assert (np.array(Image.open("pictures/level1-0001-high.png"))[:, 2:] == 128).all()


def test_one_frame_the_mismatch_and_bad_usage(cli, clip):
    assert "no frame is predicted" in cli("analyze --frames 1", clip).out
    assert "JND mismatch" in cli("analyze --frames 3 --config song-jnd", clip).out
    assert "no exact inverse" in cli("analyze --set motion.inverse=exact", clip, status=2).err
    assert "cannot make the folder" in cli("analyze -o", clip, clip, status=1).err


def test_a_vector_is_drawn_as_an_arrow_that_points_its_way(tmp_path):
    flow, bi_weights = np.zeros((16, 16, 2), np.int32), np.zeros((16, 16), np.int32)
    flow[4, 4], bi_weights[4, 4] = (8 * 32, 0), 4
    draw_motion(tmp_path / "a.png", np.zeros((16, 16), np.uint8), flow, bi_weights)
    heights = np.array(Image.open(tmp_path / "a.png")).any(axis=2).sum(axis=0)
    shaft = heights[heights > 0]
    assert (shaft[: len(shaft) // 2] == 1).all() and shaft[len(shaft) // 2 :].max() >= 3


def test_the_docs_list_every_config_key():
    page = (ROOT / "docs/configuration.md").read_text("utf-8")
    assert [name for name in all_keys() if f"| `{name}` |" not in page] == []
