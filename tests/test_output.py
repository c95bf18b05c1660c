import errno
import io
import os
import sys
import threading

import pytest

from mctfcodec.errors import DataError, UsageError
from mctfcodec.output import open_output

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and FIFOs")


def test_output_appears_only_when_complete(tmp_path):
    path = tmp_path / "out"
    with open_output(path) as file:
        file.write(b"new")
        assert not path.exists()
    assert path.read_bytes() == b"new"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("failure", "seen"),
    [
        (DataError("bad"), DataError),
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "No space left on device"), DataError),
    ],
)
def test_an_older_file_survives_failure(tmp_path, failure, seen):
    path = tmp_path / "out"
    path.write_bytes(b"old")
    with pytest.raises(seen), open_output(path) as file:
        file.write(b"new")
        raise failure
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@posix_only
def test_the_input_is_never_the_output(tmp_path):
    path = tmp_path / "in"
    path.write_bytes(b"old")
    (tmp_path / "soft").symlink_to(path)
    (tmp_path / "hard").hardlink_to(path)
    with open(path, "rb") as opened:
        for name, source in [("in", path), ("soft", path), ("hard", path), ("in", opened)]:
            with pytest.raises(UsageError, match="input"), open_output(tmp_path / name, [source]):
                pass
    assert path.read_bytes() == b"old"


@posix_only
def test_a_link_stays_a_link_and_the_mode_is_kept(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    with open_output(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (b"new", 0o600)


@posix_only
def test_a_fifo_is_written_directly(tmp_path):
    fifo, received = tmp_path / "fifo", []
    os.mkfifo(fifo)
    reader = threading.Thread(target=lambda: received.append(fifo.read_bytes()), daemon=True)
    reader.start()
    with open_output(fifo) as file:
        file.write(b"new")
    reader.join()
    assert received == [b"new"]
    assert fifo.is_fifo()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux opens a descriptor's file anew")
@pytest.mark.parametrize("older", [b"", b"longer than the new"])
def test_a_descriptor_holds_only_what_is_written(tmp_path, older):
    path = tmp_path / "out"
    path.write_bytes(older)
    with path.open("r+b") as held, open_output(f"/dev/fd/{held.fileno()}") as file:
        file.write(b"new")
    assert path.read_bytes() == b"new"


def test_an_open_file_is_left_open():
    buffer = io.BytesIO()
    with open_output(buffer) as file:
        file.write(b"new")
    assert buffer.getvalue() == b"new"


@pytest.mark.parametrize("name", ["missing/out", "."])
def test_an_impossible_output_fails_at_once(tmp_path, name):
    with pytest.raises(DataError, match="cannot write"), open_output(tmp_path / name):
        pytest.fail("the work began")
