#!/usr/bin/env python3
"""Make the figures of docs/benchmarks.md, on the clips that you name.

python scripts/benchmark.py quality a.y4m b.mkv --config medium --config slow --plot rd.png
python scripts/benchmark.py speed a.y4m --config fast
python scripts/benchmark.py kernels a.y4m --bitrate 2M
"""

import sys
from pathlib import Path

import click

# A script that is run by its path does not have the repository's root on its search path.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from mctfcodec.cli.console import logging_to_console
from scripts.benchmarks import (
    compression,
    cuts,
    kernel_times,
    long_master,
    looks,
    masters,
    random_access,
    resources,
)
from scripts.failures import failing_in_one_line

benchmark = click.Group(
    help=__doc__.partition("\n")[0],
    commands=[
        compression.quality,
        compression.lossless,
        looks.looks,
        cuts.ladder,
        cuts.single_frames,
        cuts.expected,
        masters.master,
        masters.roi,
        resources.speed,
        resources.tiers,
        resources.memory,
        random_access.seek,
        long_master.long_master,
        kernel_times.kernels,
    ],
)

if __name__ == "__main__":
    with failing_in_one_line(), logging_to_console():
        benchmark()
