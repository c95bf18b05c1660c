"""Train the networks of the bitplane coder.

The result is part of the stream format: other weights make other streams.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from mctfcodec.entropy import network
from mctfcodec.entropy.contexts import FEATURE_PLACES
from mctfcodec.entropy.texture import encode_texture
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.picture_coder import picture_kind
from mctfcodec.pipeline.stages import Stages
from scripts.failures import failing_in_one_line
from scripts.training.clips import shots, stages_for, subband_pictures
from scripts.training.fitting import COUNT, blank_trace, take_sample, train

# Each rate has the last slope coded and the decisions kept, so that all count about alike.
RATES = ((40.0, 250_000), (200.0, 200_000), (1000.0, 150_000))
LOSSLESS_RATES = ((0.0, 120_000),)
LOSSLESS_FRAMES = 5


def decisions(stages: Stages, shot: Shot, rates: tuple[tuple[float, int], ...]) -> Iterator[Array]:
    """Yield a random sample, for each rate, of the decisions that coding the shot makes."""
    coder, pictures = stages.pictures, subband_pictures(stages, shot)
    networks = network.trained_networks(
        network.networks_file(stages.version, stages.settings.graphic), FEATURE_PLACES
    )
    networks = networks._replace(trace=(trace := blank_trace()))
    for slope, keep in rates:
        for step, picture, gain in pictures:
            coefficients = coder.transform.analyze(picture)
            for layout in coder.layouts(picture_kind(step)):
                encode_texture(coefficients, layout, networks, slope / gain / coder.unit_error)
        yield take_sample(trace, keep)


def gather(clips: tuple[str, ...], graphic: bool) -> Array:
    """Return the sampled decisions of all clips, coded lossy and lossless."""
    found: list[Array] = []
    for transposed in (False,) if graphic else (False, True):  # Text has a direction.
        for format, shot in shots(clips, transposed):
            found += decisions(stages_for(format, graphic=graphic), shot, RATES)
            short = replace(
                shot, frames=[shot[at] for at in range(min(LOSSLESS_FRAMES, len(shot)))]
            )
            found += decisions(stages_for(format, True, graphic), short, LOSSLESS_RATES)
    rows = np.concatenate(found)
    # The trace has the features as they were fed, with unused places. The file has none.
    rows[:, : len(FEATURE_PLACES)] = rows[:, FEATURE_PLACES]
    rows[:, COUNT] -= network.MAX_FEATURES - len(FEATURE_PLACES)
    return rows


@click.command(help=__doc__)
@click.argument("clips", nargs=-1, required=True)
@click.option("-o", "output", type=Path, required=True, help="The .npz file to write.")
@click.option("--epochs", default=4, show_default=True)
@click.option("--graphic", is_flag=True, help="For Haar's wavelet, on screens and graphics.")
def main(clips: tuple[str, ...], output: Path, epochs: int, graphic: bool) -> None:
    signs = range(*(network.network_index(q, 0, 0) for q in (network.SIGN, network.SIGN + 1)))
    train(gather(clips, graphic), network.NETWORKS, epochs, output, signs)


if __name__ == "__main__":
    with failing_in_one_line():
        main()
