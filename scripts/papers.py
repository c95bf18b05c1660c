"""Rerun the five papers' experiments on your own clips, and print the tables as Markdown.

    python scripts/papers.py foreman.y4m mobile.y4m
    python scripts/papers.py --liu garden.y4m --song football.y4m --into docs/papers.md

Quality is luma PSNR, averaged over frames. Rates are the papers' own, for CIF, and are scaled
to each clip by its pixels a second.
"""

import argparse
import io
import itertools
import re
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mctfcodec import decode, encode
from mctfcodec.config.loading import load_config
from mctfcodec.config.schema import Config
from mctfcodec.format import Frame, Video, VideoFormat
from mctfcodec.measure.metrics import mean_squared_error, psnr
from mctfcodec.measure.transform import Report, examine, mean_of
from mctfcodec.pipeline.aims import aim_shots
from mctfcodec.pipeline.encoder import encode_shots
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.segmenter import split
from mctfcodec.stream.model import KNOTS
from mctfcodec.stream.operations import store
from mctfcodec.stream.slopes import motion_codeword
from mctfcodec.video.reading import open_video

Table = list[list[str]]


@dataclass(frozen=True)
class Clip:
    name: str
    format: VideoFormat
    frames: list[Frame]
    threads: int | None

    def first(self, most: int, group: int = 1) -> "Clip":
        """At most that many frames, in whole groups if there is one."""
        count = min(most, len(self.frames))
        return replace(self, frames=self.frames[: count // group * group or count])

    def bitrate(self, cif_kbps: float) -> float:
        pixel_rate = self.format.width * self.format.height * self.format.fps
        return 1000 * cif_kbps * float(pixel_rate) / (352 * 288 * 30)

    def encode(self, config: Config, kbps: float) -> bytes:
        file, rate = io.BytesIO(), self.bitrate(kbps)
        encode(self.frames, file, self.format, bitrate=rate, config=config, threads=self.threads)
        return file.getvalue()

    def encode_keeping_motion(self, config: Config, kbps: float, motion_is_free: bool) -> bytes:
        """With all the motion, which a cut would otherwise weigh against the texture."""
        rate = self.bitrate(kbps)
        job, file = EncodeJob(self.format, config, rate), io.BytesIO()
        shots = aim_shots(split(self._video(), job), job, self.threads)
        segments = list(encode_shots(shots, job, self.threads))
        for picture in (picture for segment in segments for picture in segment.pictures):
            picture.motion = motion_codeword(picture.motion.data, KNOTS - 1)
            if motion_is_free:
                rate += 8 * len(picture.motion.data) * float(self.format.fps) / len(self.frames)
        store(job.header, iter(segments), file, rate)
        return file.getvalue()

    def quality(self, stream: bytes, kbps: float | None = None, reduce_fps: int = 0) -> float:
        rate = self.bitrate(kbps) if kbps else None
        video = decode(
            io.BytesIO(stream), bitrate=rate, reduce_fps=reduce_fps, threads=self.threads
        )
        pairs = zip(video, self.frames[:: 1 << reduce_fps], strict=True)
        errors = (mean_squared_error(ours[0], source[0]) for ours, source in pairs)
        return statistics.fmean(min(psnr(error, self.format.depth), 100) for error in errors)

    def quality_at(self, config: Config, kbps: float) -> float:
        return self.quality(self.encode(config, kbps))

    def examine(self, config: Config) -> Report:
        return examine(self._video(), config, threads=self.threads)

    def _video(self) -> Video:
        return Video(self.format, iter(self.frames), len(self.frames))


def configured(name: str, *settings: str) -> Config:
    return load_config(config=name, settings=settings)


def gains(qualities: Sequence[float]) -> list[str]:
    """The first as it is, and the others against it."""
    return [f"{qualities[0]:.2f} dB", *(f"{q - qualities[0]:+z.2f}" for q in qualities[1:])]


def table(corner: str, rows: Iterable[str], columns: Sequence[tuple[str, Sequence[str]]]) -> Table:
    headings, cells = zip(*columns, strict=True)
    return [[corner, *headings], *map(list, zip(rows, *cells, strict=True))]


def published(**columns: str) -> list[tuple[str, list[str]]]:
    """The papers' own figures, from cells parted by commas."""
    return [(f"Paper: {name}", cells.split(", ")) for name, cells in columns.items()]


def tillier(clips: Sequence[Clip]) -> list[Table]:
    """Table I, at 800 kbit/s."""

    def compare(config: str, frames: int, rules: list[str], **paper: str) -> Table:
        columns = published(**paper)
        for clip in (clip.first(frames) for clip in clips):
            configs = [configured(config, f"temporal.update={rule}") for rule in rules]
            multiple = mean_of(clip.examine(configs[0]).pairs, "multiply_connected")
            qualities = [clip.quality_at(config, 800) for config in configs]
            columns.append((clip.name, [*gains(qualities), f"{multiple:.1f}%"]))
        title = f"`{configured(config).temporal.schedule}`"
        return table(title, [*(f"`{rule}`" for rule in rules), "Multiply connected"], columns)

    return [
        compare(
            "tillier-first",
            32,
            ["first", "mean", "unconstrained", "inverse-norm", "median"],
            Stefan="28.67 dB, +0.46, +0.40, +0.31, +0.41, 15.8%",
            Foreman="36.62 dB, +0.37, +0.32, +0.25, +0.33, 11.1%",
            Mobile="30.76 dB, +0.15, +0.13, +0.09, +0.14, 3.6%",
        ),
        compare(
            "tillier-three-band",
            28,
            ["first", "mean", "pooled-mean", "inverse-norm", "median"],
            Stefan="28.98 dB, +0.63, +0.65, +0.57, +0.61, -",
            Foreman="37.33 dB, +0.10, +0.11, +0.07, +0.09, -",
            Mobile="32.12 dB, +0.04, +0.04, +0.03, +0.04, -",
        ),
    ]


def toreyin(clips: Sequence[Clip]) -> list[Table]:
    """Tables 1 and 2, at 256 kbit/s; and the same at a rate that leaves the residuals bits."""
    names = ["plain", "linear", "nonlinear"]
    configs = [configured("toreyin-plain", f"temporal.predictor={name}") for name in names]
    columns = published(Foreman="29.51 dB, +0.01, +0.01", Mobile="20.34 dB, +0.00, +0.00")
    for clip, kbps in itertools.product((clip.first(17) for clip in clips), (256, 2048)):
        columns.append(
            (f"{clip.name}, {kbps}k", gains([clip.quality_at(c, kbps) for c in configs]))
        )
    return [table("Predictor", (f"`{name}`" for name in names), columns)]


def liu(clips: Sequence[Clip]) -> list[Table]:
    """Tables 3 to 5: the gain over the classical pairing. The paper's clips run at 20 fps."""
    cases = [(4, 2, 1024), (8, 2, 1024), (16, 2, 1024), (16, 2, 256), (16, 8, 1024)]

    def gain(clip: Clip, group: int, precision: int, kbps: int) -> str:
        settings = f"temporal.levels={group.bit_length() - 1}", f"motion.precision={precision}"
        configs = (configured(name, *settings) for name in ("liu-classical", "liu-min-distance"))
        return gains([clip.quality_at(config, kbps * 30 / 20) for config in configs])[1]

    columns = published(
        Foreman="+0.14, +0.24, +0.57, +1.04, -", Garden="+0.44, +0.82, +1.24, -, +1.50"
    )
    columns += [(c.name, [gain(c.first(32, 16), *case) for case in cases]) for c in clips]
    rows = (f"{group} frames, 1/{precision} pel, {kbps}k" for group, precision, kbps in cases)
    return [table("Group, motion, rate", rows, columns)]


def song(clips: Sequence[Clip]) -> list[Table]:
    """Figures 1 to 4: what the limit adds to the paper's update, and to the codec's own."""
    cuts = {
        "256k": (256, 0),
        "512k": (512, 0),
        "2048k": (None, 0),
        "Half frame rate, 512k": (512, 1),
        "Half frame rate, uncut": (None, 1),
    }
    columns = []
    for clip in (clip.first(33) for clip in clips):
        for inverse in "neighbour", "none":
            setting = f"motion.inverse={inverse}"
            configs = [configured(name, setting) for name in ("song-classical", "song-jnd")]
            streams = [clip.encode(config, 2048) for config in configs]
            cells = [" ".join(gains([clip.quality(s, *c) for s in streams])) for c in cuts.values()]
            squared, largest = zip(*clip.examine(configs[1]).mismatches, strict=True)
            mismatch = f"{statistics.fmean(squared) ** 0.5:.2f}, {max(largest)}"
            columns.append((f"{clip.name}, `{inverse}`", [*cells, mismatch]))
    return [table("Cut", [*cuts, "Mismatch: RMS, largest"], columns)]


def bozinovic(clips: Sequence[Clip]) -> list[Table]:
    """Table 1: one level, 500 kbit/s besides the motion. Table 2: three, 1000 kbit/s in all."""
    one_way = "motion.estimation=unidirectional"
    methods = {
        "`neighbour`, unidirectional": ("bozinovic-joint", "motion.inverse=neighbour", one_way),
        "`collinear`": ("bozinovic-joint", "motion.inverse=collinear", one_way),
        "`neighbour`": ("bozinovic-joint", "motion.inverse=neighbour"),
        "`nearest`": ("bozinovic-joint", "motion.inverse=nearest"),
        "`spline`": ("bozinovic-spline",),
        "`exact`, mesh": ("bozinovic-mesh",),
    }
    apart = {"`independent`": ("bozinovic-joint", "motion.inverse=independent")} | methods
    joint = {"`joint`": ("bozinovic-joint",)} | apart
    first = published(
        Coastguard="31.07 dB (0.27), +0.03 (0.24), +0.04 (0.22), +0.04 (0.20), +0.07 (0.08), "
        "+0.13 (0.04), +0.17 (0)",
        Foreman="34.33 dB (0.61), +0.03 (0.53), +0.05 (0.50), +0.06 (0.45), +0.09 (0.19), "
        "+0.12 (0.11), +0.14 (0)",
    )
    second = published(
        Coastguard="32.42 dB, -, +1.19, +1.23, +1.28, +1.37, +1.52, +1.81",
        Foreman="36.71 dB, -, +0.73, +0.72, +0.78, +0.84, +1.03, +1.36",
    )
    for clip in (clip.first(17) for clip in clips):
        configs = [configured(*method, "temporal.levels=1") for method in apart.values()]
        cells = gains([clip.quality(clip.encode_keeping_motion(c, 500, True)) for c in configs])
        errors = [mean_of(clip.examine(c).pairs, "invertibility_error") for c in configs]
        first.append((clip.name, [f"{c} ({e:.2f})" for c, e in zip(cells, errors, strict=True)]))
        streams = (clip.encode_keeping_motion(configured(*m), 1000, False) for m in joint.values())
        second.append((clip.name, gains([clip.quality(stream) for stream in streams])))
    return [table("One level", apart, first), table("Three levels", joint, second)]


EXPERIMENTS: list[Callable[[Sequence[Clip]], list[Table]]] = [
    tillier,
    toreyin,
    liu,
    song,
    bozinovic,
]
_MOST_FRAMES = 33


def markdown(rows: Table) -> str:
    rule = ["---", *["---:"] * (len(rows[0]) - 1)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [rows[0], rule, *rows[1:]])


def read_clip(path: str, threads: int | None) -> Clip:
    with open_video(path, frames=_MOST_FRAMES) as video:
        frames = [tuple(plane.copy() for plane in frame) for frame in video]
        return Clip(Path(path).stem, video.format, frames, threads)


def replace_tables(page: Path, name: str, tables: str) -> None:
    """Between the page's lines <!-- name --> and <!-- end -->."""
    between = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    text, count = between.subn(lambda _: f"\n{tables}\n", page.read_text("utf-8"), count=1)
    if not count:
        raise SystemExit(f"{page} has no place for the tables of {name}")
    page.write_text(text, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clips", nargs="*", help="for every paper that is given none of its own")
    for experiment in EXPERIMENTS:
        parser.add_argument(f"--{experiment.__name__}", nargs="+", metavar="CLIP")
    parser.add_argument("--into", type=Path, metavar="PAGE", help="also replace this page's tables")
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    chosen = {e: getattr(arguments, e.__name__) or arguments.clips for e in EXPERIMENTS}
    if not any(chosen.values()):
        parser.error("name at least one clip")
    for experiment, paths in chosen.items():
        if paths:
            clips = [read_clip(path, arguments.threads) for path in paths]
            tables = "\n".join(map(markdown, experiment(clips)))
            print(f"## {experiment.__name__.title()}\n\n{tables}", flush=True)
            if arguments.into:
                replace_tables(arguments.into, experiment.__name__, tables)


if __name__ == "__main__":
    main()
