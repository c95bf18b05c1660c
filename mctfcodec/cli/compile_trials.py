"""Codes tiny clips in each common way, so that every kernel which those need gets compiled."""

import io
import logging
from typing import Any

import numpy as np

from mctfcodec.api import decode, encode
from mctfcodec.config.loading import load_config
from mctfcodec.native.kernel_cache import before_compiling
from mctfcodec.pipeline.precompile.warm_up import compile_now
from mctfcodec.play.screen_colour import screen_pixels
from mctfcodec.video.pixels.pixel_formats import sample_type
from mctfcodec.video_format import Frame, VideoFormat

_SIDE, _LENGTH = 64, 5  # A smaller picture would have no tier at half its size.

log = logging.getLogger("mctfcodec")


def compile_for(depth: int, chroma: str, threads: int | None) -> bool:
    """Compile the kernels for one kind of frame, and return whether the cache lacked any.

    The first that is lacking starts the default path's on all cores. The rest are compiled here.
    """
    lacked = False

    def compile_once() -> None:
        nonlocal lacked
        if not lacked:
            compile_now(depth, chroma, threads)
            lacked = True

    before_compiling.append(compile_once)
    log.addFilter(_is_about_kernels)
    try:
        _run_trials(VideoFormat(_SIDE, _SIDE, chroma=chroma, depth=depth))
    finally:
        log.removeFilter(_is_about_kernels)
        before_compiling.remove(compile_once)
    return lacked


def _is_about_kernels(record: logging.LogRecord) -> bool:
    """Return whether a notice is for the user, who never sees the trials' clips."""
    return record.module == "kernel_cache"


def _run_trials(format: VideoFormat) -> None:
    footage, screen = _clip(format, is_screen=False), _clip(format, is_screen=True)
    trials: list[tuple[list[Frame], dict[str, Any]]] = [
        (footage, {}),
        (footage, {"config": load_config(tune="visual"), "roi": "32x32+0+0"}),
        (footage, {"lossless": True}),
        (screen, {}),
    ]
    for frames, choices in trials:
        encode(frames, stream := io.BytesIO(), format, threads=1, **choices)
        for reduce in 0, 2:  # No tier is a quarter of the size, so that is a low band.
            video = decode(io.BytesIO(stream.getvalue()), reduce=reduce, threads=1)
            for frame in video:
                screen_pixels(frame, video.format)


def _clip(format: VideoFormat, is_screen: bool) -> list[Frame]:
    """Return a pan across flat squares, or across fading waves with some noise."""
    random, top = np.random.default_rng(0), 2**format.depth - 1

    def plane(time: int, rows: int, columns: int) -> Any:
        y, x = np.mgrid[:rows, 2 * time : 2 * time + columns]
        if is_screen:
            light = (x // 4 * 7 + y // 4 * 3) % 5 / 4
        else:
            waves = np.sin(x / 3) * np.cos(y / 5) + random.uniform(-0.1, 0.1, x.shape)
            light = (0.5 + 0.4 * waves) * (1 - time / 10)
        return (top * light).astype(sample_type(format.depth))

    return [tuple(plane(time, *shape) for shape in format.plane_shapes) for time in range(_LENGTH)]
