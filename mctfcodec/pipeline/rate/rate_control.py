"""Chooses the rate-distortion slopes that each shot is coded for.

A slope is the squared error that one more byte removes: the Lagrangian lambda. A file is truncated
at one slope for the whole clip, which is not known until the end. So shots are forecast a group at
a time, and are coded for the slope that would suit the clip so far: by the bitrate, or else by the
content.

The constants are for 8-bit video that fills its range, and are scaled by the square of a shot's
`SampleRange.unit`. They were chosen by trial, for the BD-rates and the ladder of
docs/benchmarks.md.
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
    """The slopes that one tier of a shot is coded for."""

    motion: float  # the slope that motion is chosen for
    lowest: float  # the slope that texture is coded down to
    budget: float = 0  # the bytes that the shot must be able to fill, with all its tiers


TierTargets = tuple[SlopeTargets, ...]
"""A shot's targets, by tier."""

_LOSSLESS_MOTION = 60.0
# Without a bitrate, the main tier is coded down to the first slope, and smaller ones to the second.
_TRANSPARENT, _GOOD = 11.5, 72.0

# These are multiples of the slope at the top of the rates in common use. Motion is chosen for
# the lower part of a tier's range, and the main tier leaves the lowest part to the coarse one.
_MOTION, _MAIN_MOTION, _SMALL_MOTION, _COARSE_MOTION = 12.0, 9.0, 16.0, 200.0
_COARSE_TOP = 24.0

# That slope for typical camera footage, and the factor by which it rises at a third of the rate.
_USUAL_TOP, _USUAL_RISE = 140.0, 6.5
# With a PSNR: the slope to code down to, and the lowest top that motion is chosen for.
_SLOPE_PER_ERROR, _ROUNDING_ERROR, _TOP_OVER_LOWEST = 10.0, 1 / 12, 2.0
_SAFETY = 2.0  # Texture is coded this far below the forecast slope.
_MOST_PULL = 4.0  # Earlier groups move a group's slope only so far: later ones may differ.
_MOST_SHOTS = 16  # in a group, since each may hold a temporary file


def assign_slopes(
    shots: Iterable[Shot], job: EncodeJob, threads: int | None, one_slope: bool = True
) -> Iterator[tuple[Shot, TierTargets]]:
    """Pair each shot with the slope targets of its tiers.

    Without `one_slope`, each shot will be truncated to the bitrate on its own, as for a pipe.
    """
    if job.lossless and job.tiers == (MAIN,):
        return ((shot, (_lossless_targets(shot),)) for shot in shots)
    if job.bitrate is None:
        return _by_content(shots, job, threads)
    return _by_bitrate(shots, job, job.bitrate, threads, one_slope)


def _by_content(
    shots: Iterable[Shot], job: EncodeJob, threads: int | None
) -> Iterator[tuple[Shot, TierTargets]]:
    """Assign slopes where there is no bitrate: the tops are fixed, and motion follows the content.

    Slopes hardly change with the picture's size, so a smaller tier is forecast if there is one.
    """
    sample = next((tier for tier in job.tiers if tier.scale), MAIN)
    stages, sizes = Stages.for_job(job, sample), np.zeros(1)
    has_warned = False
    for shot in shots:
        sizes = sizes + forecast_sizes(stages, shot.scaled(job.format, sample.scale), threads)
        unit = shot.sample_range.unit**2
        top = _top_slope_in_use(sizes, unit)
        if job.psnr is not None:
            lowest = _slope_reaching(job.psnr, job)
            yield shot, _tier_targets(job.tiers, max(top, _TOP_OVER_LOWEST * lowest), lowest)
            continue
        main, *others = _tier_targets(job.tiers, top, _GOOD * unit)
        main = (
            _lossless_targets(shot) if job.lossless else main._replace(lowest=_TRANSPARENT * unit)
        )
        if not (job.lossless or has_warned):
            has_warned = warn_of_faint_detail(shot)
        yield shot, (main, *others)


def _slope_reaching(psnr: float, job: EncodeJob) -> float:
    """Return a slope that reaches a PSNR on any content. The stream is cut back to it afterwards.

    The worst case is noise, where every coefficient is coded and a bit quarters its error: a byte
    then removes 11 times the mean squared error. Weights make some errors count for less.
    """
    spatial, error = job.config.spatial, (2**job.format.depth - 1) ** 2 * 10 ** (-psnr / 10)
    least_weight = min(spatial.detail_weight / 100, 1) / (1 + spatial.aq_strength / 2)
    return _SLOPE_PER_ERROR * least_weight * max(error - _ROUNDING_ERROR, error / 4)


def _lossless_targets(shot: Shot) -> SlopeTargets:
    return SlopeTargets(_LOSSLESS_MOTION * max(shot.sample_range.unit, 1) ** 2, lowest=0.0)


def _top_slope_in_use(sizes: Array, unit: float) -> float:
    """Estimate the slope at the highest rate that a ladder of this clip would use.

    Where the rate falls slowly as the slope rises, as with screens and fast motion, a ladder
    reaches steeper slopes. The forecast overstates that, so only the square root of its excess
    counts.
    """
    rise = slope_for(sizes - size_at(sizes, 100 * unit) / 3) / (100 * unit)
    return unit * _USUAL_TOP * min(max(rise / _USUAL_RISE, 0.5), 16.0) ** 0.5


def _by_bitrate(
    shots: Iterable[Shot], job: EncodeJob, bitrate: float, threads: int | None, one_slope: bool
) -> Iterator[tuple[Shot, TierTargets]]:
    """Assign the slopes at which the forecast sizes meet the bitrate."""
    stages, bytes_per_frame = Stages.for_job(job), bitrate / 8 / job.format.fps
    excess_so_far, spread = np.zeros(1), sum(tier.relative_size for tier in job.tiers)
    for group in _groups(shots, longest_shot(job) if one_slope else 1):
        budgets = [bytes_per_frame * len(shot) for shot in group]
        sizes = [spread * forecast_sizes(stages, shot, threads) for shot in group]
        excesses = np.subtract(sizes, np.c_[budgets])
        together = excesses.sum(axis=0)
        excess_so_far = excess_so_far + together if one_slope else together
        near, far = slope_for(together), slope_for(excess_so_far)
        top = min(max(far, near / _MOST_PULL), near * _MOST_PULL)
        for shot, excess, budget in zip(group, excesses, budgets, strict=True):
            main, *others = _tier_targets(job.tiers, top, min(top, slope_for(excess)) / _SAFETY)
            yield shot, (main._replace(budget=budget), *others)


def _tier_targets(tiers: tuple[TierKind, ...], top: float, lowest: float) -> TierTargets:
    """Derive each tier's targets from the slope at the top of the rates in use."""

    def target(tier: TierKind) -> SlopeTargets:
        if tier.coarse:
            return SlopeTargets(top * _COARSE_MOTION, top * _COARSE_TOP)
        if tier.scale:
            return SlopeTargets(top * _SMALL_MOTION, lowest)
        return SlopeTargets(top * (_MAIN_MOTION if len(tiers) > 1 else _MOTION), lowest)

    return tuple(map(target, tiers))


def _groups(shots: Iterable[Shot], frames: int) -> Iterator[list[Shot]]:
    """Group the shots into runs, each ending with the one that brings it to this many frames."""
    group: list[Shot] = []
    for shot in shots:
        group.append(shot)
        if sum(map(len, group)) >= frames or len(group) == _MOST_SHOTS:
            yield group
            group = []
    if group:
        yield group
