"""An error names the place that is full, and a URL never becomes a local folder."""

import io
import os
import signal
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from clips import noise_clip, save
from mctfcodec import (
    DataError,
    UsageError,
    Video,
    VideoFormat,
    encode,
    extract,
    info,
    open_video,
    write_video,
)
from mctfcodec.output import open_output
from mctfcodec.stream import operations
from real_files import made
from stream.streams import HEADER, Pipe, make_segments

FORMAT = VideoFormat(512, 512)


@contextmanager
def files_up_to(size):
    """Make every write beyond this size fail, as it would on a full disk."""
    resource = pytest.importorskip("resource")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_full_spool_names_the_temporary_folder(cli, master):
    frames = iter(noise_clip(FORMAT, 1) * 16)
    with pytest.raises(DataError, match=r"temporary file in .*TMPDIR"), files_up_to(5_000_000):
        encode(frames, "big.mctf", FORMAT)
    assert not [name for name in os.listdir() if "big" in name]


def test_no_temporary_file_is_blamed_on_the_output(cli):
    with (
        pytest.raises(DataError, match="temporary file in"),
        files_up_to(1_000_000),
        open_output("out"),
        tempfile.TemporaryFile() as file,
    ):
        file.write(bytes(2_000_000))


def test_a_full_temporary_folder_is_not_blamed_on_a_container(cli):
    made("a.mkv", "testsrc2=s=32x32:d=1")
    with pytest.raises(DataError, match="temporary file in"), files_up_to(100), open_video("a.mkv"):
        pass


@pytest.mark.parametrize(("name", "blamed"), [("a.y4m", "a.y4m"), ("%d.png", "1.png")])
def test_a_full_output_is_named(cli, name, blamed):
    frames = noise_clip(FORMAT, 1)
    with pytest.raises(DataError, match=f"cannot write {blamed}: "), files_up_to(300_000):
        save(name, FORMAT, frames)
    assert not os.listdir()


@pytest.mark.parametrize(
    "line",
    [
        "decode master.mctf -o s3://bucket/f/%04d.png",
        "decode master.mctf -o s3://bucket/f/",
        "extract master.mctf --layers 50k,90k -o s3://bucket/a.mctf",
    ],
)
def test_a_url_is_no_output(cli, master, line):
    assert "cannot write s3://bucket/" in cli(line, status=2).err and "s3:" not in os.listdir()


def test_a_url_is_known_after_pathlib_and_in_a_pattern(cli):
    with pytest.raises(UsageError, match="upload"):
        write_video(Video(FORMAT, iter(noise_clip(FORMAT, 1))), Path("s3://bucket/%d.png"))
    assert "download" in cli("encode s3://bucket/%d.png -o a.mctf", status=2).err


@pytest.mark.parametrize("kind", ["pipe", "stages", "draft"])
def test_a_full_temporary_folder_is_named_whatever_the_output(master, kind):
    data, output = master.read_bytes(), io.BytesIO()
    with pytest.raises(DataError, match=r"temporary file in .*TMPDIR"), files_up_to(1000):
        if kind == "pipe":
            info(Pipe(data))
        elif kind == "stages":
            extract(io.BytesIO(data), output, order="quality")
        else:
            operations.store([HEADER], ({0: each} for each in make_segments()), output, 30_000)
