"""The slopes that each shot is coded for.

A slope is the squared error that a byte removes. The constants here are for 8-bit video that
fills its range, and are scaled by the square of a shot's `SampleRange.unit`. A file is cut at one
slope for the whole clip, which is not known until the end. So shots are forecast a group at a time,
and aim at the slope that would suit the clip so far: by the bitrate, or else by the content.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.lookahead.faint_detail import warn_of_faint_detail
from mctfcodec.pipeline.lookahead.segmenter import Shot, longest_shot
from mctfcodec.pipeline.rate.forecast import forecast_sizes, size_at, slope_for
from mctfcodec.pipeline.rate.tiers import MAIN, TierKind
from mctfcodec.pipeline.stages import Stages


class SlopeTargets(NamedTuple):
    motion: float  # the slope that motion is chosen for
    lowest: float  # the last that texture is coded to
    budget: float = 0  # the bytes that the shot must be able to fill, with all its tiers


TierTargets = tuple[SlopeTargets, ...]
"""By tier."""

_LOSSLESS_MOTION = 60.0
_TRANSPARENT, _GOOD = 11.5, 72.0  # without a bitrate: the main tier's last slope, and the others'

# Each as a multiple of the slope at the top of the rates in common use. Motion is chosen for the
# lower part of a tier's range, and the main tier leaves the lowest part to the coarse one.
_MOTION, _MAIN_MOTION, _SMALL_MOTION, _COARSE_MOTION = 12.0, 9.0, 16.0, 200.0
_COARSE_TOP = 24.0

_USUAL_TOP, _USUAL_RISE = 140.0, 6.5  # camera footage's, and its rise in slope to a third the rate
_SAFETY = 2.0  # how far below the forecast slope the texture is coded
_MOST_SWAY = 4.0  # of earlier groups on a group's slope, since later ones may be unlike them
_MOST_SHOTS = 16  # in a group; each may hold a temporary file


def assign_slopes(
    shots: Iterable[Shot], job: EncodeJob, threads: int | None, one_slope: bool = True
) -> Iterator[tuple[Shot, TierTargets]]:
    """Without `one_slope`, each shot is to be cut to the bitrate on its own."""
    if job.lossless and job.tiers == (MAIN,):
        return ((shot, (_lossless_aim(shot),)) for shot in shots)
    if job.bitrate is None:
        return _aim_by_content(shots, job, threads)
    return _aim_by_bitrate(shots, job, job.bitrate, threads, one_slope)


def _aim_by_content(
    shots: Iterable[Shot], job: EncodeJob, threads: int | None
) -> Iterator[tuple[Shot, TierTargets]]:
    """Slopes hardly change with the size, so a smaller tier is forecast if there is one."""
    sample = next((tier for tier in job.tiers if tier.scale), MAIN)
    stages, sizes = Stages.for_job(job, sample), np.zeros(1)
    has_warned = False
    for shot in shots:
        sizes = sizes + forecast_sizes(stages, shot.scaled(job.format, sample.scale), threads)
        unit = shot.sample_range.unit**2
        main, *others = _aims(job.tiers, _top_of_use(sizes, unit), _GOOD * unit)
        main = _lossless_aim(shot) if job.lossless else main._replace(lowest=_TRANSPARENT * unit)
        if not (job.lossless or has_warned):
            has_warned = warn_of_faint_detail(shot)
        yield shot, (main, *others)


def _lossless_aim(shot: Shot) -> SlopeTargets:
    return SlopeTargets(_LOSSLESS_MOTION * max(shot.sample_range.unit, 1) ** 2, lowest=0.0)


def _top_of_use(sizes: Array, unit: float) -> float:
    """Where a clip's rate falls slowly with the slope, a ladder of rates reaches steeper slopes.

    So it is with screens and fast motion. About the root of the forecast rise shows in practice.
    """
    rise = slope_for(sizes - size_at(sizes, 100 * unit) / 3) / (100 * unit)
    return unit * _USUAL_TOP * min(max(rise / _USUAL_RISE, 0.5), 16.0) ** 0.5


def _aim_by_bitrate(
    shots: Iterable[Shot], job: EncodeJob, bitrate: float, threads: int | None, one_slope: bool
) -> Iterator[tuple[Shot, TierTargets]]:
    stages, bytes_per_frame = Stages.for_job(job), bitrate / 8 / job.format.fps
    excess_so_far, spread = np.zeros(1), sum(tier.relative_size for tier in job.tiers)
    for group in _groups(shots, longest_shot(job) if one_slope else 1):
        budgets = [bytes_per_frame * len(shot) for shot in group]
        sizes = [spread * forecast_sizes(stages, shot, threads) for shot in group]
        excesses = np.subtract(sizes, np.c_[budgets])
        together = excesses.sum(axis=0)
        excess_so_far = excess_so_far + together if one_slope else together
        near, far = slope_for(together), slope_for(excess_so_far)
        top = min(max(far, near / _MOST_SWAY), near * _MOST_SWAY)
        for shot, excess, budget in zip(group, excesses, budgets, strict=True):
            main, *others = _aims(job.tiers, top, min(top, slope_for(excess)) / _SAFETY)
            yield shot, (main._replace(budget=budget), *others)


def _aims(tiers: tuple[TierKind, ...], top: float, lowest: float) -> TierTargets:
    def target(tier: TierKind) -> SlopeTargets:
        if tier.coarse:
            return SlopeTargets(top * _COARSE_MOTION, top * _COARSE_TOP)
        if tier.scale:
            return SlopeTargets(top * _SMALL_MOTION, lowest)
        return SlopeTargets(top * (_MAIN_MOTION if len(tiers) > 1 else _MOTION), lowest)

    return tuple(map(target, tiers))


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
