"""Presents rate-distortion results as tables, CSV and plots."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import PurePath
from typing import BinaryIO, TypeAlias

from mctfcodec.errors import UsageError
from mctfcodec.measure.curves import Curve, Point, bd_rate

Curves: TypeAlias = Mapping[str, Curve]
"""`Curves` map the name of a config or a peer to its curve."""
Results: TypeAlias = Mapping[str, Curves]
"""`Results` map the name of a clip to its curves."""

_PLOTS_PER_ROW = 3
_AXES = {"psnr": "PSNR, 6:1:1 (dB)", "vmaf": "VMAF"}


def point_table(curves: Curves) -> list[list[str]]:
    """Return a table with a row for each point of each curve."""
    rows = [[name, *_cells(point)] for name, curve in curves.items() for point in curve]
    return [["codec", "kbit/s", "PSNR 6:1:1", "PSNR y", "SSIM y", "VMAF"], *rows]


def bd_table(curves: Curves, anchors: Sequence[str]) -> list[list[str]]:
    """Return a table of the other curves' BD-rates against each anchor, by PSNR and VMAF."""
    metrics = {"psnr": "", "vmaf": "VMAF "} if _has_vmaf(curves) else {"psnr": ""}
    columns = [(metric, anchor) for metric in metrics for anchor in anchors]
    rows = [
        [
            name,
            *(percent_text(bd_rate(curves[anchor], curve, metric)) for metric, anchor in columns),
        ]
        for name, curve in curves.items()
        if name not in anchors
    ]
    return [
        ["BD-rate", *(f"{metrics[metric]}against {anchor}" for metric, anchor in columns)],
        *rows,
    ]


def percent_text(value: float) -> str:
    return "no overlap" if math.isnan(value) else f"{value:+.1f}%"


def write_csv(results: Results, file: BinaryIO) -> None:
    """Write every point of every clip as a row of CSV."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["clip", "codec", "kbps", "psnr", "psnr_y", "ssim_y", "vmaf"])
    for clip, curves in results.items():
        for name, curve in curves.items():
            writer.writerows([_as_text(clip), _as_text(name), *_cells(point)] for point in curve)
    file.write(text.getvalue().encode(errors="backslashreplace"))


def plot_format(name: str) -> str:
    """Return the image format that `name` asks for, or raise UsageError if it cannot be drawn."""
    if find_spec("matplotlib") is None:
        raise UsageError("plots need matplotlib: pip install matplotlib")
    suffix = PurePath(name).suffix.lower()
    if suffix not in (".png", ".svg", ".pdf"):
        raise UsageError(f"a plot is a .png, .svg or .pdf file, not {name!r}")
    return suffix[1:]


def write_plot(results: Results, file: BinaryIO, format: str, metric: str = "psnr") -> None:
    """Plot quality against bitrate, one panel a clip. PSNR stands in for an unmeasured VMAF."""
    from matplotlib import ticker
    from matplotlib.figure import Figure

    columns = min(len(results), _PLOTS_PER_ROW)
    rows = math.ceil(len(results) / columns)
    figure = Figure(figsize=(4.8 * columns, 3.6 * rows), dpi=110, layout="constrained")
    for index, (clip, curves) in enumerate(results.items(), start=1):
        axes = figure.add_subplot(rows, columns, index)
        shown = metric if _has_vmaf(curves) else "psnr"
        lines = [
            axes.plot(
                [p.bitrate / 1000 for p in curve], [getattr(p, shown) for p in curve], marker="o"
            )[0]
            for curve in curves.values()
        ]
        axes.set(title=_as_label(clip), xlabel="kbit/s", ylabel=_AXES[shown], xscale="log")
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        axes.grid(alpha=0.3)
        axes.legend(lines, map(_as_label, curves), loc="lower right")
    figure.savefig(file, format=format)


def _has_vmaf(curves: Curves) -> bool:
    return any(not math.isnan(point.vmaf) for curve in curves.values() for point in curve)


def _cells(point: Point) -> list[str]:
    ssim = "" if math.isnan(point.ssim_y) else f"{point.ssim_y:.4f}"
    vmaf = "" if math.isnan(point.vmaf) else f"{point.vmaf:.2f}"
    return [f"{point.bitrate / 1000:.1f}", f"{point.psnr:.3f}", f"{point.psnr_y:.3f}", ssim, vmaf]


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _as_label(name: str) -> str:
    """Keep matplotlib from reading a name as mathematics."""
    return name.encode(errors="backslashreplace").decode().replace("$", r"\$")
