"""Train the networks of the motion coder.

The result is part of the stream format: other weights make other streams.
"""

from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from mctfcodec.entropy.range_coder import start_encoding
from mctfcodec.motion.coding.binarisation import QUESTIONS
from mctfcodec.motion.coding.codeword import field_coder, room_for
from mctfcodec.motion.coding.syntax import code_field
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.analysis import analysis_tasks
from mctfcodec.tasks import run
from scripts.failures import failing_in_one_line
from scripts.training.clips import shots, stages_for
from scripts.training.fitting import blank_trace, take_sample, train

# Each trial has the slope for which motion is chosen, and whether the clip is transposed.
TRIALS = ((500.0, True), (1500.0, False), (8000.0, True))
MOST_DECISIONS = 300_000  # of a trial on one clip, so that no clip dominates


def decisions(paths: tuple[str, ...]) -> Iterator[Array]:
    """Yield a random sample of the motion coder's decisions, for each trial on each clip."""
    trace = blank_trace()
    for slope, transposed in TRIALS:
        for format, shot in shots(paths, transposed):
            stages = stages_for(format)
            motions, *_ = analysis_tasks(stages, shot, stages.schedule(0, len(shot)), slope)
            for field in (motion.field for motion in run(motions.values(), None)):
                syntax = field_coder(start_encoding(room_for(field)), field, uses_counters=False)
                code_field(syntax._replace(networks=syntax.networks._replace(trace=trace)), field)
            yield take_sample(trace, MOST_DECISIONS)


@click.command(help=__doc__)
@click.argument("clips", nargs=-1, required=True)
@click.option("-o", "output", type=Path, required=True, help="The .npz file to write.")
@click.option("--epochs", default=6, show_default=True)
def main(clips: tuple[str, ...], output: Path, epochs: int) -> None:
    train(np.concatenate(list(decisions(clips))), QUESTIONS, epochs, output)


if __name__ == "__main__":
    with failing_in_one_line():
        main()
