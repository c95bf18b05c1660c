"""These tests run scripts/benchmark.py and the fitting scripts on a tiny clip."""

import ast
import re
import runpy
import sys

import numpy as np
import pytest

from clips import moving_clip, save
from mctfcodec import VideoFormat

FORMAT = VideoFormat(128, 96)


@pytest.fixture
def script(tmp_path, monkeypatch, capsys):
    """Return a function that runs a module of scripts/ on a tiny clip, and gives its output."""
    monkeypatch.chdir(tmp_path)
    save("drift.y4m", FORMAT, moving_clip(FORMAT, 9))

    def run(line):
        module, *words = line.split()
        monkeypatch.setattr(sys, "argv", [module, *words, "drift.y4m"])
        with pytest.raises(SystemExit) as ended:
            runpy.run_module(f"scripts.{module}", run_name="__main__")
        assert not ended.value.code
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    ("job", "row"),
    [
        ("quality --no-vmaf", r"x264, luma alone +[-+]\d"),
        ("lossless", r"mean +[-+][\d.]+%"),
        ("expected", r"[1-9]\d* of \d+ are within"),
        ("ladder --no-vmaf", r"all +Half size +[-+]\d\.\d+ dB"),
        ("speed --rounds 1", r"dB over x264 +-?\d\."),
        ("long-master --length 40 --bitrate 90k --rounds 1", r"drift +decode +[\d.]+ s"),
        ("master", r"drift +\d+\.\d +[\d.]+ MB"),
        ("roi --roi 32x32+16+16", r"drift +\+\d"),
        ("single-frames", r"worst +[\d.]+ dB +[\d.]+ dB"),
    ],
)
def test_a_benchmark_prints_its_figures(script, job, row):
    assert re.search(row, script(f"benchmark {job}"))


def test_drops_are_across_rates_and_dips_across_frames(script):
    from scripts.benchmarks.cuts import drop_and_dip

    psnrs = np.array([[30, 34, 31], [32, 33, 32], [37, 31, 36]])
    assert drop_and_dip(psnrs) == (3, 5)
    assert drop_and_dip(psnrs[:, :1]) == (0, 0)


def test_refitting_the_distortion_model_does_not_raise_its_miss(script):
    output = script("training.fit_distortion_model")
    misses = re.findall(r"= _Fit\(.*miss (\S+) dB now, (\S+) dB refitted", output)
    assert len(misses) == 2
    assert all(float(after) <= float(before) < 3 for before, after in misses)


def test_the_deadzone_offsets_are_printed_by_level(script):
    assert np.shape(ast.literal_eval(script("training.fit_deadzone_offsets"))) == (3, 3)


def test_a_planted_deadzone_offset_is_found(script):
    from mctfcodec.subbands import HL
    from scripts.training.fit_deadzone_offsets import moments

    values = np.zeros((5, 5))
    values[2, 1:4], values[[1, 3], 2] = (0.25, -3, 0.25), -0.125
    total = moments(values, HL)
    assert np.linalg.solve(total[:2, :2], total[:2, 3]) == pytest.approx([0.125, -0.25])
