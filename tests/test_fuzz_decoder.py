"""Whatever its codewords and header say, a stream gives whole frames or one of our own errors.

These are a few cases of scripts/fuzz.py, which makes long runs that check every array access.
"""

import os
import subprocess
import sys
from random import Random

import numba
import numpy as np
import pytest

from clips import moving_clip, noise_clip
from coding import encoded
from mctfcodec import VideoFormat, load_config
from mctfcodec.entropy.network import networks_file, trained_networks
from mctfcodec.entropy.texture import decode_texture
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.stages import Stages
from scripts.fuzzing.cases import Tally, fuzz_stream
from scripts.fuzzing.damage import Victim

SMALL = VideoFormat(40, 24)
SEEDS = [
    (SMALL, "", False),
    (VideoFormat(70, 40), "spatial.aq_strength=3", False),
    (VideoFormat(72, 18, chroma="mono"), "motion.overlap=8 motion.precision=1", False),
    (VideoFormat(19, 13, chroma="411"), "spatial.layers=1", True),
    (VideoFormat(17, 20, chroma="422", depth=16), "spatial.layers=1", False),
    (VideoFormat(9, 9, chroma="mono", depth=12), "spatial.layers=4", True),
    (SMALL, "spatial.layers=1 motion.model=mesh motion.inverse=exact", False),
    (SMALL, "spatial.layers=0 motion.estimation=unidirectional motion.inverse=spline", False),
    (SMALL, "spatial.layers=0 motion.inverse=joint jnd.enabled=true", False),
    (SMALL, "spatial.layers=1 temporal.schedule=three-band temporal.update=median", False),
]


def victim(format, settings, lossless):
    frames = moving_clip(format, 3) + noise_clip(format, 1)
    return Victim(
        encoded(frames, format, f"{settings} segment.scene_cuts=false", lossless=lossless)
    )


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="needs NUMBA_BOUNDSCHECK=1")
def test_a_stray_access_would_be_caught():
    layout = (stages := Stages.for_job(EncodeJob(SMALL, load_config()))).pictures.layouts(0)[0]
    with pytest.raises(IndexError):  # of one element
        decode_texture(
            bytes(50), layout, trained_networks(networks_file(2, False)), np.zeros(1, np.int32)
        )
    with pytest.raises(IndexError):  # of a vector
        stages.pictures.transform.analyze((np.zeros((1, 16), np.int16),) * 3)


def test_damaged_streams_decode_or_are_refused(fuzz_cases):
    victims, tally = [victim(*seed) for seed in SEEDS], Tally()
    for case in range(fuzz_cases):
        rng = Random(case)
        fuzz_stream(rng.choice(victims), rng, f"case {case}", tally)
    assert not tally.findings, tally.findings[0]
    assert tally.outcomes["content passed"] > fuzz_cases / 2 and tally.outcomes["content refused"]


def test_any_other_error_is_a_finding():
    (tally := Tally()).run("content", "case 7", lambda: np.zeros(1)[1])
    assert tally.findings[0].startswith("case 7") and "IndexError" in tally.findings[0]


def test_the_script_fuzzes_a_clip(pytestconfig):
    """Clip 8 is 8-bit 4:2:0 with the default tools, so it needs no further kernels."""
    done = subprocess.run(
        [sys.executable, "-m", "scripts.fuzz", "--first=8", "--cases=1", "--jobs=1"],
        cwd=pytestconfig.rootpath,
        env=os.environ | {"NUMBA_BOUNDSCHECK": str(numba.config.BOUNDSCHECK or 0)},  # as compiled
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "1 encode passed" in done.stdout, done
