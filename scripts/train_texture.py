"""Train the networks of the bitplane coder.

The result is part of the stream format: other weights make other streams.
"""

from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from adam import Adam
from training_clips import shots, stages_for

from mctfcodec.entropy import network
from mctfcodec.entropy.contexts import NO_SIGN, SIGNIFICANT, TRACE_COLUMNS
from mctfcodec.entropy.network import MAX_TAPS, NETWORKS, SETTINGS, SITUATIONS, UNITS
from mctfcodec.entropy.texture import encode_texture
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.analysis import analysis_tasks
from mctfcodec.pipeline.job import Stages
from mctfcodec.pipeline.picture_coder import picture_kind
from mctfcodec.pipeline.segmenter import Shot
from mctfcodec.tasks import run
from mctfcodec.temporal.gains import ideal_gains

COUNT, NETWORK, SITUATION, SETTING, BIT = range(MAX_TAPS, MAX_TAPS + 5)
# (the last slope coded, decisions kept): every rate of every clip gets about the same say.
RATES = ((40.0, 250_000), (200.0, 200_000), (1000.0, 150_000))
LOSSLESS_RATES = ((0.0, 120_000),)
LOSSLESS_FRAMES = 5
MOTION_SLOPE = 600.0
BATCH = 512
INPUT_SCALE = (1 << network.HIDDEN_BITS) // SIGNIFICANT


def decisions(stages: Stages, shot: Shot, rates: tuple[tuple[float, int], ...]) -> Iterator[Array]:
    """A random sample, for each rate, of the decisions that coding the shot makes."""
    schedule, coder = stages.schedule(0, len(shot)), stages.pictures
    tasks = analysis_tasks(stages, shot, schedule, MOTION_SLOPE).pictures
    pictures = dict(zip(tasks, run(tasks.values(), None), strict=True))
    networks = network.trained_networks(network.networks_file(stages.settings.graphic))
    trace = np.zeros((12_000_000, TRACE_COLUMNS), np.uint8)
    used = trace[0].view(np.int64)
    for slope, keep in rates:
        used[0] = 0
        for step, gain in ideal_gains(schedule, updates=True).items():
            coefficients = coder.transform.analyze(pictures[step])
            for layout in coder.layouts(picture_kind(step)):
                encode_texture(
                    coefficients, layout, networks, slope / gain / coder.unit_error, trace
                )
        yield trace[1 + np.random.default_rng(0).permutation(used[0])[:keep]]


def gather(clips: tuple[str, ...], graphic: bool) -> Array:
    found: list[Array] = []
    for transposed in False, True:
        for format, shot in shots(clips, transposed):
            found += decisions(stages_for(format, graphic=graphic), shot, RATES)
            short = Shot(0, [shot[index] for index in range(min(LOSSLESS_FRAMES, len(shot)))])
            found += decisions(stages_for(format, True, graphic), short, LOSSLESS_RATES)
    return np.concatenate(found)


def fit(rows: Array, rest: int, epochs: int) -> tuple[list[Array], float]:
    """One network's [inputs, biases, outputs] in floats, and its bits per decision."""
    random, taps = np.random.default_rng(0), int(rows[:, COUNT].max(initial=0))
    inputs = random.normal(0, 0.08, (taps, UNITS)).astype(np.float32)
    biases = np.zeros((SITUATIONS + SETTINGS, UNITS), np.float32)
    outputs = np.resize(np.array([0.3, -0.3], np.float32), UNITS) * (len(rows) > 0)
    constant = np.arange(UNITS) == 0  # unit 0 is always one, so its weight is an adaptive offset
    inputs[:, constant] = 0
    steps = max(epochs * len(rows) // BATCH, 800) if len(rows) else 0
    optimizer, loss = Adam([inputs, biases, outputs], steps, rate=0.012), 1.0
    decay = 12 / max(len(rows), 1)
    for _ in range(steps):
        batch = rows[random.integers(len(rows), size=BATCH)]
        x = (batch[:, :taps].astype(np.float32) - rest) / SIGNIFICANT
        bit = batch[:, BIT].astype(np.float32)
        if rest:  # signs are symmetric
            x[::2], bit[::2] = -x[::2], 1 - bit[::2]
        chosen = np.zeros((BATCH, len(biases)), np.float32)
        chosen[np.arange(BATCH), batch[:, SITUATION]] = 1
        chosen[np.arange(BATCH), SITUATIONS + batch[:, SETTING]] = 1
        hidden = np.maximum(x @ inputs + chosen @ biases, 0)
        hidden[:, 0] = 1
        chance = 1 / (1 + np.exp(-np.clip(hidden @ outputs, -12, 12)))
        error = (chance - bit) / BATCH
        back = np.outer(error, outputs * ~constant) * (hidden > 0)
        gradients = x.T @ back, chosen.T @ back, error @ hidden
        optimizer.step(gradients, decay)
        np.clip(inputs, -127 / INPUT_SCALE, 127 / INPUT_SCALE, out=inputs)
        loss += 0.005 * (-np.log2(1 - np.abs(chance - bit)).mean() - loss)
    biases[:SITUATIONS, 0] = 1
    return [inputs, biases, outputs], loss


def quantize(weights: list[Array], rest: int) -> tuple[Array, Array, Array]:
    inputs = np.zeros((MAX_TAPS, UNITS), np.int64)
    inputs[: len(weights[0])] = np.rint(weights[0] * INPUT_SCALE)
    biases = np.rint(weights[1] * (1 << network.HIDDEN_BITS)).astype(np.int64)
    biases[:SITUATIONS] -= rest * inputs.sum(axis=0)  # may wrap, as the sums do
    outputs = np.rint(np.clip(weights[2], -6, 6) * (1 << network.OUTPUT_BITS))
    return inputs.astype(np.int8), biases.astype(np.int16), outputs.astype(np.int16)


@click.command(help=__doc__)
@click.argument("clips", nargs=-1, required=True)
@click.option("-o", "output", type=Path, required=True, help="The .npz file to write.")
@click.option("--epochs", default=4, show_default=True)
@click.option("--graphic", is_flag=True, help="For Haar's wavelet, on screens and graphics.")
def main(clips: tuple[str, ...], output: Path, epochs: int, graphic: bool) -> None:
    rows, trained = gather(clips, graphic), []
    which = rows[:, NETWORK].copy()
    signs = range(*(network.network_index(q, 0, 0) for q in (network.SIGN, network.SIGN + 1)))
    for index in range(NETWORKS):
        own, rest = rows[which == index], NO_SIGN if index in signs else 0
        weights, loss = fit(own, rest, epochs)
        trained.append(quantize(weights, rest))
        click.echo(f"network {index}: {len(own)} decisions, {loss:.3f} bits each", err=True)
    inputs, biases, outputs = map(np.array, zip(*trained, strict=True))
    np.savez_compressed(output, inputs=inputs, biases=biases, outputs=outputs)


if __name__ == "__main__":
    main()
