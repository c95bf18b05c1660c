"""Makes up tiny clips of any format, and the options to encode them with."""

from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mctfcodec import Config, Frame, Region, UsageError, VideoFormat, load_config
from mctfcodec.config.combinations import check_combination
from mctfcodec.config.keys import Key, all_keys
from mctfcodec.config.loading import PRESETS, TUNES
from mctfcodec.video_format import CHROMA_SHIFTS

# Most lie beside the size of a cell, of a SIMD vector or of a root. Tiers begin at 64.
_SIDES = 1, 2, 3, 7, 8, 9, 15, 16, 17, 24, 31, 32, 33, 47, 63, 64, 65, 73, 130, 257
_DEPTHS = 8, 8, 8, 8, 9, 10, 10, 11, 12, 14, 16, 16
_LENGTHS = 1, 2, 3, 3, 4, 5, 5, 6, 9, 18
_MOST_SAMPLES = 30_000  # of luma in a whole clip, which keeps a case quick


def random_format(rng: Random) -> VideoFormat:
    width, height = (rng.choice([rng.choice(_SIDES), rng.randint(1, 80)]) for _ in "wh")
    return VideoFormat(
        width, height, chroma=rng.choice([*CHROMA_SHIFTS]), depth=rng.choice(_DEPTHS)
    )


def random_frames(rng: Random, format: VideoFormat) -> list[Frame]:
    """Return a moving texture that may be smooth, sharp or noisy, and may fade or have bars."""
    length = min(rng.choice(_LENGTHS), max(_MOST_SAMPLES // (format.width * format.height), 2))
    random = np.random.default_rng(rng.getrandbits(32))
    waves = random.uniform(-1, 1, (3, 4, 3)) * rng.choice([0.1, 0.5, 3])
    speed_x, speed_y = random.uniform(-1, 1, 2) * rng.choice([0, 2, 8, 40])
    noise, tones = rng.choice([0, 0, 0.02, 2]), rng.choice([0, 0, 1, 3])
    last_gain, peak = rng.choice([1, 1, 0.3, 0]), (2**format.depth - 1) >> rng.choice([0, 0, 0, 5])
    bar_x, bar_y = (rng.choice([0, 0, 0, side // 5]) for side in (format.width, format.height))

    def plane(index: int, time: int) -> NDArray[Any]:
        shift_x, shift_y = format.plane_shifts[index]
        rows, columns = np.indices(format.plane_shapes[index])
        x, y = columns << shift_x, rows << shift_y
        moved_x, moved_y = x - speed_x * time, y - speed_y * time
        texture = sum(np.sin(a * moved_x + b * moved_y + c) for a, b, c in waves[index])
        values = np.clip(0.5 + texture / 6 + random.normal(0, noise, x.shape), 0, 1)
        values = np.rint(values * tones) / tones if tones else values
        values *= 1 + (last_gain - 1) * time / length
        values[(x < bar_x) | (y < bar_y) | (y >= format.height - bar_y)] = 0.5 if index else 0.06
        return np.rint(values * peak).astype(np.uint8 if format.depth == 8 else np.uint16)

    planes = range(len(format.plane_shapes))
    return [tuple(plane(index, time) for index in planes) for time in range(length)]


def random_options(rng: Random, format: VideoFormat) -> dict[str, Any]:
    """Return keyword arguments for `encode` that go together."""
    tops: list[dict[str, Any]] = [
        {},
        {"lossless": True},
        {"psnr": rng.uniform(20, 50)},
        {"bitrate": rng.uniform(20e3, 300e3)},
    ]
    options = rng.choice(tops) | {"tiers": rng.choice([None, True, False])}
    if "lossless" not in options and rng.random() < 0.3:
        options["roi"] = _random_region(rng, format)
    return options | {"config": _random_config(rng, "lossless" in options)}


def random_value(rng: Random, key: Key) -> Any:
    """Return a value that a config key allows. The ends of a range are as likely as its inside."""
    if isinstance(key.allowed, tuple):
        return rng.choice([*key.allowed, key.kind(rng.uniform(*key.allowed))])
    return rng.choice(key.allowed() if callable(key.allowed) else key.allowed or [True, False])


def _random_region(rng: Random, format: VideoFormat) -> Region:
    left, top = rng.randrange(format.width), rng.randrange(format.height)
    width, height = rng.randint(1, format.width - left), rng.randint(1, format.height - top)
    return Region(f"{width}x{height}+{left}+{top}", rng.choice([1, 15, 24]))


def _random_config(rng: Random, lossless: bool) -> Config:
    """Return any preset and tune, with any overlap, and with a few other keys changed."""
    keys = all_keys()
    while True:
        changed = [keys["motion.overlap"], *rng.sample([*keys.values()], rng.choice([0, 1, 3, 8]))]
        settings = {key.name: random_value(rng, key) for key in changed}
        if rng.random() < 0.25:
            settings["segment.frames"] = rng.randint(1, 5)
        if rng.random() < 0.05:  # Chance alone would seldom meet the needs of this one.
            settings |= {"motion.estimation": "unidirectional"}
            settings |= {"motion.inverse": rng.choice(["collinear", "collinear-update", "spline"])}
        config = load_config(rng.choice(PRESETS), settings=settings, tune=rng.choice(TUNES))
        try:
            check_combination(config, lossless)
        except UsageError:
            continue
        return config
