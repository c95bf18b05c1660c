"""Draw clips of coloured text that scrolls and turns pages, to train the screen content tables.

The text is Python's own library. Each font gives a clip in a dark theme and one in a light theme.
"""

import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import click
import imageio_ffmpeg
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from scripts.failures import failing_in_one_line

WIDTH, HEIGHT, FRAMES = 768, 480, 24
PAGE_LINES = 80


def page(font: ImageFont.FreeTypeFont, dark: bool, random: np.random.Generator) -> Image.Image:
    """Draw a tall page of source code, with coloured words and a few highlighted lines."""
    sources = [
        p for p in sorted(Path(os.__file__).parent.glob("*.py")) if p.stat().st_size > 30_000
    ]
    lines = sources[random.integers(len(sources))].read_text("utf-8").splitlines()[200:]
    paper = int(random.integers(0, 40) if dark else random.integers(225, 256))
    inks = random.integers(90, 256, (4, 3)) if dark else random.integers(0, 170, (4, 3))
    inks = np.vstack([inks, np.full((5, 3), 255 - paper)])
    pitch = round(1.35 * font.size)
    picture = Image.new("RGB", (WIDTH, HEIGHT + PAGE_LINES * pitch), (paper,) * 3)
    pen = ImageDraw.Draw(picture)
    for row, line in enumerate(lines[: picture.height // pitch]):
        x = 3.0
        if random.random() < 0.06:
            bar = tuple((3 * paper + inks[random.integers(len(inks))]) // 4)
            pen.rectangle((0, row * pitch, int(random.integers(WIDTH)), (row + 1) * pitch), bar)
        for word in line.split(" "):
            pen.text((round(x), row * pitch), word, tuple(inks[len(word) % len(inks)]), font)
            x += font.getlength(word + " ")
    return picture


def frames(
    font: ImageFont.FreeTypeFont, dark: bool, random: np.random.Generator
) -> Iterator[bytes]:
    """Yield a clip's RGB frames, which scroll by whole lines and turn the page every ninth."""
    for index in range(FRAMES):
        if index % 9 == 0:
            picture, top = page(font, dark, random), 0
        top += round(1.35 * font.size) * int(random.integers(-2, 4).clip(0))
        yield picture.crop((0, top, WIDTH, top + HEIGHT)).tobytes()


@click.command(help=__doc__)
@click.argument("fonts", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False))
@click.option("-o", "folder", type=Path, required=True, help="Where the clips go.")
def main(fonts: tuple[str, ...], folder: Path) -> None:
    random = np.random.default_rng(0)
    folder.mkdir(parents=True, exist_ok=True)
    for index in range(2 * len(fonts)):
        font = ImageFont.truetype(fonts[index // 2], int(random.integers(11, 24)))
        words = f"-v error -y -f rawvideo -pix_fmt rgb24 -s {WIDTH}x{HEIGHT} -i - -pix_fmt yuv420p"
        quality = int(random.integers(4, 22))  # Most recordings have been through a codec.
        command = [imageio_ffmpeg.get_ffmpeg_exe(), *words.split(), "-crf", str(quality)]
        pictures = b"".join(frames(font, index % 2 == 0, random))
        subprocess.run([*command, folder / f"screen{index}.mp4"], input=pictures, check=True)


if __name__ == "__main__":
    with failing_in_one_line():
        main()
