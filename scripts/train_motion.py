"""Train the starting probabilities of the motion coder.

The result is part of the stream format: other probabilities make other streams.
"""

from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from training_clips import shots, stages_for

from mctfcodec.entropy.range_coder import PROBABILITY_BITS, start_encoding
from mctfcodec.motion.coding import PRIOR_CLASSES, field_coder, prior_class, room_for
from mctfcodec.motion.syntax import CONTEXTS, code_field
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.analysis import analysis_tasks
from mctfcodec.tasks import run

MOTION_SLOPE = 600.0
CONFIDENCES = np.array([3, 5, 8, 12, 18, 28, 44, 70, 120, 250])


def tallies(paths: tuple[str, ...]) -> Iterator[tuple[int, Array, float]]:
    """For each field: its class, its counts [context, bit], and a weight that evens out clips."""
    for transposed in False, True:
        for format, shot in shots(paths, transposed):
            stages, found = stages_for(format), []
            motions, *_ = analysis_tasks(stages, shot, stages.schedule(0, len(shot)), MOTION_SLOPE)
            for field in (motion.field for motion in run(motions.values(), None)):
                syntax = field_coder(start_encoding(room_for(field)), field)
                code_field(syntax, field)
                found.append((prior_class(field), syntax.tally))
            weight = (1e4 / max(sum(tally.sum() for _, tally in found), 1e4)) ** 0.5
            yield from ((kind, tally, weight) for kind, tally in found)


def confidence(tally: Array, weights: Array, chance: float) -> int:
    """How many bits of evidence the prior should count for: the likeliest beta-binomial model."""

    def log_rising(start: Array, counts: Array) -> Array:
        logs = np.log(start[:, None] + np.arange(counts.max(initial=0)))
        return np.cumsum(np.pad(logs, ((0, 0), (1, 0))), axis=1)[:, counts] @ weights

    likelihood = (
        log_rising(CONFIDENCES * (1 - chance), tally[:, 0])
        + log_rising(CONFIDENCES * chance, tally[:, 1])
        - log_rising(CONFIDENCES, tally.sum(axis=1))
    )
    return int(CONFIDENCES[likelihood.argmax()]) if tally.sum() >= 100 else 8


@click.command(help=__doc__)
@click.argument("clips", nargs=-1, required=True)
@click.option("-o", "output", type=Path, required=True, help="The .npz file to write.")
def main(clips: tuple[str, ...], output: Path) -> None:
    kinds, counts, weights = map(np.array, zip(*tallies(clips), strict=True))
    overall = np.tensordot(weights, counts, 1) + 0.2
    chances = np.zeros((PRIOR_CLASSES, CONTEXTS, 2), np.int16)
    for kind in range(PRIOR_CLASSES):
        own, own_weights = counts[kinds == kind], weights[kinds == kind]
        totals = np.tensordot(own_weights, own, 1) + 6 * overall / overall.sum(1, keepdims=True)
        for context, chance in enumerate(np.clip(totals[:, 1] / totals.sum(1), 0.004, 0.996)):
            seen = confidence(own[:, context], own_weights, chance)
            chances[kind, context] = round(chance * (1 << PROBABILITY_BITS)), seen
    np.savez_compressed(output, chances=chances)


if __name__ == "__main__":
    main()
