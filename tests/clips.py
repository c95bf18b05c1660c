"""Small seeded clips for tests, and ways to put them into files and get them back."""

import os
import subprocess
import threading
from contextlib import contextmanager, suppress

import imageio_ffmpeg
import numpy as np

from mctfcodec.video.reading import open_video
from mctfcodec.video.writing import write_video
from mctfcodec.video_format import Video


def sample_type(format):
    return np.uint8 if format.depth == 8 else np.uint16


def moving_clip(format, count, seed=0, speed=(1.5, 0.5)):
    """Return frames of a smooth texture moving by `speed` luma pixels (across, down) a frame."""
    random = np.random.default_rng(seed)
    waves = random.uniform((-0.5, -0.5, 0), (0.5, 0.5, 2 * np.pi), (3, 12, 3))

    def plane(index, time):
        rows, columns = format.plane_shapes[index]
        shift_x, shift_y = format.plane_shifts[index]
        x = (np.arange(columns) << shift_x) - speed[0] * time
        y = (np.arange(rows)[:, None] << shift_y) - speed[1] * time
        texture = sum(np.sin(fx * x + fy * y + phase) for fx, fy, phase in waves[index])
        values = np.clip(0.5 + texture / (20 if index == 0 else 60), 0, 1)
        return np.rint(values * (2**format.depth - 1)).astype(sample_type(format))

    planes = range(len(format.plane_shapes))
    return [tuple(plane(index, time) for index in planes) for time in range(count)]


def noise_clip(format, count, seed=0):
    """Return frames of full-scale white noise."""
    random = np.random.default_rng(seed)
    peak, dtype = 2**format.depth - 1, sample_type(format)
    return [
        tuple(
            random.integers(0, peak, shape, dtype, endpoint=True) for shape in format.plane_shapes
        )
        for _ in range(count)
    ]


def raw_bytes(frames):
    return b"".join(p.astype(p.dtype.newbyteorder("<")).tobytes() for f in frames for p in f)


def y4m_bytes(tags, frames, marker=b"FRAME\n"):
    """Return a Y4M file with exactly these header tags, made without the package's writer."""
    return f"YUV4MPEG2 {tags}\n".encode() + b"".join(marker + raw_bytes([f]) for f in frames)


def save(path, format, frames):
    write_video(Video(format, iter(frames)), path)
    return path


def load(source, **options):
    """Return a clip's format and its frames."""
    with open_video(source, **options) as video:
        return video.format, list(video)


def assert_same_frames(actual, expected):
    assert len(actual) == len(expected)
    for index, (ours, theirs) in enumerate(zip(actual, expected, strict=True)):
        for a, b in zip(ours, theirs, strict=True):
            np.testing.assert_array_equal(a, b, f"frame {index}", strict=True)


def luma_psnr(actual, expected, depth=8):
    errors = [
        np.mean((a[0] - b[0].astype(float)) ** 2) for a, b in zip(actual, expected, strict=True)
    ]
    return 10 * np.log10((2**depth - 1) ** 2 / max(np.mean(errors), 1e-10))


def ffmpeg(*arguments, input=b"", cwd=None):
    """Run the bundled ffmpeg, which must succeed."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-hide_banner", "-y", *map(str, arguments)]
    done = subprocess.run(command, input=input, capture_output=True, cwd=cwd)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done


@contextmanager
def piped(data):
    """Yield the reading end of a real pipe, through which `data` comes."""
    reading, writing = os.pipe()

    def feed():
        with suppress(OSError), open(writing, "wb") as pipe:
            pipe.write(data)

    feeder = threading.Thread(target=feed)
    feeder.start()
    with open(reading, "rb") as pipe:
        yield pipe
    feeder.join()
