"""Fit the entropy coders' small networks to a trace of their binary decisions."""

from collections.abc import Container
from pathlib import Path

import click
import numpy as np

from mctfcodec.entropy import network
from mctfcodec.entropy.contexts import NO_SIGN, SIGNIFICANT
from mctfcodec.entropy.network import MAX_FEATURES, SETTINGS, SITUATIONS, UNITS
from mctfcodec.native.jit import Array
from scripts.training.adam import Adam

COUNT, NETWORK, SITUATION, SETTING, BIT = range(MAX_FEATURES, MAX_FEATURES + 5)
BATCH = 512
INPUT_SCALE = (1 << network.HIDDEN_BITS) // SIGNIFICANT


def blank_trace() -> Array:
    """Return room for a coder to record its decisions, one a row. Row 0 counts them."""
    return np.zeros((12_000_000, network.TRACE_COLUMNS), np.uint8)


def take_sample(trace: Array, count: int) -> Array:
    """Return up to `count` of a trace's decisions, chosen at random, and empty the trace."""
    used = trace[0].view(np.int64)
    rows, used[0] = trace[1 + np.random.default_rng(0).permutation(used[0])[:count]], 0
    return rows


def train(rows: Array, count: int, epochs: int, output: Path, signs: Container[int] = ()) -> None:
    """Fit `count` networks to these decisions, and save them in fixed point.

    `signs` are the networks whose features are symmetric about NO_SIGN.
    """
    which, trained = rows[:, NETWORK].copy(), []
    for index in range(count):
        own = rows[which == index]
        centres = np.full(MAX_FEATURES, NO_SIGN) if index in signs else _means(own)
        weights, loss = fit(own, centres, index in signs, epochs)
        trained.append(quantize(weights, centres))
        click.echo(f"network {index}: {len(own)} decisions, {loss:.3f} bits each", err=True)
    inputs, biases, outputs = map(np.array, zip(*trained, strict=True))
    np.savez_compressed(output, inputs=inputs, biases=biases, outputs=outputs)


def _means(rows: Array) -> Array:
    return rows[:, :MAX_FEATURES].sum(axis=0, dtype=np.int64) // max(len(rows), 1)


def fit(rows: Array, centres: Array, symmetric: bool, epochs: int) -> tuple[list[Array], float]:
    """Return one network's [inputs, biases, outputs] in floats, and its bits per decision.

    `centres` are subtracted from the features. A `symmetric` network also learns from each decision
    with the signs of its features and its outcome reversed.
    """
    random, features = np.random.default_rng(0), int(rows[:, COUNT].max(initial=0))
    inputs = random.normal(0, 0.08, (features, UNITS)).astype(np.float32)
    biases = np.zeros((SITUATIONS + SETTINGS, UNITS), np.float32)
    outputs = np.resize(np.array([0.3, -0.3], np.float32), UNITS) * (len(rows) > 0)
    constant = np.arange(UNITS) == 0  # Unit 0 is always one: its weight is an adaptive offset.
    inputs[:, constant] = 0
    steps = max(epochs * len(rows) // BATCH, 800) if len(rows) else 0
    optimizer, loss = Adam([inputs, biases, outputs], steps, rate=0.012), 1.0
    decay = 12 / max(len(rows), 1)
    for _ in range(steps):
        batch = rows[random.integers(len(rows), size=BATCH)]
        x = (batch[:, :features] - centres[:features].astype(np.float32)) / SIGNIFICANT
        bit = batch[:, BIT].astype(np.float32)
        if symmetric:
            x[::2], bit[::2] = -x[::2], 1 - bit[::2]
        chosen = np.zeros((BATCH, len(biases)), np.float32)
        chosen[np.arange(BATCH), batch[:, SITUATION]] = 1
        chosen[np.arange(BATCH), SITUATIONS + batch[:, SETTING]] = 1
        hidden = np.maximum(x @ inputs + chosen @ biases, 0)
        hidden[:, 0] = 1
        probability = 1 / (1 + np.exp(-np.clip(hidden @ outputs, -12, 12)))
        error = (probability - bit) / BATCH
        back = np.outer(error, outputs * ~constant) * (hidden > 0)
        gradients = x.T @ back, chosen.T @ back, error @ hidden
        optimizer.step(gradients, decay)
        np.clip(inputs, -127 / INPUT_SCALE, 127 / INPUT_SCALE, out=inputs)
        loss += 0.005 * (-np.log2(1 - np.abs(probability - bit)).mean() - loss)
    biases[:SITUATIONS, 0] = 1
    return [inputs, biases, outputs], loss


def quantize(weights: list[Array], centres: Array) -> tuple[Array, Array, Array]:
    """Convert a network to the coder's fixed point, with `centres` folded into its biases."""
    inputs = np.zeros((MAX_FEATURES, UNITS), np.int64)
    inputs[: len(weights[0])] = np.rint(weights[0] * INPUT_SCALE)
    biases = np.rint(weights[1] * (1 << network.HIDDEN_BITS)).astype(np.int64)
    biases[:SITUATIONS] -= centres @ inputs  # This may wrap, as the coder's sums do.
    outputs = np.rint(np.clip(weights[2], -6, 6) * (1 << network.OUTPUT_BITS))
    return inputs.astype(np.int8), biases.astype(np.int16), outputs.astype(np.int16)
