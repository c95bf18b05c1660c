"""The cache of compiled kernels, and the first run."""

import errno
import importlib
import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numba
import pytest

from clips import moving_clip, save
from mctfcodec import VideoFormat
from mctfcodec.native import compiler, kernel_cache

CALLEE = """
from mctfcodec.native.jit import routine
STEP = {step}
UNUSED = {unused}
@routine
def stepped(number):
    return number + STEP
"""
CALLER = """
from callee import stepped
from mctfcodec.native.jit import kernel
@kernel
def run(number):
    return stepped(number)
"""


@pytest.fixture
def run_anew(tmp_path, monkeypatch):
    """Gives the kernel's result, and whether it had to be compiled, as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def run(step=1, unused=0, comment=""):
        for name, text in ("callee", CALLEE.format(step=step, unused=unused)), ("caller", CALLER):
            (tmp_path / f"{name}.py").write_text(comment + text)
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        kernel = importlib.import_module("caller").run
        with mock.patch.object(compiler, "machine_code", wraps=compiler.machine_code) as compiling:
            return kernel(10), compiling.called

    return run


def test_only_a_change_to_what_a_kernel_uses_compiles_it_again(run_anew, tmp_path):
    assert run_anew() == (11, True)
    assert run_anew(unused=5, comment="# moves every line\n") == (11, False)
    assert run_anew(step=2) == (12, True)
    assert len(list(tmp_path.rglob("*.kernel"))) == 1


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:99], lambda b: b[:-9] + bytes(9)])
def test_a_damaged_file_is_a_miss(run_anew, tmp_path, damage):
    run_anew()
    (path,) = tmp_path.rglob("*.kernel")
    path.write_bytes(damage(path.read_bytes()))
    assert (run_anew(), run_anew()) == ((11, True), (11, False))


def test_a_full_disk_is_a_notice(run_anew, monkeypatch, notices):
    def refuse(path, data):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    kernel_cache._tell_once.cache_clear()
    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert run_anew() == (11, True) and "cannot be kept" in notices.text


def test_two_first_runs_at_once_agree_and_never_import_numba_themselves(tmp_path):
    save(tmp_path / "a.y4m", format := VideoFormat(96, 80), moving_clip(format, 5))
    program = """if True:
        import sys, mctfcodec
        sys.modules["numba"] = None
        with mctfcodec.open_video("a.y4m") as video:
            mctfcodec.encode(video, sys.argv[1], threads=2)
        list(mctfcodec.decode(sys.argv[1], threads=2))
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    runs = [
        subprocess.Popen([sys.executable, "-c", program, name], cwd=tmp_path, env=environment)
        for name in ("a.mctf", "b.mctf")
    ]
    assert [run.wait() for run in runs] == [0, 0]
    assert (tmp_path / "a.mctf").read_bytes() == (tmp_path / "b.mctf").read_bytes()


def test_a_kernel_that_came_from_the_cache_can_be_called_by_a_new_one(run_anew):
    run_anew()
    assert run_anew() == (11, False)
    loaded = sys.modules["caller"].run
    assert numba.njit(lambda number: 2 * loaded(number))(10) == 22


def test_a_cached_kernel_finds_numbas_library_if_it_calls_it(tmp_path):
    (tmp_path / "program.py").write_text("""if True:
        import numpy as np
        from mctfcodec.native.jit import kernel
        corner = kernel(lambda values: values.reshape(2, 3)[1, 0])
        assert corner(np.arange(6)) == 3
    """)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for _ in "compiled", "cached":
        subprocess.run([sys.executable, tmp_path / "program.py"], env=environment, check=True)
