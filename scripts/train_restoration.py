"""Train the restoration filter, by least squares over several cuts of each clip.

The result is part of the stream format: other weights decode to other samples.
"""

from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

import click
import numpy as np
from training_clips import shots

from mctfcodec import decode, encode, extract, load_config
from mctfcodec.format import Frame
from mctfcodec.native.jit import Array
from mctfcodec.planes import Canvas
from mctfcodec.spatial import restoration
from mctfcodec.spatial.restoration import BLOCK, CLASSES, FEATURES, NEIGHBOURS
from mctfcodec.stream.opening.layers import open_stream

RATE_DIVISORS = (1, 2, 4, 8, 16, 32, 64)
TOP_BITS_PER_PIXEL = 0.6
COARSEST_CUT = 376
FRAME_SPACING = 5
RIDGE = 2e-3


def moments(source: Array, decoded: Array, width: int, step: int) -> Array:
    """[class]: the products of the features and, last, of the error to be removed."""
    rows, around = len(decoded), np.pad(decoded[:, :width].astype(np.float32), 3, mode="edge")

    def differences(down: int, across: int) -> Array:
        return around[3 + down :, 3 + across :][:rows, :width] - decoded[:, :width]

    terms = [(limit, *at) for limit in restoration.clip_limits(step) for at in NEIGHBOURS]
    columns = [differences(y, x).clip(-c, c) + differences(-y, -x).clip(-c, c) for c, y, x in terms]
    table = np.stack([*columns, (source - decoded)[:, :width]], axis=-1)
    classes = restoration.classify(decoded, width, step).repeat(BLOCK, 0).repeat(BLOCK, 1)
    parts = (table[classes[:rows, :width] == index] for index in range(CLASSES))
    return np.array([part.T @ part for part in parts], np.float64)


def cuts(canvas: Canvas, frames: list[Frame]) -> Iterator[tuple[int, list[Frame]]]:
    """The clip decoded without restoration, at each rate where it would be restored."""
    format, master = canvas.format, BytesIO()
    top = TOP_BITS_PER_PIXEL * format.width * format.height * float(format.fps)
    config = load_config(settings=["spatial.restoration=false", "segment.scene_cuts=false"])
    encode(frames, master, format, bitrate=top, config=config)
    for divisor in RATE_DIVISORS:
        stream = BytesIO()
        extract(BytesIO(master.getvalue()), stream, bitrate=top / divisor)
        with open_stream([BytesIO(stream.getvalue())]) as opened:
            cut = next(opened.entries()).table.cut
        if restoration.FINEST_CUT <= cut <= COARSEST_CUT:
            yield cut, list(decode(BytesIO(stream.getvalue())))


@click.command(help=__doc__)
@click.argument("clips", nargs=-1, required=True)
@click.option("-o", "output", type=Path, required=True, help="The .npz file to write.")
def main(clips: tuple[str, ...], output: Path) -> None:
    totals = np.zeros((2, CLASSES, FEATURES + 1, FEATURES + 1))
    for format, shot in (*shots(clips, False), *shots(clips, True)):
        canvas, frames = Canvas(format), [shot[index] for index in range(len(shot))]
        for cut, decoded in cuts(canvas, frames):
            step, own = restoration.noise_step(canvas, cut), np.zeros_like(totals)
            for pair in list(zip(frames, decoded, strict=True))[::FRAME_SPACING]:
                planes = zip(*map(canvas.from_samples, pair), canvas.shapes, strict=True)
                for index, (source, result, shape) in enumerate(planes):
                    own[min(index, 1)] += moments(source, result, shape.columns, step)
            # Relative error is what PSNR counts, so every cut has the same say.
            totals += own / np.maximum(own[..., -1, -1].sum(axis=1), 1e6)[:, None, None, None]
    weights = np.linalg.solve(
        totals[..., :-1, :-1] + RIDGE * np.eye(FEATURES), totals[..., :-1, -1:]
    )
    np.savez_compressed(
        output, weights=np.rint(weights[..., 0].clip(-0.9, 0.9) * 2**15).astype("i2")
    )


if __name__ == "__main__":
    main()
