"""Deep, turned, inverted and commented pictures, stacks, and gaps."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from clips import load

DEEP = np.random.default_rng(0).integers(0, 1 << 16, (6, 10, 4), np.uint16)


def samples_of(name):
    """The depth, and the first frame as a picture."""
    format, (frame, *_) = load(name, lossless=True)
    return format.depth, frame[0] if len(frame) == 1 else np.stack([frame[2], *frame[:2]], axis=-1)


def exif_with(orientation):
    (exif := Image.Exif())[274] = orientation
    return exif


def turned(samples, orientation):
    places = Image.fromarray(np.arange(60, dtype=np.uint8).reshape(6, 10))
    places.getexif()[274] = orientation
    return samples.reshape(60, *samples.shape[2:])[np.asarray(ImageOps.exif_transpose(places))]


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("planes", [np.s_[..., 0], np.s_[..., :3]])
def test_deep_pictures_are_upright(cli, orientation, planes):
    samples = DEEP[planes].copy()
    png, chunk = imagecodecs.png_encode(samples), b"eXIf" + exif_with(orientation).tobytes()[6:]
    chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    Path("a.png").write_bytes(png[:33] + chunk + png[33:])
    tifffile.imwrite("a.tif", samples, extratags=[(274, "H", 1, orientation)], compression="lzw")
    for name in "a.png", "a.tif":
        np.testing.assert_array_equal(samples_of(name)[1], turned(samples, orientation))


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("orientation", [2, 6])
def test_palette_pictures_are_upright(cli, suffix, orientation):
    picture = Image.fromarray((DEEP[..., :3] >> 8).astype(np.uint8)).quantize()
    picture.save(f"a.{suffix}", exif=exif_with(orientation))
    expected = turned(np.asarray(picture.convert("RGB")), orientation)
    np.testing.assert_array_equal(samples_of(f"a.{suffix}")[1], expected)


@pytest.mark.parametrize(("magic", "planes"), [("P5", np.s_[..., 0]), ("P6", np.s_[..., :3])])
@pytest.mark.parametrize("depth", [10, 16])
def test_netpbm_with_a_comment_keeps_its_depth(cli, magic, planes, depth):
    samples, header = DEEP[planes] >> (16 - depth), f"{magic}\n# made by\n10 6\n{2**depth - 1}\n"
    Path("a.ppm").write_bytes(header.encode() + samples.astype(">u2").tobytes())
    assert samples_of("a.ppm")[0] == depth
    np.testing.assert_array_equal(samples_of("a.ppm")[1], samples)


def test_a_12_bit_tiff_has_12_bits(cli):
    tifffile.imwrite("a.tif", DEEP[..., 0] >> 4, bitspersample=12)
    assert samples_of("a.tif")[0] == 12
    np.testing.assert_array_equal(samples_of("a.tif")[1], DEEP[..., 0] >> 4)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_white_is_zero_is_inverted(cli, dtype):
    tifffile.imwrite("a.tif", DEEP[..., 0].astype(dtype), photometric="miniswhite")
    np.testing.assert_array_equal(samples_of("a.tif")[1], ~DEEP[..., 0].astype(dtype))


def test_separate_planes_and_alpha(cli, notices):
    tifffile.imwrite("a.tif", np.moveaxis(DEEP, 2, 0), photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(samples_of("a.tif")[1], DEEP[..., :3])
    Path("a.png").write_bytes(imagecodecs.png_encode(DEEP[..., :2].copy()))
    np.testing.assert_array_equal(samples_of("a.png")[1], DEEP[..., 0])
    assert notices.text.count("alpha channel") == 2


def test_a_stack_is_a_clip_without_its_thumbnails(cli):
    with tifffile.TiffWriter("stack.tif") as file:
        for page in range(4):
            file.write(DEEP[..., page])
            file.write(DEEP[:2, :2, page], subfiletype=1)
    _, frames = load("stack.tif", skip=1)
    np.testing.assert_array_equal([luma for (luma,) in frames], np.moveaxis(DEEP, 2, 0)[1:])


def test_an_apng_is_a_clip(cli):
    first, *rest = (Image.new("RGB", (8, 8), (0, green, 0)) for green in (10, 20, 30))
    first.save("a.png", save_all=True, append_images=rest, duration=40)
    format, frames = load("a.png", lossless=True)
    assert format.fps == 25 and [int(frame[0][0, 0]) for frame in frames] == [10, 20, 30]


@pytest.mark.parametrize("source", [".", "./v2_%04d.png"])
def test_a_gap_in_the_numbers_gets_a_warning(cli, source):
    for number in 1001, 1002, 1003, 1007, 1009:
        Image.new("L", (8, 8)).save(f"v2_{number}.png")
    assert ": 1004 to 1006, 1008\n" in cli(f"encode {source} -o a.mctf").err
    assert "missing" not in cli(f"encode {source} --frames 3 -o a.mctf").err
