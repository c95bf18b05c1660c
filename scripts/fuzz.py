"""Fuzz the encoder, the parsers and the decoder's kernels, with every array access checked.

    python -m scripts.fuzz --cases 50000

Each numbered clip is tiny, of a random format, and encoded with random options. Its master and a
cut of it are then damaged in many ways. Anything but a sound result or a CodecError is a finding,
and makes the exit status 1. To run clip N again, give `--first N --cases 100`.
"""

import argparse
import faulthandler
import logging
import math
import multiprocessing
import os
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from mctfcodec.tasks import thread_count
from scripts.fuzzing.cases import fuzz_clip


def start_worker() -> None:
    logging.disable()  # Damage brings warnings, as it should.
    faulthandler.enable()


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--cases", type=int, default=5000, help="at least this many (default: 5000)"
    )
    parser.add_argument("--first", type=int, default=0, help="the first clip's number (default: 0)")
    parser.add_argument(
        "--per-clip", type=int, default=100, help="cases a clip; 1 only encodes (default: 100)"
    )
    parser.add_argument("--jobs", type=int, default=thread_count(None), help="processes to run")
    options = parser.parse_args()
    if min(options.cases, options.per_clip, options.jobs) < 1:
        parser.error("--cases, --per-clip and --jobs must be 1 or more")

    # Only a new process takes this up. Checked kernels are cached apart from the others.
    os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
    context, started = multiprocessing.get_context("spawn"), time.monotonic()
    outcomes, findings, number = Counter[str](), 0, options.first
    with ProcessPoolExecutor(options.jobs, context, start_worker) as pool:
        while (left := options.cases - outcomes.total()) > 0:  # A refused encode is only one case.
            clips = range(number, number + math.ceil(left / options.per_clip))
            number = clips.stop
            for tally in pool.map(partial(fuzz_clip, cases=min(left, options.per_clip)), clips):
                outcomes += tally.outcomes
                findings += len(tally.findings)
                for finding in tally.findings:
                    print(finding, flush=True)
    for outcome, count in sorted(outcomes.items()):
        print(f"{count:8} {outcome}")
    print(
        f"{outcomes.total()} cases on clips {options.first} to {number - 1}, "
        f"NUMBA_BOUNDSCHECK={os.environ['NUMBA_BOUNDSCHECK']}, "
        f"{time.monotonic() - started:.0f} s: {findings} findings"
    )
    return int(findings > 0)


if __name__ == "__main__":
    sys.exit(main())
