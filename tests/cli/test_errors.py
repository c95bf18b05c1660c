"""Bad input gets one line, the right exit status, and no output file."""

import os
from pathlib import Path

import pytest

from clips import moving_clip, save
from mctfcodec.cli.group import COMMANDS
from mctfcodec.cli.options import BITRATE
from mctfcodec.video_format import VideoFormat


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("encdoe clip.y4m", 2, "No such command"),
        ("encode clip.y4m", 2, "--output"),
        ("encode clip.y4m -o out --bitrat 3k", 2, "--bitrate"),
        ("encode clip.y4m -o out --bitrate fast", 2, "such as 500k"),
        ("encode clip.y4m -o out --bitrate 0", 2, "such as 500k"),
        ("encode clip.y4m -o out --bitrate 1M --lossless", 2, "not both"),
        ("encode clip.y4m -o out --preset quick", 2, "medium"),
        ("encode clip.y4m -o out --set motion.efort=1", 2, "motion.effort"),
        ("encode clip.y4m -o out --config missing.toml", 2, "missing.toml"),
        ("encode clip.y4m -o out --frames 0", 2, "--frames"),
        ("encode clip.y4m -o out --threads 0", 2, "--threads"),
        ("encode clip.y4m -o out --fps 0", 2, "fps"),
        ("encode clip.y4m -o out --skip 2", 1, "no frames"),
        ("encode clip.y4m -o ./clip.y4m", 2, "also the input"),
        ("encode clip.y4m -o missing/out", 1, "cannot write missing/out"),
        ("encode missing.y4m -o out", 1, "cannot read missing.y4m"),
        ("encode junk.yuv -o out", 2, "--size"),
        ("encode junk.yuv -o out --size 4x4 --fps 30", 1, "4 bytes remain"),
        ("decode missing.mctf -o out", 1, "missing.mctf"),
        ("decode clip.y4m -o out", 1, "clip.y4m"),
        ("extract junk.yuv -o out", 1, "junk.yuv"),
        ("extract junk.yuv -o out --layers 1k,,2k", 2, "--layers"),
        ("extract junk.yuv -o out --reduce -1", 2, "--reduce"),
        ("info .", 1, "directory"),
        ("compare - -", 2, "standard input"),
        ("rd clip.y4m --against x266", 2, "x265"),
        ("rd clip.y4m --plot out.doc", 2, ".png"),
        ("rd clip.y4m --csv clip.y4m", 2, "also the input"),
    ],
)
def test_one_line_and_a_status(cli, line, status, message):
    save("clip.y4m", VideoFormat(8, 8), moving_clip(VideoFormat(8, 8), 2))
    Path("junk.yuv").write_bytes(bytes(100))
    done = cli(line, status=status)
    (said,) = done.err.splitlines()
    assert said.startswith("mctfcodec: error: ")
    assert message in said
    assert done.out == ""
    assert sorted(os.listdir()) == ["clip.y4m", "junk.yuv"]


def test_a_stream_is_not_a_clip_nor_its_own_output(cli, master):
    before = master.read_bytes()
    assert "decode it first" in cli("encode master.mctf -o out.mctf", status=2).err
    assert "also the input" in cli("extract master.mctf -o master.mctf", status=2).err
    master.rename("master.y4m")
    assert "also the input" in cli("decode master.y4m -o master.y4m", status=2).err
    assert Path("master.y4m").read_bytes() == before


def test_a_name_cannot_break_the_line(cli):
    assert cli("encode -o out", "a\n\x1b[2Jb", status=1).err.rstrip().isprintable()


@pytest.mark.parametrize(
    ("text", "rate"),
    [("500k", 500_000), ("500", 500_000), ("2M", 2_000_000), ("1.1m", 1_100_000), ("8kbps", 8000)],
)
def test_bitrates(text, rate):
    assert BITRATE.convert(text, None, None) == rate


@pytest.mark.parametrize("command", COMMANDS)
def test_help(cli, command):
    assert f"\n  {command} " in cli("--help").out
    assert cli(f"{command} --help").out.startswith(f"Usage: mctfcodec {command}")
