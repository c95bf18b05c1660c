"""`compile`, and the time that the commands report."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

from mctfcodec.cli import compile_trials
from mctfcodec.native import kernel_cache
from mctfcodec.native.jit import kernel
from mctfcodec.stream.cutting import rung

USE = """if True:
    import sys
    from mctfcodec.cli.program import run
    from mctfcodec.native.kernel_cache import files_in_use
    assert not run(["compile", "--pix-fmt", "yuv420p"])
    compiled = set(files_in_use)
    for flags in "--preset fast --bitrate 99k", "--tune visual", "--lossless":
        assert not run(f"encode clip.y4m --frames 9 -o a.mctf {flags}".split())
        assert not run("decode a.mctf --reduce 1 -o a.y4m".split())
    assert files_in_use == compiled, files_in_use - compiled
    assert not run(["compile", "--pix-fmt", "yuv420p"])
"""


def test_later_runs_need_no_other_kernel(master):
    run = subprocess.run([sys.executable, "-c", USE], cwd=master.parent, capture_output=True)
    assert not run.returncode, run.stderr
    found = re.search(rb"nothing to compile: \d+ kernels for this CPU .* under (.*)", run.stderr)
    assert any(Path(os.fsdecode(found[1].strip())).rglob("*.kernel"))


@pytest.fixture
def one_kernel(monkeypatch, tmp_path):
    """Make the trials need one small kernel, with a cache of its own."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(kernel_cache, "files_in_use", set())
    monkeypatch.setattr(compile_trials, "_run_trials", lambda _: kernel(lambda n: n + 1)(1))
    monkeypatch.setattr("mctfcodec.pipeline.precompile.warm_up._cache_of", lambda _: cache_now())
    return "compile --pix-fmt gray --threads 1"


def cache_now():
    return kernel_cache.KernelCache(cache_now)


def refuse(*_, **__):
    raise PermissionError(13, "Permission denied")


def test_a_cache_that_cannot_be_written_is_an_error_only_if_it_lacks_kernels(
    cli, one_kernel, monkeypatch
):
    with monkeypatch.context() as read_only:
        read_only.setattr(os, "makedirs", refuse)
        assert re.fullmatch(r".*no folder .*NUMBA_CACHE_DIR.*\n", cli(one_kernel, status=1).err)
    assert re.search(r"compiled in [\d.]+ s: 1 kernels? .*cache", cli(one_kernel).err)
    monkeypatch.setattr(os, "makedirs", refuse)
    assert cli(one_kernel).err.startswith("nothing to compile")


def test_a_full_cache_is_an_error(cli, one_kernel, monkeypatch):
    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert "cannot write all the kernels to" in cli(one_kernel, status=1).err


@pytest.mark.parametrize("line", ["extract -o a.mctf", "decode --frames 1 -o a.y4m"])
def test_the_reported_time_includes_the_plan(cli, master, monkeypatch, line):
    plan, clock = rung.Plan, time.monotonic

    def slow_plan(*arguments, **keywords):
        monkeypatch.setattr(time, "monotonic", lambda: clock() + 1000)
        return plan(*arguments, **keywords)

    monkeypatch.setattr(rung, "Plan", slow_plan)
    assert re.search(r", in 1\d\d\d\.\d s", cli(line, master, "--bitrate", "50k").err)
