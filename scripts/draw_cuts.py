"""Draw the README's picture: one frame of the demo's clip, from several cuts of one master.

python -m scripts.draw_cuts docs/images/cuts.png
"""

import argparse
from io import BytesIO

from PIL import Image, ImageDraw, ImageFont

from mctfcodec import decode, encode
from mctfcodec.measure.synthetic import FORMAT, moving_scene
from mctfcodec.play.screen_colour import screen_pixels
from scripts.failures import failing_in_one_line

CUTS = [(400_000, 0, 0), (40_000, 0, 0), (40_000, 1, 1), (15_000, 2, 1)]  # rate, size, frame rate
FRAME = 24
MARGIN, LINE = 12, 18


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output")
    output, master = parser.parse_args().output, BytesIO()
    encode(moving_scene(), master, FORMAT)
    width = sum(max(FORMAT.width >> reduce, 120) + MARGIN for _, reduce, _ in CUTS) + MARGIN
    sheet = Image.new("RGB", (width, FORMAT.height + 2 * (MARGIN + LINE) + 4), "white")
    draw, font, left = ImageDraw.Draw(sheet), ImageFont.load_default(14), MARGIN
    for bitrate, reduce, reduce_fps in CUTS:
        source, skip = BytesIO(master.getvalue()), FRAME >> reduce_fps
        video = decode(source, bitrate=bitrate, reduce=reduce, reduce_fps=reduce_fps, skip=skip)
        format, bottom = video.format, MARGIN + FORMAT.height
        pixels = screen_pixels(next(video.frames), format).astype("<u4").tobytes()
        picture = Image.frombytes("RGB", (format.width, format.height), pixels, "raw", "BGRX")
        sheet.paste(picture, (left, bottom - format.height))
        caption = f"{bitrate // 1000} kbit/s\n{format.width}x{format.height}, {format.fps} fps"
        draw.multiline_text((left, bottom + 4), caption, "black", font)
        left += max(format.width, 120) + MARGIN
    sheet.save(output, optimize=True)


if __name__ == "__main__":
    with failing_in_one_line():
        main()
