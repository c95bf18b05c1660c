import shutil

import pytest

from clips import moving_clip, save
from mctfcodec.cli.program import run
from mctfcodec.video_format import VideoFormat


@pytest.fixture(scope="session")
def _encoded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("encoded")
    format = VideoFormat(96, 64, 30)
    clip = save(folder / "clip.y4m", format, moving_clip(format, 16))
    assert run(["encode", str(clip), "-o", str(folder / "master.mctf")]) == 0
    return folder


@pytest.fixture
def master(_encoded, tmp_path):
    """Put clip.y4m (16 frames, 96x64, 30 fps) and its master.mctf into the scratch folder."""
    shutil.copytree(_encoded, tmp_path, dirs_exist_ok=True)
    return tmp_path / "master.mctf"
