"""Refit the distortion model's weights to the errors that cuts of these clips really have.

Each clip is coded lossy and lossless, at three sizes, and cut at several slopes and frame rates.
The weights that are printed belong in mctfcodec/pipeline/distortion/distortion_model.py.
"""

import statistics
from collections.abc import Iterator
from typing import Any, NamedTuple
from unittest import mock

import click
import numpy as np

from mctfcodec.measure.metrics import mean_squared_error
from mctfcodec.native.jit import Array
from mctfcodec.pipeline import encoder
from mctfcodec.pipeline.distortion import distortion_model
from mctfcodec.pipeline.distortion.probes import Probes
from mctfcodec.pipeline.rate import rd_curves
from mctfcodec.spatial.downscale import downscale
from mctfcodec.stream.expected_error import rated_cutoffs
from mctfcodec.stream.model import CUTOFFS_PER_BIT, CUTOFFS_PER_KNOT, Segment
from mctfcodec.video_format import Frame, VideoFormat
from scripts.failures import failing_in_one_line
from scripts.training.clips import cut_segment, decoded_frames, one_segment_master, shots

KNOTS = 12, 14, 16, 18, 20, 22, 24  # for 8-bit video
SIZES, FRAME_RATES = 3, 3
SMALLEST_SIDE = 32
NUDGE = 0.1  # the change in a weight by which its effect is measured


class Cut(NamedTuple):
    """A `Cut` holds the measured and the modelled mean squared error of one cut's luma."""

    measured: float
    modelled: float
    derivatives: Array  # of the modelled error, by weight


def modelled_errors(name: str, weights: Any, arguments: tuple[Any, ...]) -> Array:
    """Return the model's errors as [frame rate, cutoff], with `weights` as its constant `name`.

    They are taken before the stream's rounding to log errors, which would hide a small change.
    """
    stand_ins = {name: weights, "log_error_of": lambda error, _: error}
    with mock.patch.multiple(distortion_model, **stand_ins):
        return np.array(distortion_model.with_expected_errors(*arguments).errors)


def cuts(format: VideoFormat, frames: list[Frame], name: str) -> Iterator[Cut]:
    """Encode a clip without probes, and yield what each of its cuts has and is expected to have."""
    weights, tables, cutoffs = getattr(distortion_model, name), list[Array](), list[int]()

    def recording(*arguments: Any) -> Segment:
        nudged = [weights._replace(**{k: v + NUDGE}) for k, v in weights._asdict().items()]
        tables[:] = [modelled_errors(name, each, arguments) for each in (weights, *nudged)]
        segment = distortion_model.with_expected_errors(*arguments)
        cutoffs[:] = rated_cutoffs(segment.cutoff, arguments[1].stages.error_depth)
        return segment

    with (
        mock.patch.object(rd_curves, "with_expected_errors", recording),
        mock.patch.object(encoder, "probes_for", return_value=Probes()),
    ):
        master = one_segment_master(format, frames, lossless=name == "_LOSSLESS")
    wanted = {knot * CUTOFFS_PER_KNOT + CUTOFFS_PER_BIT * (format.depth - 8) for knot in KNOTS}
    for reduce_fps in range(min(FRAME_RATES, len(tables[0]))):
        for cutoff in sorted(wanted.intersection(cutoffs)):
            decoded = decoded_frames(*cut_segment(master, cutoff, reduce_fps))
            pairs = zip(decoded, frames[:: 1 << reduce_fps], strict=True)
            measured = statistics.fmean(mean_squared_error(a[0], b[0]) for a, b in pairs)
            modelled, *nudged = (table[reduce_fps, cutoffs.index(cutoff)] for table in tables)
            if measured:
                yield Cut(measured, modelled, (np.array(nudged) - modelled) / NUDGE)


def refit(found: list[Cut]) -> tuple[Array, float, float]:
    """Return the best change in the weights, and the RMS miss in dB before it and after it.

    The model is nearly linear in its weights, so one step of least squares is enough. Errors are
    relative, as PSNR counts them. A weight that no cut depends on stays as it is.
    """
    measured, modelled, derivatives = map(np.array, zip(*found, strict=True))
    change = np.linalg.lstsq(derivatives / measured[:, None], 1 - modelled / measured, 1e-6)[0]
    before, after = (
        float(np.sqrt(np.mean((10 * np.log10(np.maximum(errors / measured, 1e-3))) ** 2)))
        for errors in (modelled, modelled + derivatives @ change)
    )
    return change, before, after


@click.command(help=__doc__)
@click.argument("clips", nargs=-1, required=True)
def main(clips: tuple[str, ...]) -> None:
    found: dict[str, list[Cut]] = {"_LOSSY": [], "_LOSSLESS": []}
    for format, shot in shots(clips, transposed=False):
        frames = [shot[index] for index in range(len(shot))]
        for halvings in range(SIZES):
            small = format.halved(halvings)
            if halvings and min(small.width, small.height) < SMALLEST_SIDE:
                break
            scaled = [downscale(f, format, halvings) for f in frames] if halvings else frames
            for name, own in found.items():
                own += cuts(small, scaled, name)
    for name, own in found.items():
        if not own:
            raise SystemExit("error: no cut of these clips has an error to fit")
        change, before, after = refit(own)
        weights = ", ".join(f"{each:.2f}" for each in getattr(distortion_model, name) + change)
        misses = f"RMS miss {before:.2f} dB now, {after:.2f} dB refitted"
        click.echo(f"{name} = _Fit({weights})  # {len(own)} cuts; {misses}")


if __name__ == "__main__":
    with failing_in_one_line():
        main()
