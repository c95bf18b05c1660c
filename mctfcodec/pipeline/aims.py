"""The slopes that each shot is coded for.

A slope is the squared error, in 8-bit sample values, that a byte removes. A file is cut to its
bitrate at one slope for the whole clip, which is not known until the end. So shots are forecast a
group at a time, and aim at the slope that would fit the clip so far.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mctfcodec.pipeline.forecast import forecast_sizes, slope_for
from mctfcodec.pipeline.job import EncodeJob, Stages
from mctfcodec.pipeline.segmenter import Shot, longest_shot


class Aim(NamedTuple):
    motion: float  # the slope that motion is chosen for
    lowest: float  # the last that texture is coded to
    budget: float = 0  # the bytes that the shot must be able to fill


TRANSPARENT = Aim(motion=400.0, lowest=10.0)
_LOSSLESS = Aim(motion=60.0, lowest=0.0)
_MOTION_OVER_TOP = 12.0  # motion is chosen for the lower part of the stream's range
_SAFETY = 2.0  # how far below the forecast slope the texture is coded
_MOST_SWAY = 4.0  # of earlier groups on a group's slope, since later ones may be unlike them
_MOST_SHOTS = 16  # in a group; each may hold a temporary file


def aim_shots(
    shots: Iterable[Shot], job: EncodeJob, threads: int | None, one_slope: bool = True
) -> Iterator[tuple[Shot, Aim]]:
    """Without `one_slope`, each shot is to be cut to the bitrate on its own."""
    if job.bitrate is None:
        yield from ((shot, _LOSSLESS if job.lossless else TRANSPARENT) for shot in shots)
        return
    stages, bytes_per_frame = Stages.for_job(job), job.bitrate / 8 / job.format.fps
    excess_so_far = np.zeros(1)
    for group in _groups(shots, longest_shot(job) if one_slope else 1):
        budgets = [bytes_per_frame * len(shot) for shot in group]
        sizes = [forecast_sizes(stages, shot, threads) for shot in group]
        excesses = np.subtract(sizes, np.c_[budgets])
        together = excesses.sum(axis=0)
        excess_so_far = excess_so_far + together if one_slope else together
        near, far = slope_for(together), slope_for(excess_so_far)
        top = min(max(far, near / _MOST_SWAY), near * _MOST_SWAY)
        for shot, excess, budget in zip(group, excesses, budgets, strict=True):
            yield shot, Aim(top * _MOTION_OVER_TOP, min(top, slope_for(excess)) / _SAFETY, budget)


def _groups(shots: Iterable[Shot], frames: int) -> Iterator[list[Shot]]:
    """Runs of shots, each ending with the one that brings it to this many frames."""
    group: list[Shot] = []
    for shot in shots:
        group.append(shot)
        if sum(map(len, group)) >= frames or len(group) == _MOST_SHOTS:
            yield group
            group = []
    if group:
        yield group
