"""These tests run `python -m scripts.papers`."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from clips import luma_psnr, moving_clip, save
from coding import decoded, encoded
from mctfcodec import VideoFormat

ROOT = Path(__file__).parents[2]
FORMAT = VideoFormat(96, 80)
FRAMES = moving_clip(FORMAT, 4)


@pytest.fixture
def script(tmp_path, monkeypatch, capsys):
    """Return a function that runs the script beside `drift.y4m`, and gives the rows printed."""
    monkeypatch.chdir(tmp_path)
    save("drift.y4m", FORMAT, FRAMES)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["papers", *line.split()])
        runpy.run_module("scripts.papers", run_name="__main__")
        lines = capsys.readouterr().out.splitlines()
        return [line.strip("| ").split(" | ") for line in lines if line.startswith("|")]

    return run


def test_it_refreshes_every_table_in_the_docs_and_draws_the_crops(script):
    page = Path("papers.md")
    page.write_bytes((ROOT / "docs/papers.md").read_bytes())
    script("drift.y4m --into papers.md --crops crops")
    assert sum("| drift" in line for line in page.read_text("utf-8").splitlines()) == 9
    sheets = {path.name: np.array(Image.open(path)) for path in Path("crops").iterdir()}
    assert sorted(sheets) == [
        "song-drift.png",
        "song-half-frame-rate-drift.png",
        "toreyin-drift.png",
    ]
    source, plain, *_ = np.hsplit(sheets["toreyin-drift.png"][16:].astype(int), 4)
    assert 0 < np.abs(source - plain).mean() < source.std()


def test_a_gain_is_the_methods_psnr_less_the_baselines(script):
    def quality(predictor):
        settings = f"temporal.levels=1 temporal.ceiling=fixed temporal.predictor={predictor}"
        settings += " spatial.wavelet=cdf spatial.chroma_filter=false segment.graphics=false"
        bitrate = 9000_000 * (96 * 80 * 25) / (352 * 288 * 30)
        frames = decoded(encoded(FRAMES[:3], FORMAT, settings, bitrate=bitrate))
        return np.mean([luma_psnr([a], [b]) for a, b in zip(frames, FRAMES, strict=False)])

    *_, (rate, *_, cell) = script("--toreyin drift.y4m --frames 3 --rates 9000")
    baseline, _, linear, _ = cell.split()
    assert (rate, float(baseline)) == ("9000k", pytest.approx(quality("plain"), abs=0.01))
    assert float(linear) == pytest.approx(quality("linear") - quality("plain"), abs=0.01)
    assert abs(float(linear)) > 0.05


def test_all_rates_are_those_of_the_papers_tables(script):
    rows = script("--toreyin drift.y4m --all-rates")[2:]
    assert " ".join(row[0] for row in rows) == "128k 160k 192k 224k 256k 320k 384k 2048k"
    assert rows[4][1] == "29.51 dB +0.01 +0.01"


def test_lius_rates_are_for_the_clip_of_the_nearest_shape(script):
    from scripts.papers.clips import CIF, SIF, Clip

    for size in CIF, SIF:
        clip = Clip("a", VideoFormat(size[0] // 2, size[1] // 2, 20), [], None)
        assert clip.like(20, CIF, SIF).bitrate(1024) == 256_000


def test_a_missing_clip_gets_one_line_before_any_work(script, capsys):
    with pytest.raises(SystemExit, match=r"^error: .*absent\.y4m[^\n]*$"):
        script("--tillier drift.y4m --song absent.y4m")
    assert not capsys.readouterr().out
