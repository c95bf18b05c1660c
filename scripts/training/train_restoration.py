"""Train the restoration filter, by least squares over several cuts of each clip.

The result is part of the stream format: other weights decode to other samples.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from mctfcodec.native.jit import Array
from mctfcodec.pipeline.settings import Settings
from mctfcodec.planes import Canvas
from mctfcodec.spatial import restoration
from mctfcodec.spatial.restoration import BLOCK, CLASSES, NEIGHBOURS, Offsets
from mctfcodec.stream.model import CUTOFFS_PER_BIT, CUTOFFS_PER_KNOT
from mctfcodec.video_format import Frame
from scripts.failures import failing_in_one_line
from scripts.training.clips import cut_segment, decoded_frames, one_segment_master, shots

KNOTS = 15, 17, 18, 20, 22
FRAME_SPACING = 13
RIDGE = 2e-3


def moments(source: Array, decoded: Array, width: int, step: int, offsets: Offsets) -> Array:
    """Return the normal equations of each block class for one plane.

    They are the products of the filter's features and, last, of the error to be removed.
    """
    rows, around = len(decoded), np.pad(decoded[:, :width].astype(np.float32), 4, mode="edge")

    def differences(down: int, across: int) -> Array:
        return around[4 + down :, 4 + across :][:rows, :width] - decoded[:, :width]

    terms = [(limit, *at) for limit in restoration.clip_limits(step) for at in offsets]
    columns = [differences(y, x).clip(-c, c) + differences(-y, -x).clip(-c, c) for c, y, x in terms]
    table = np.stack([*columns, (source - decoded)[:, :width]], axis=-1)
    classes = restoration.classify(decoded, width, step).repeat(BLOCK, 0).repeat(BLOCK, 1)
    parts = (table[classes[:rows, :width] == index] for index in range(CLASSES))
    return np.array([part.T @ part for part in parts], np.float64)


def cuts(canvas: Canvas, frames: list[Frame]) -> Iterator[tuple[int, list[Frame]]]:
    """Yield the filter's strength at each knot, and the clip decoded there without the filter."""
    master = one_segment_master(canvas.format, frames)
    deeper = CUTOFFS_PER_BIT * (canvas.format.depth - 8)
    for knot in KNOTS:
        header, segment, shown = cut_segment(master, knot * CUTOFFS_PER_KNOT + deeper)
        offset = Settings.from_numbers(segment.settings, canvas.format).restoration
        header = replace(header, tools={"spatial.restoration": "false"})
        decoded = decoded_frames(header, segment, shown)
        yield (
            restoration.noise_step(canvas, segment.cutoff - deeper + CUTOFFS_PER_KNOT * offset),
            decoded,
        )


@click.command(help=__doc__)
@click.argument("clips", nargs=-1, required=True)
@click.option("-o", "output", type=Path, required=True, help="The .npz file to write.")
@click.option("--graphic", is_flag=True, help="For screens and graphics, with more neighbours.")
def main(clips: tuple[str, ...], output: Path, graphic: bool) -> None:
    offsets = NEIGHBOURS if graphic else NEIGHBOURS[:6]
    features = 2 * len(offsets)
    totals = np.zeros((2, CLASSES, features + 1, features + 1))
    for format, shot in (*shots(clips, False), *shots(clips, True)):
        canvas, frames = Canvas(format), [shot[index] for index in range(len(shot))]
        for step, decoded in cuts(canvas, frames):
            own = np.zeros_like(totals)
            for pair in list(zip(frames, decoded, strict=True))[::FRAME_SPACING]:
                planes = zip(*map(canvas.from_samples, pair), canvas.shapes, strict=True)
                for index, (source, result, shape) in enumerate(planes):
                    own[min(index, 1)] += moments(source, result, shape.columns, step, offsets)
            # Relative error is what PSNR counts, so every cut has the same weight.
            totals += own / np.maximum(own[..., -1, -1].sum(axis=1), 1e6)[:, None, None, None]
    weights = np.linalg.solve(
        totals[..., :-1, :-1] + RIDGE * np.eye(features), totals[..., :-1, -1:]
    )
    np.savez_compressed(
        output, weights=np.rint(weights[..., 0].clip(-0.9, 0.9) * 2**15).astype("i2")
    )


if __name__ == "__main__":
    with failing_in_one_line():
        main()
