"""Code a clip as the papers' experiments do, at rates that are scaled to its size."""

import io
import statistics
from dataclasses import dataclass, replace
from pathlib import Path

from mctfcodec import Config, Frame, Video, VideoFormat, decode, encode, open_video
from mctfcodec.measure.metrics import mean_squared_error, psnr
from mctfcodec.measure.transform import Report, examine
from mctfcodec.pipeline.encoder import encode_shots
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.lookahead.segmenter import split
from mctfcodec.pipeline.rate.rate_control import assign_slopes
from mctfcodec.stream.model import KNOTS
from mctfcodec.stream.operations import store
from mctfcodec.stream.slopes import motion_codeword

CIF, SIF = (352, 288), (352, 240)


@dataclass(frozen=True)
class Clip:
    """A `Clip` holds a clip's frames, and codes them at a paper's rates in kbit/s."""

    name: str
    format: VideoFormat
    frames: list[Frame]
    threads: int | None
    paper_pixel_rate: int = CIF[0] * CIF[1] * 30  # of the clip that the paper's rates are for

    def first(self, most: int, group: int = 1) -> "Clip":
        """Return the clip's first `most` frames, cut to whole groups if it has a whole one."""
        count = min(most, len(self.frames))
        return replace(self, frames=self.frames[: count // group * group or count])

    def like(self, fps: int, *sizes: tuple[int, int]) -> "Clip":
        """Return the clip with its rates scaled from whichever size is nearest to it in shape."""
        shape = self.format.width / self.format.height
        width, height = min(sizes, key=lambda size: abs(size[0] / size[1] - shape))
        return replace(self, paper_pixel_rate=width * height * fps)

    def bitrate(self, kbps: float) -> float:
        """Scale a paper's rate to this clip by its pixels a second, and return it in bit/s."""
        pixel_rate = self.format.width * self.format.height * self.format.fps
        return 1000 * kbps * float(pixel_rate) / self.paper_pixel_rate

    def encode(self, config: Config, kbps: float) -> bytes:
        file, rate = io.BytesIO(), self.bitrate(kbps)
        encode(self.frames, file, self.format, bitrate=rate, config=config, threads=self.threads)
        return file.getvalue()

    def encode_keeping_motion(self, config: Config, kbps: float, motion_is_free: bool) -> bytes:
        """Encode and keep all the motion, which a cut would otherwise trade against texture.

        If `motion_is_free`, its bytes come on top of the rate.
        """
        rate = self.bitrate(kbps)
        job, file = EncodeJob(self.format, config, rate), io.BytesIO()
        shots = assign_slopes(split(self._video(), job), job, self.threads)
        coded = list(encode_shots(shots, job, self.threads))
        for picture in (picture for tiers in coded for picture in tiers[0].pictures):
            picture.motion = motion_codeword(picture.motion.data, KNOTS - 1)
            if motion_is_free:
                rate += 8 * len(picture.motion.data) * float(self.format.fps) / len(self.frames)
        store(job.headers, coded, file, rate)
        return file.getvalue()

    def decode(self, stream: bytes, kbps: float | None = None, reduce_fps: int = 0) -> Video:
        rate = self.bitrate(kbps) if kbps else None
        return decode(io.BytesIO(stream), bitrate=rate, reduce_fps=reduce_fps, threads=self.threads)

    def quality(self, stream: bytes, kbps: float | None = None, reduce_fps: int = 0) -> float:
        """Return the luma PSNR of a cut of the stream, averaged over frames."""
        pairs = zip(
            self.decode(stream, kbps, reduce_fps), self.frames[:: 1 << reduce_fps], strict=True
        )
        errors = (mean_squared_error(ours[0], source[0]) for ours, source in pairs)
        return statistics.fmean(min(psnr(error, self.format.depth), 100) for error in errors)

    def quality_at(self, config: Config, kbps: float) -> float:
        return self.quality(self.encode(config, kbps))

    def examine(self, config: Config, kbps: float) -> Report:
        return examine(self._video(), config, threads=self.threads, bitrate=self.bitrate(kbps))

    def _video(self) -> Video:
        return Video(self.format, iter(self.frames), len(self.frames))


def read_clip(path: str, frames: int, threads: int | None) -> Clip:
    with open_video(path, frames=frames) as video:
        copies = [tuple(plane.copy() for plane in frame) for frame in video]
        return Clip(Path(path).stem, video.format, copies, threads)
