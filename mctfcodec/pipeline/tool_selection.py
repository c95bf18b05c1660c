"""Turns a config's choices into a motion model, a motion search and the lifting steps.

This is the only place that asks which tool is selected. The searches and the papers' code are
imported only by the branch that selects them.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from mctfcodec.config.schema import Config, MotionConfig
from mctfcodec.motion.motion_model import Motion, MotionModel
from mctfcodec.planes import Canvas
from mctfcodec.plugins.registry import PREDICTOR, UPDATE, Plugin
from mctfcodec.temporal.block_lifting import BlockPredictor, TransposedUpdate
from mctfcodec.temporal.filters import Ceiling, Predictor, TemporalFilter, Update, UpdateLimit

if TYPE_CHECKING:
    from mctfcodec.motion.search.estimation import FieldSearch

_CEILINGS = {"rising": Ceiling(per_frame=4, most=8), "fixed": Ceiling()}
_OWN_UPDATES = "transpose", "transpose-auto", "none"


def motion_model(options: MotionConfig) -> MotionModel:
    """Return what makes a step's `Motion` from its field, with the selected entropy coder."""
    if _is_one_block_field(options):
        return partial(Motion, uses_counters=options.coder == "counters")
    from mctfcodec.papers.bozinovic.field_set import FieldSet, MeshFieldSet

    return partial(MeshFieldSet if options.model == "mesh" else FieldSet, options)


def field_search(
    canvas: Canvas, options: MotionConfig, graphic: bool = False, plugin: Plugin | None = None
) -> "FieldSearch":
    """Build the selected motion search. `graphic` adapts it to screen content."""
    if options.model == "mesh":
        from mctfcodec.papers.bozinovic.hexagonal import HexagonalSearch

        return HexagonalSearch(canvas.luma_shape, options.range)
    if options.search == "exhaustive":
        from mctfcodec.papers.bozinovic.exhaustive import ExhaustiveSearch

        return ExhaustiveSearch(canvas.luma_shape, options.range)
    from mctfcodec.motion.search.effort import EFFORTS
    from mctfcodec.motion.search.hierarchical import HierarchicalSearch

    effort, precision = EFFORTS[options.effort], options.precision
    density = 4 if canvas.format.width * canvas.format.height <= effort.dense_pixels else 2
    density = min(max(density, precision // 2), precision)
    overlap = 0 if graphic else options.overlap
    if plugin is None:
        return HierarchicalSearch(effort, density, options.range, overlap, graphic)
    from mctfcodec.motion.search.own_estimator import FlowEstimator, GivenMotion, SeededSearch

    estimator = FlowEstimator(plugin, canvas.luma_shape)
    if plugin.refine:
        return SeededSearch(effort, density, options.range, overlap, graphic, estimator=estimator)
    return GivenMotion(estimator, density, options.range)


def temporal_filter(
    canvas: Canvas, config: Config, plugins: Mapping[str, Plugin], graphic: bool
) -> TemporalFilter:
    """Build the predict and update steps that the config selects."""
    config = _for_content(config, graphic)
    return TemporalFilter(
        canvas,
        _predictor(canvas, config, plugins.get(PREDICTOR)),
        _update(canvas, config, plugins.get(UPDATE)),
        _limit(canvas, config),
        _CEILINGS[config.temporal.ceiling],
        is_biased=UPDATE in plugins,
    )


def is_fused(config: Config) -> bool:
    """Say whether both lifting steps run on the block kernels, which are many times quicker."""
    temporal = config.temporal
    plain = temporal.predictor == "plain" and temporal.update in _OWN_UPDATES
    return plain and _is_one_block_field(config.motion) and not config.jnd.enabled


def as_signalled(config: Config) -> Config:
    """Return the config that a new stream names, so that its predictor changes nothing else.

    With `transpose`, the format gives graphics an update under any predictor but the plain one.
    """
    temporal = config.temporal
    plain = replace(config, temporal=replace(temporal, predictor="plain"))
    if (
        temporal.update == "transpose"
        and config.segment.graphics
        and config != plain
        and is_fused(plain)
    ):
        return replace(config, temporal=replace(temporal, update="transpose-auto"))
    return config


def _for_content(config: Config, graphic: bool) -> Config:
    """Switch off the default update and OBMC for screen content.

    A screen has no noise for the update to average, and OBMC would blur its hard edges.
    """
    update = config.temporal.update
    if update == "transpose-auto":
        update = "none" if graphic else "transpose"
    elif update == "transpose" and graphic and is_fused(config):
        update = "none"
    motion = replace(config.motion, overlap=0) if graphic else config.motion
    return replace(config, temporal=replace(config.temporal, update=update), motion=motion)


def _predictor(canvas: Canvas, config: Config, plugin: Plugin | None) -> Predictor:
    name, blocks = config.temporal.predictor, BlockPredictor(canvas, config.motion.overlap)
    if name == "plain" and config.motion.model == "blocks":
        return blocks
    from mctfcodec.papers.toreyin import PREDICTORS
    from mctfcodec.temporal.per_sample.neighbourhoods import PredictionRule
    from mctfcodec.temporal.per_sample.predictors import (
        compensate_blocks,
        compensate_mesh,
        predict_by_rule,
    )

    rule = PredictionRule(plugin) if plugin else PREDICTORS.get(name)
    if config.motion.model == "mesh":
        return partial(predict_by_rule, canvas, partial(compensate_mesh, canvas), rule)
    return partial(predict_by_rule, canvas, partial(compensate_blocks, blocks), rule)


def _update(canvas: Canvas, config: Config, plugin: Plugin | None) -> Update | None:
    name = config.temporal.update
    if name == "none":
        return None
    if name == "transpose" and _is_one_block_field(config.motion):
        return TransposedUpdate(canvas, config.motion.overlap)
    from mctfcodec.papers.tillier import UPDATE_RULES
    from mctfcodec.temporal.per_sample.connections import UpdateRule
    from mctfcodec.temporal.per_sample.updates import update_by_rule

    if plugin:
        return partial(update_by_rule, canvas, UpdateRule(plugin, plugin.pooled))
    # Sample by sample, the transposed update is the rule 2 / (N + 1).
    rule = UPDATE_RULES["unconstrained" if name == "transpose" else name]
    return partial(update_by_rule, canvas, rule)


def _limit(canvas: Canvas, config: Config) -> UpdateLimit | None:
    if not config.jnd.enabled:
        return None
    from mctfcodec.papers.song import update_limits

    return partial(update_limits, canvas, config.jnd)


def _is_one_block_field(options: MotionConfig) -> bool:
    return (options.model, options.inverse) == ("blocks", "none")
