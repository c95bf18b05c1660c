"""Measures VMAF, if the ffmpeg has libvmaf. The model (NEG) gives nothing for sharpening."""

import functools
import json
import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from mctfcodec.errors import DataError
from mctfcodec.tasks import thread_count
from mctfcodec.video.containers.ffmpeg import Ffmpeg, run_ffmpeg, start_ffmpeg
from mctfcodec.video.pixels.pixel_formats import Samples
from mctfcodec.video_format import VideoFormat

_LEAST_SIDE = 64  # libvmaf's four scales need room.
_DEEP = 10  # bits, for any clip of more than 8
_LOG = "vmaf.json"

log = logging.getLogger("mctfcodec")


class VmafMeter:
    """A `VmafMeter` feeds pairs of luma planes to ffmpeg. The model ignores chroma."""

    def __init__(self, ffmpeg: Ffmpeg, depth: int, folder: str) -> None:
        self._ffmpeg, self._depth, self._log = ffmpeg, depth, Path(folder, _LOG)

    def add(self, source: Samples, decoded: Samples) -> None:
        """Send one frame's two planes, stacked into one picture so that one pipe serves."""
        pair = np.vstack([source, decoded])
        if self._depth > 8:
            pair = (pair.astype(np.uint32) << _DEEP >> self._depth).astype("<u2")
        with suppress(OSError):  # ffmpeg has failed, and `scores` will say why.
            self._ffmpeg.stdin.write(pair.tobytes() + bytes(2 * pair.nbytes))

    def scores(self) -> list[float]:
        """Wait for ffmpeg, and return the score of each frame."""
        self._ffmpeg.finish()
        return [frame["metrics"]["vmaf"] for frame in json.loads(self._log.read_bytes())["frames"]]


@contextmanager
def open_meter(format: VideoFormat) -> Iterator[VmafMeter | None]:
    """Start a meter, or give None if the picture is too small or ffmpeg lacks libvmaf."""
    if min(format.width, format.height) < _LEAST_SIDE or not _has_libvmaf():
        yield None
        return
    graph = (
        "split[a][b];[a]crop=iw:ih/2:0:0[source];[b]crop=iw:ih/2:0:ih/2[decoded];[decoded][source]"
        f"libvmaf=model=version=vmaf_v0.6.1neg:log_fmt=json:log_path={_LOG}"
        f":n_threads={thread_count(None)}"
    )
    pixels = "yuv444p" if format.depth == 8 else f"yuv444p{_DEEP}le"
    raw = ["-f", "rawvideo", "-pix_fmt", pixels, "-s", f"{format.width}x{2 * format.height}"]
    arguments = [*raw, "-i", "pipe:0", "-lavfi", graph, "-f", "null", "-"]
    with (
        tempfile.TemporaryDirectory(prefix="mctfcodec-") as folder,
        start_ffmpeg(arguments, "cannot measure VMAF", folder=folder) as ffmpeg,
    ):
        yield VmafMeter(ffmpeg, format.depth, folder)


@functools.cache
def _has_libvmaf() -> bool:
    with suppress(DataError):
        if b" libvmaf " in run_ffmpeg(["-filters"], "cannot list the filters")[0]:
            return True
    log.info("VMAF is left out: it needs an ffmpeg with libvmaf")
    return False
