"""What only a real process shows: pipes, signals, a terminal, and what gets imported."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from subprocess import PIPE

import pytest

from clips import noise_clip, y4m_bytes
from mctfcodec.video_format import VideoFormat

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


def command(line):
    return [sys.executable, "-m", "mctfcodec", *line.split()]


def complaints(stderr):
    """All that was said but for notices, such as the first run's that it is compiling."""
    return [line for line in stderr.decode().splitlines() if not line.startswith("mctfcodec: note")]


@pytest.mark.parametrize(
    "line", ["--help", "info master.mctf", "extract master.mctf --bitrate 50k -o low.mctf"]
)
def test_light_commands_import_neither_numpy_nor_numba(master, line):
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run(command(line), cwd=master.parent, env=environment, capture_output=True)
    assert done.returncode == 0
    imported = set(re.findall(rb"\| +(\w+)", done.stderr))
    assert b"click" in imported
    assert not imported & {b"numpy", b"numba", b"llvmlite"}


def test_every_step_works_through_pipes(cli, master):
    data = (master.parent / "clip.y4m").read_bytes()
    for line in ("encode - -o -", "extract - --reduce 1 -o -", "decode - -o -"):
        data = subprocess.run(command(line), input=data, stdout=PIPE, check=True).stdout
    cli("decode master.mctf --reduce 1 -o expected.y4m")
    assert data == (master.parent / "expected.y4m").read_bytes()


@pytest.mark.parametrize("line", ["decode master.mctf -o -", "info master.mctf"])
def test_a_closed_pipe_ends_the_program_quietly(master, line):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(command(line), cwd=master.parent, stdout=writing, stderr=PIPE)
    os.close(writing)
    assert (done.returncode, complaints(done.stderr)) == (0, [])


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_older_file(master, number):
    folder, before = master.parent, master.read_bytes()
    with subprocess.Popen(
        command("encode - -o master.mctf"),
        cwd=folder,
        stdin=PIPE,
        stderr=PIPE,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),  # background jobs ignore SIGINT
    ) as process:
        process.stdin.write(y4m_bytes("W32 H32 F30:1", noise_clip(VideoFormat(32, 32), 2)))
        process.stdin.flush()
        while not any(folder.glob(".*.part")):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        assert process.wait() == -number
        assert not complaints(process.stderr.read())
    assert master.read_bytes() == before
    assert not any(folder.glob(".*.part"))


@posix_only
def test_a_file_that_cannot_grow_leaves_the_older_one(cli, master):
    import resource

    cli("decode master.mctf -o warm.y4m")  # so that the limit meets no write to the kernel cache
    clip = master.with_name("clip.y4m")
    before = clip.read_bytes()
    done = subprocess.run(
        command("decode master.mctf -o clip.y4m"),
        cwd=master.parent,
        stderr=PIPE,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
    )
    assert done.returncode == 1
    assert complaints(done.stderr) == ["mctfcodec: error: cannot write clip.y4m: File too large"]
    assert clip.read_bytes() == before


@posix_only
@pytest.mark.parametrize("line", ["encode clip.y4m -o a.mctf", "decode master.mctf -o a.y4m"])
def test_progress_shows_on_a_terminal(master, line):
    screen, terminal = os.openpty()
    shown = b""
    with subprocess.Popen(command(line), cwd=master.parent, stderr=terminal):
        os.close(terminal)
        with suppress(OSError):  # how Linux says that the other end has closed
            while text := os.read(screen, 4096):
                shown += text
    os.close(screen)
    assert re.search(rb"\r\d+/16 frames, [\d.]+ fps, \d+:\d\d left", shown)
    assert re.search(rb"\r..coded 16 frames.*\n", shown)
