"""Rerun the five papers' experiments on your own clips, and print the tables as Markdown.

    python -m scripts.papers foreman.y4m mobile.y4m
    python -m scripts.papers --tillier stefan.y4m --all-rates --frames 64
    python -m scripts.papers --song football.y4m --crops pictures --into docs/papers.md

Quality is luma PSNR, averaged over frames. Rates are in kbit/s for the papers' own clips, and are
scaled to each of yours by its pixels a second.
"""

import argparse
import math
import re
import statistics
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mctfcodec import Config, load_config
from mctfcodec.cli.console import printable
from mctfcodec.measure.transform import mean_of
from scripts.failures import failing_in_one_line
from scripts.papers import published
from scripts.papers.clips import CIF, SIF, Clip, read_clip
from scripts.papers.crops import write_crops

Table = list[list[str]]
Column = tuple[str, Sequence[str]]

_MOST_FRAMES = 33  # that any experiment takes by default


@dataclass(frozen=True)
class Trial:
    """A `Trial` holds what the user asks of an experiment."""

    clips: Sequence[Clip]
    frames: int | None = None
    rates: Sequence[int] | None = None
    all_rates: bool = False
    crops: Path | None = None

    def excerpts(self, frames: int, group: int = 1) -> list[Clip]:
        return [clip.first(self.frames or frames, group) for clip in self.clips]

    def at(self, usual: Sequence[int], *figures: Iterable[int]) -> Sequence[int]:
        """Return the rates to run: those asked for, all of the paper's, or the usual few."""
        return self.rates or sorted(set(usual).union(*figures if self.all_rates else ()))


def configured(name: str, *settings: str) -> Config:
    return load_config(config=name, settings=settings)


def psnr_cells(qualities: Sequence[float]) -> list[str]:
    """Format the first PSNR as it is, and the others as differences from it."""
    return [f"{qualities[0]:.2f} dB", *(f"{q - qualities[0]:+z.2f}" for q in qualities[1:])]


def table(corner: str, rows: Iterable[str], columns: Sequence[Column]) -> Table:
    headings, cells = zip(*columns, strict=True)
    return [[corner, *headings], *map(list, zip(rows, *cells, strict=True))]


def tillier(trial: Trial) -> Iterator[Table]:
    """Rerun table I, also with a search that leaves more pixels multiply connected."""
    exhaustive = "motion.search=exhaustive", "motion.rate_weight=0"

    def column(clip: Clip, configs: Sequence[Config], kbps: int) -> Column:
        multiple = mean_of(clip.examine(configs[0], kbps).pairs, "multiply_connected")
        return clip.name, [
            *psnr_cells([clip.quality_at(c, kbps) for c in configs]),
            f"{multiple:.1f}%",
        ]

    for base, frames in ("tillier-first", 32), ("tillier-three-band", 28):
        schedule = configured(base).temporal.schedule
        rules, figures = published.TILLIER_RULES[schedule], published.TILLIER[schedule]
        rows = [*(f"`{rule}`" for rule in rules), "Multiply connected"]
        fractions = published.TILLIER_MULTIPLY_CONNECTED.get(schedule, {})
        for kbps in trial.at([800], *figures.values()):
            papers: list[Column] = [
                (f"Paper: {name}", [*psnr_cells(rates[kbps]), fractions.get(name, "-")])
                for name, rates in figures.items()
                if kbps in rates
            ]
            for label, search, beside in ("", (), papers), (", exhaustive", exhaustive, []):
                configs = [configured(base, f"temporal.update={rule}", *search) for rule in rules]
                ours = [column(clip, configs, kbps) for clip in trial.excerpts(frames)]
                yield table(f"`{schedule}`, {kbps}k{label}", rows, [*beside, *ours])


def toreyin(trial: Trial) -> Iterator[Table]:
    """Rerun tables 1 and 2, and a rate at which residuals get bits. Figure 5 is at 256 kbit/s."""
    names = ["plain", "linear", "nonlinear-distinct"]
    configs = {name: configured("toreyin-plain", f"temporal.predictor={name}") for name in names}
    rates = trial.at([128, 192, 256, 384, 2048], *published.TOREYIN.values())
    columns: list[Column] = [
        (f"Paper: {name}", [" ".join(psnr_cells(by[k])) if k in by else "-" for k in rates])
        for name, by in published.TOREYIN.items()
    ]
    for clip in trial.excerpts(17):
        qualities = ([clip.quality_at(config, k) for config in configs.values()] for k in rates)
        columns.append((clip.name, [" ".join(psnr_cells(each)) for each in qualities]))
        _crop(trial, "toreyin", clip, configs, 256)
    yield table("Rate", (f"{kbps}k" for kbps in rates), columns)


def liu(trial: Trial) -> Iterator[Table]:
    """Rerun tables 3 to 5, the gain over the classical pairing, also with a narrow search."""
    cases = [(4, 2, 1024), (8, 2, 1024), (16, 2, 256), (16, 2, 1024), (16, 8, 1024)]
    if trial.rates:
        cases = [(group, 2, kbps) for group in (4, 8, 16) for kbps in trial.rates]
    elif trial.all_rates:
        cases = sorted(set().union(*published.LIU.values()))

    def improvement(clip: Clip, reach: int, group: int, precision: int, kbps: int) -> str:
        levels = group.bit_length() - 1
        settings = f"temporal.levels={levels} motion.precision={precision} motion.range={reach}"
        configs = (configured(n, *settings.split()) for n in ("liu-classical", "liu-min-distance"))
        return psnr_cells([clip.quality_at(config, kbps) for config in configs])[1]

    columns: list[Column] = [
        (f"Paper: {name}", [f"{by[case]:+.2f}" if case in by else "-" for case in cases])
        for name, by in published.LIU.items()
    ]
    for clip in (clip.like(20, CIF, SIF) for clip in trial.excerpts(32, 16)):
        narrow = math.ceil(8 * clip.format.width / CIF[0])
        for name, reach in (clip.name, 0), (f"Within {narrow} pixels", narrow):
            columns.append((name, [improvement(clip, reach, *case) for case in cases]))
    rows = (f"{group} frames, 1/{precision} pel, {kbps}k" for group, precision, kbps in cases)
    yield table("Group, motion, rate", rows, columns)


def song(trial: Trial) -> Iterator[Table]:
    """Rerun figures 1 to 4: what the JND limit adds to the paper's update, and to our own."""
    *lower, top = trial.at([256, 512, 2048], [128, 1024])
    cuts: dict[str, tuple[int | None, int]] = {f"{kbps}k": (kbps, 0) for kbps in lower}
    cuts[f"{top}k"] = None, 0
    cuts |= {f"Half frame rate, {kbps}k": (kbps, 1) for kbps in lower[-1:]}
    cuts["Half frame rate, uncut"] = None, 1
    columns = []
    for clip in trial.excerpts(33):
        names = "song-classical", "song-jnd"
        for inverse in "neighbour", "none":
            configs = [configured(name, f"motion.inverse={inverse}") for name in names]
            streams = [clip.encode(config, top) for config in configs]
            cells = [
                " ".join(psnr_cells([clip.quality(s, *c) for s in streams])) for c in cuts.values()
            ]
            squared, largest = zip(*clip.examine(configs[1], top).mismatches, strict=True)
            mismatch = f"{statistics.fmean(squared) ** 0.5:.2f}, {max(largest)}"
            columns.append((f"{clip.name}, `{inverse}`", [*cells, mismatch]))
        bundled = {name: configured(name) for name in names}
        _crop(trial, "song", clip, bundled, 256)
        _crop(trial, "song-half-frame-rate", clip, bundled, 512, reduce_fps=1)
    yield table("Cut", [*cuts, "Mismatch: RMS, largest"], columns)


def bozinovic(trial: Trial) -> Iterator[Table]:
    """Rerun table 1 (one level, 500 kbit/s besides motion) and 2 (three, 1000 kbit/s in all)."""
    one_way = "motion.estimation=unidirectional"

    def inverse(name: str, *more: str) -> tuple[str, ...]:
        return "bozinovic-joint", f"motion.inverse={name}", *more

    apart = {
        "`independent`": inverse("independent"),
        "`neighbour`, unidirectional": inverse("neighbour", one_way),
        "`collinear-update`": inverse("collinear-update", one_way),
        "`collinear`": inverse("collinear", one_way),
        "`neighbour`": inverse("neighbour"),
        "`nearest`": inverse("nearest"),
        "`spline`": ("bozinovic-spline",),
        "`exact`, mesh": ("bozinovic-mesh",),
    }
    joint = {"`joint`": ("bozinovic-joint",)} | apart

    def papers(figures: Mapping[int, Mapping[str, str]], kbps: int) -> list[Column]:
        return [(f"Paper: {name}", row.split(", ")) for name, row in figures.get(kbps, {}).items()]

    for kbps in trial.at([500]):
        columns = papers(published.BOZINOVIC_ONE_LEVEL, kbps)
        configs = [configured(*method, "temporal.levels=1") for method in apart.values()]
        for clip in trial.excerpts(17):
            cells = psnr_cells(
                [clip.quality(clip.encode_keeping_motion(c, kbps, True)) for c in configs]
            )
            errors = [mean_of(clip.examine(c, kbps).pairs, "invertibility_error") for c in configs]
            columns.append(
                (clip.name, [f"{c} ({e:.2f})" for c, e in zip(cells, errors, strict=True)])
            )
        yield table(f"One level, {kbps}k", apart, columns)
    for kbps in trial.at([1000]):
        columns = papers(published.BOZINOVIC_THREE_LEVELS, kbps)
        for clip in trial.excerpts(17):
            streams = (
                clip.encode_keeping_motion(configured(*m), kbps, False) for m in joint.values()
            )
            columns.append((clip.name, psnr_cells([clip.quality(stream) for stream in streams])))
        yield table(f"Three levels, {kbps}k", joint, columns)


EXPERIMENTS: list[Callable[[Trial], Iterator[Table]]] = [tillier, toreyin, liu, song, bozinovic]


def _crop(
    trial: Trial,
    name: str,
    clip: Clip,
    configs: Mapping[str, Config],
    kbps: int,
    reduce_fps: int = 0,
) -> None:
    """Draw the crops of these configs at one rate, if the user asked for crops."""
    if trial.crops:
        clips = {"source": clip.frames[:: 1 << reduce_fps]}
        for caption, config in configs.items():
            clips[caption] = list(clip.decode(clip.encode(config, kbps), None, reduce_fps))
        write_crops(trial.crops / f"{name}-{clip.name}.png", clip.format, clips)


def markdown(rows: Table) -> str:
    rule = ["---", *["---:"] * (len(rows[0]) - 1)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [rows[0], rule, *rows[1:]])


def replace_tables(page: Path, name: str, tables: str) -> None:
    """Replace what lies between the page's lines <!-- name --> and <!-- end -->."""
    between = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    text, count = between.subn(lambda _: f"\n{tables}\n", page.read_text("utf-8"), count=1)
    if not count:
        raise SystemExit(f"{page} has no place for the tables of {name}")
    page.write_text(text, "utf-8")


def _arguments() -> argparse.Namespace:
    def count(text: str) -> int:
        if not text.isdecimal() or int(text) < 2:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 1")
        return int(text)

    def rates(text: str) -> list[int]:
        return sorted({count(word.strip().removesuffix("k")) for word in text.split(",")})

    parser = argparse.ArgumentParser(
        prog="python -m scripts.papers",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("clips", nargs="*", help="for every paper that is given none of its own")
    for experiment in EXPERIMENTS:
        parser.add_argument(f"--{experiment.__name__}", nargs="+", metavar="CLIP")
    parser.add_argument(
        "--frames", type=count, metavar="N", help="of each clip (default: 17 to 33)"
    )
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--rates", type=rates, metavar="KBPS,KBPS...", help="in place of the usual")
    choice.add_argument("--all-rates", action="store_true", help="every rate in the papers' tables")
    parser.add_argument("--crops", type=Path, metavar="FOLDER", help="draw Song's and Toreyin's")
    parser.add_argument("--into", type=Path, metavar="PAGE", help="also replace this page's tables")
    parser.add_argument("--threads", type=int)
    return parser.parse_args()


def main() -> None:
    arguments = _arguments()
    chosen = {e: getattr(arguments, e.__name__) or arguments.clips for e in EXPERIMENTS}
    if not any(chosen.values()):
        sys.exit("error: name at least one clip")
    # Every clip is read first, so that a wrong name does not wait for minutes of other work.
    names, frames = dict.fromkeys(p for paths in chosen.values() for p in paths), arguments.frames
    clips = {name: read_clip(name, frames or _MOST_FRAMES, arguments.threads) for name in names}
    if short := [name for name, clip in clips.items() if len(clip.frames) < 2]:
        sys.exit(f"error: {printable(short[0])} has only one frame")
    if arguments.crops:
        arguments.crops.mkdir(parents=True, exist_ok=True)
    for experiment, paths in chosen.items():
        if paths:
            options = frames, arguments.rates, arguments.all_rates, arguments.crops
            tables = "\n".join(
                map(markdown, experiment(Trial([clips[p] for p in paths], *options)))
            )
            print(f"## {experiment.__name__.title()}\n\n{tables}", flush=True)
            if arguments.into:
                replace_tables(arguments.into, experiment.__name__, tables)


if __name__ == "__main__":
    with failing_in_one_line():
        main()
