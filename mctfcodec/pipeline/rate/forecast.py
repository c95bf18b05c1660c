"""Forecasts a shot's size at each slope, before it is coded: the encoder's rate model.

The forecast tells the motion search what a bit is worth, and the bitplane coder where to stop. It
makes quick predictions of a sample of frames, and takes bits to be proportional to the number of
significant coefficients, as rho-domain rate control does. Its constants were chosen by trial
against coded sizes, and it is good to about a factor of two in slope.
"""

import itertools

import numpy as np

from mctfcodec.config.schema import Config, MotionConfig
from mctfcodec.motion.search.effort import lambda_for
from mctfcodec.motion.search.estimation import SearchResult
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.analysis import search_tasks
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.region_weights import WantedWeights
from mctfcodec.pipeline.stages import Stages
from mctfcodec.regions.weight_map import nearest_map
from mctfcodec.tasks import Task, run
from mctfcodec.temporal.filters import ANALYSIS
from mctfcodec.temporal.gains import ideal_gains
from mctfcodec.temporal.schedule import Step

_STEPS_PER_SAMPLE = 40
_TYPICAL_SLOPE = 300.0
_BYTES_PER_COEFFICIENT = 0.75
_SLOPE_PER_SQUARED_THRESHOLD = 2.1
_THRESHOLDS = 2.0 ** np.arange(-2, 20, 0.25)  # in sample values
_ROW_SPACING = 3
# These frames are unfiltered: their finest detail is largely noise that lifting will average out.
_NOISE_DISCOUNT = 0.25


def forecast_sizes(stages: Stages, shot: Shot, threads: int | None) -> Array:
    """Estimate how many bytes the shot keeps at each of a fixed series of slopes."""
    gains = ideal_gains(stages.schedule(shot.start, len(shot)), stages.lift.updates)
    wanted = WantedWeights(stages, shot) if stages.weight_block else None
    stages = _quickest(stages)
    samples: dict[Step, float] = {}  # the sampled steps, and how many each stands for
    for _, group in itertools.groupby(gains, lambda step: step.level):
        level = list(group)
        count = -(-len(level) // _STEPS_PER_SAMPLE)
        for index in range(count):
            samples[level[(2 * index + 1) * len(level) // (2 * count)]] = len(level) / count
    slope = _TYPICAL_SLOPE * shot.sample_range.unit**2
    lambdas = {s: lambda_for(slope, gains[s]) for s in samples if s.references}
    searches = search_tasks(stages, shot, lambdas, {})
    tasks = [
        Task(_count_significant, stages, shot, s, gains[s], searches.pop(s, None), wanted)
        for s in samples
    ]
    counts = np.array(list(run(tasks, threads))) * np.array(list(samples.values()))[:, None]
    return _BYTES_PER_COEFFICIENT * counts.sum(axis=0)


def slope_for(excess: Array) -> float:
    """Return the slope at which forecast sizes, less their budget, come to nothing."""
    threshold = np.interp(0, -excess, _THRESHOLDS)
    return _SLOPE_PER_SQUARED_THRESHOLD * float(threshold) ** 2


def size_at(sizes: Array, slope: float) -> float:
    """Interpolate forecast sizes at a slope."""
    return float(np.interp((slope / _SLOPE_PER_SQUARED_THRESHOLD) ** 0.5, _THRESHOLDS, sizes))


def _quickest(stages: Stages) -> Stages:
    """Return stages with the default tools, blocks of the same kind, and the least search."""
    own = stages.config.motion
    motion = MotionConfig(
        precision=own.precision, min_block=own.min_block, overlap=own.overlap, effort=0
    )
    config = Config(motion=motion, spatial=stages.config.spatial)
    return Stages(stages.canvas, config, {}, weight_block=stages.weight_block)


def _count_significant(
    stages: Stages,
    shot: Shot,
    step: Step,
    gain: float,
    found: SearchResult | None,
    wanted: WantedWeights | None,
) -> Array:
    """Count the coefficients of a step's picture that reach each of the thresholds."""
    picture, *references = (
        stages.canvas.from_samples(shot[frame - shot.start])
        for frame in (step.frame, *step.references)
    )
    if found is not None:
        picture = stages.lift.predict(ANALYSIS, picture, found.motion, references)
    weights = nearest_map(wanted.of(step.frame)) if wanted else None
    *coarse, finest = stages.pictures.sample_magnitudes(picture, _ROW_SPACING, weights)
    finest *= gain**-_NOISE_DISCOUNT
    magnitudes = np.sort(np.concatenate([*coarse, finest]))
    limits = (_THRESHOLDS / np.sqrt(gain)).astype(np.float32)
    return _ROW_SPACING * (magnitudes.size - np.searchsorted(magnitudes, limits))
