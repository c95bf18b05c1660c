"""Slips that a new user makes, and what other systems do differently."""

import errno
import io
import os
from pathlib import Path

import pytest

from clips import load, noise_clip, piped, save
from mctfcodec import UsageError, VideoFormat, decode, extract, load_config


@pytest.mark.parametrize(
    ("line", "status", "advice"),
    [
        ("extract master.mctf --layers 30 -o a.mctf", 0, "a list of rates, not a count"),
        ("encode clip.y4m --fps 15 -o a.mctf", 0, "lasts 2 times as long"),
        ("encode 1.png 2.png 3.png -o a.mctf", 2, "quote the pattern"),
        ("decode master.mctf --size 48x32 -o a.y4m", 2, "--reduce N"),
        ("extract master.mctf --fps 15 -o a.mctf", 2, "--reduce-fps N"),
        ("decode master.mctf --pix-fmt nv12 -o a.y4m", 2, "only raw .yuv"),
    ],
)
def test_the_way_on_is_named(cli, master, line, status, advice):
    assert advice in cli(line, status=status).err


def test_a_config_may_stand_in_the_presets_place(cli):
    Path("my.toml").write_text("[motion]\neffort = 3\n")
    assert load_config("my.toml").motion.effort == load_config(Path("my.toml")).motion.effort == 3
    assert load_config("liu-classical").temporal.schedule == "haar"


def test_a_homoglyph_in_a_config_is_named(cli):
    Path("my.toml").write_text("[motion]\neffort\u00a0= 3\n", "utf-8")
    with pytest.raises(UsageError, match=r"line 2.*no-break space \(U\+00A0\)"):
        load_config(config="my.toml")


def test_salvage_falls_back_on_the_layers_below_a_missing_one(cli, master):
    cli("extract master.mctf --layers 20k,40k,80k -o a.mctf")
    cli("decode a.0.mctf a.2.mctf -o a.y4m", status=1)
    assert "layer 1 is missing" in cli("decode a.0.mctf a.2.mctf --salvage -o a.y4m").err
    cli("decode a.0.mctf -o b.y4m")
    assert Path("a.y4m").read_bytes() == Path("b.y4m").read_bytes()


@pytest.mark.parametrize(("chroma", "depth"), [("411", 8), ("420", 12)])
def test_rd_names_the_format_that_a_peer_lacks(cli, chroma, depth):
    save("a.y4m", format := VideoFormat(64, 64, chroma=chroma, depth=depth), noise_clip(format, 2))
    told = cli("rd a.y4m --against x264", status=2).err
    assert f"x264 cannot code yuv{chroma}p" in told and "measuring" not in told


class WindowsPipe(io.BufferedReader):
    def seekable(self):
        return True

    def tell(self):
        return 0

    def seek(self, *_):
        return 4096


def test_a_pipe_that_claims_to_seek_is_read_whole(master):
    with piped(master.read_bytes()) as pipe:
        assert len(list(decode(WindowsPipe(pipe.raw)))) == 16
    with piped(master.with_name("clip.y4m").read_bytes()) as pipe:
        assert len(load(WindowsPipe(pipe.raw))[1]) == 16


def test_a_closed_pipe_on_windows_is_a_closed_pipe(master):
    class Closed(io.RawIOBase):
        def write(self, data):
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))

    with pytest.raises(BrokenPipeError):
        extract(master, Closed())
