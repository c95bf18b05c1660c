"""Small real files, and what other programs make of ours."""

import io
import re

import numpy as np
from PIL import Image

from clips import ffmpeg

GREEN = 40, 180, 60


def made(name, source, *options):
    """Make a file from one of ffmpeg's lavfi sources, and return its name."""
    ffmpeg("-f", "lavfi", "-i", source, *" ".join(options).split(), name)
    return name


def shown_by_ffmpeg(name):
    """Return one RGB pixel of the first frame, as ffmpeg converts it."""
    png = ffmpeg("-i", name, "-frames:v", 1, "-c:v", "png", "-f", "image2pipe", "-").stdout
    return Image.open(io.BytesIO(png)).convert("RGB").getpixel((8, 8))


def described_by_ffmpeg(name):
    return re.search(r"Video: .*", ffmpeg("-i", name, "-f", "null", "-").stderr.decode())[0]


def is_near(pixel, colour):
    return np.abs(np.subtract(pixel, colour)).max() <= 3
