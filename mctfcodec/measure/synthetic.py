"""Makes up a clip for the demo, and the references for its smaller layers."""

from fractions import Fraction

import numpy as np
from PIL import Image

from mctfcodec.video.pixels.colour import frame_from_picture
from mctfcodec.video.pixels.pixel_formats import Samples
from mctfcodec.video_format import Frame, Video, VideoFormat

FORMAT = VideoFormat(352, 288, Fraction(30))
LENGTH = 48

_PAN = (1.25, 0.5)  # pixels a frame, across and down
_BALL_RADIUS = 44


def moving_scene() -> list[Frame]:
    """Return a pan across a textured landscape, with a ball that bounces the other way."""
    random = np.random.default_rng(1)
    landscape = _texture(random, FORMAT.width + 2 * LENGTH, FORMAT.height + LENGTH)
    ball = _texture(random, 2 * _BALL_RADIUS, 2 * _BALL_RADIUS)
    y, x = np.ogrid[-_BALL_RADIUS:_BALL_RADIUS, -_BALL_RADIUS:_BALL_RADIUS]
    outline = Image.fromarray((255 * np.clip(_BALL_RADIUS - 1 - np.hypot(x, y), 0, 1)).astype("u1"))

    def frame(time: int) -> Frame:
        left, top = _PAN[0] * time, _PAN[1] * time
        view = (left, top, left + FORMAT.width, top + FORMAT.height)
        picture = landscape.resize((FORMAT.width, FORMAT.height), Image.Resampling.LANCZOS, view)
        picture.paste(ball, (240 - 4 * time, 180 - round(120 * abs(np.sin(time / 10)))), outline)
        return frame_from_picture(np.asarray(picture), 8, FORMAT)

    return [frame(time) for time in range(LENGTH)]


def scaled_down(scene: list[Frame], format: VideoFormat) -> Video:
    """Return the scene at the size (by Lanczos) and the frame rate of `format`."""

    def scale(frame: Frame) -> Frame:
        return tuple(
            np.asarray(Image.fromarray(plane).resize(shape[::-1], Image.Resampling.LANCZOS))
            for plane, shape in zip(frame, format.plane_shapes, strict=True)
        )

    return Video(format, map(scale, scene[:: FORMAT.fps // format.fps]))


def _texture(random: np.random.Generator, width: int, height: int) -> Image.Image:
    """Return noise whose spectrum falls off as a photograph's does, with edges and soft colours."""
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width)) + 0.01

    def noise(slope: float) -> Samples:
        spectrum = np.fft.rfft2(random.normal(size=(height, width))) / frequency**slope
        field = np.fft.irfft2(spectrum, (height, width))
        return (field - field.mean()) / field.std()

    brightness = 128 + 25 * noise(1.6) + 25 * np.tanh(8 * noise(3))
    rgb = np.stack([brightness + 18 * noise(3) for _ in "rgb"], axis=-1)
    return Image.fromarray(np.clip(rgb, 0, 255).astype(np.uint8))
