"""Refit the dead-zone offsets of the `sharp` wavelet to these clips, by least squares.

A coefficient that is still zero at some bitplane is predicted from the signs of its significant
neighbours. The offsets that are printed are those of SHARP_9_7 in mctfcodec/spatial/dwt.py. They
are part of the stream format: other offsets decode to other samples.
"""

import math
from collections.abc import Iterator

import click
import numpy as np

from mctfcodec.entropy.quadtrees import DEADZONE_OFFSET_BITS, STEP_BITS
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.stages import Stages
from mctfcodec.subbands import HH, HL, LL, Subband
from scripts.failures import failing_in_one_line
from scripts.training.clips import shots, stages_for, subband_pictures

SLOPES = 40.0, 200.0, 1000.0  # those for which the texture networks are trained
LEVELS = 3  # the last stands for all coarser wavelet levels too
BITPLANE_SLOPE = 3.0  # about what a byte removes, in squares of the bitplane's value


def moments(values: Array, orientation: int) -> Array:
    """Return the 4x4 products of a subband's three features and, last, its zero coefficients.

    `values` are in units of the bitplane. A feature is the sum of the signs of two significant
    neighbours: along the low-pass axis of HL or LH, along its high-pass axis, or in HH.
    """
    is_zero = np.abs(values) < 1
    signs = np.pad(np.sign(values) * ~is_zero, 1)
    across = (signs[1:-1, :-2] + signs[1:-1, 2:])[is_zero]
    down = (signs[:-2, 1:-1] + signs[2:, 1:-1])[is_zero]
    table = np.zeros((4, len(across)))
    if orientation == HH:
        table[2] = across + down
    else:
        table[:2] = (down, across) if orientation == HL else (across, down)
    table[3] = values[is_zero]
    return table @ table.T


def subbands(stages: Stages, shot: Shot) -> Iterator[tuple[Subband, Array]]:
    """Yield each detail subband at each slope, in units of the last bitplane that is coded."""
    coder = stages.pictures
    quantizers = {band: each for group in coder.quantizers for band, each in group.items()}
    for _, picture, gain in subband_pictures(stages, shot):
        coefficients = coder.transform.analyze(picture)
        for slope in SLOPES:
            bitplane = max(round(math.log(slope / gain / coder.unit_error / BITPLANE_SLOPE, 4)), 0)
            for band, quantizer in quantizers.items():
                if band.orientation != LL:
                    scale = (1 << STEP_BITS) / (quantizer.step << bitplane)
                    yield band, band.view(coefficients) * scale


@click.command(help=__doc__)
@click.argument("clips", nargs=-1, required=True)
def main(clips: tuple[str, ...]) -> None:
    totals = np.zeros((LEVELS, 4, 4))
    for format, shot in shots(clips, transposed=False):
        for band, values in subbands(stages_for(format), shot):
            totals[min(band.level, LEVELS) - 1] += moments(values, band.orientation)
    offsets = (np.linalg.lstsq(total[:3, :3], total[:3, 3], None)[0] for total in totals)
    unit = 1 << DEADZONE_OFFSET_BITS
    click.echo(tuple(tuple(round(unit * each) for each in row.tolist()) for row in offsets))


if __name__ == "__main__":
    with failing_in_one_line():
        main()
