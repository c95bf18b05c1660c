"""Assembles the coding stages that a tier's tools and a segment's settings call for."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mctfcodec.config.plugin_tools import VERSION_TOOLS, required_plugins
from mctfcodec.config.schema import Config
from mctfcodec.config.tools import config_from_tools
from mctfcodec.errors import DataError, UsageError
from mctfcodec.motion.field import still_field
from mctfcodec.motion.inheritance import inherit
from mctfcodec.motion.motion_model import Motion
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.job import LOSSLESS_TOOL, WEIGHTS_TOOL, EncodeJob
from mctfcodec.pipeline.picture_coder import PictureCoder
from mctfcodec.pipeline.rate.tiers import MAIN, TierKind
from mctfcodec.pipeline.settings import Settings
from mctfcodec.pipeline.tool_selection import field_search, motion_model, temporal_filter
from mctfcodec.planes import Canvas, Planes
from mctfcodec.plugins.registry import SEARCH, Plugin
from mctfcodec.regions.weight_map import BLOCK_SIZES, STEPS_PER_OCTAVE
from mctfcodec.spatial.chroma_filter import filter_chroma
from mctfcodec.spatial.restoration import FINEST_CUTOFF, NoiseSteps, restore, table_for
from mctfcodec.stream.model import CUTOFFS_PER_BIT, CUTOFFS_PER_KNOT, VERSION, Header, Segment
from mctfcodec.temporal.schedule import MAX_DROPPABLE_LEVELS, STRUCTURES, Schedule, Step

if TYPE_CHECKING:
    from mctfcodec.motion.search.estimation import FieldSearch


class Stages:
    """The stages that the encoder and the decoder share: texture coder, lifting and motion model.

    `whole` is the tier's picture, and `canvas` the part of it inside the segment's borders.
    """

    def __init__(
        self,
        whole: Canvas,
        config: Config,
        plugins: Mapping[str, Plugin],
        version: int = VERSION,
        settings: Settings = Settings(),  # noqa: B008
        error_depth: int | None = None,
        weight_block: int = 0,
    ) -> None:
        self.weight_block = weight_block  # the block size of its weight maps, or 0 for no maps
        self.error_depth = error_depth or whole.format.depth
        self.whole, self.config, self.version, self.settings = whole, config, version, settings
        self.canvas = canvas = replace(whole, format=settings.borders.inner(whole.format))
        self.pictures = PictureCoder(
            canvas, config.spatial, settings.graphic, version, weight_block
        )
        self._plugins = plugins
        self.lift = temporal_filter(canvas, config, plugins, settings.graphic)
        self._model = motion_model(config.motion)

    @classmethod
    def for_job(cls, job: EncodeJob, tier: TierKind = MAIN) -> "Stages":
        """Build the encoder's stages for one tier."""
        motion = job.config.motion
        if tier.coarse:  # With so few vectors to find, a long search gains next to nothing.
            motion = replace(motion, effort=motion.effort // 2)
        return cls._for_tier(job.header_of(tier), replace(job.config, motion=motion), job.plugins)

    @classmethod
    def for_stream(cls, header: Header) -> "Stages":
        """Build the decoder's stages, and refuse a header whose tools are unknown or disagree."""
        plugins, lossless = required_plugins(header.tools), LOSSLESS_TOOL in header.tools
        others = LOSSLESS_TOOL, WEIGHTS_TOOL, *VERSION_TOOLS.values()
        config = config_from_tools(
            {key: value for key, value in header.tools.items() if key not in others}, header.version
        )
        try:
            implied = EncodeJob(header.format, config, lossless=lossless).header_of()
        except UsageError as error:
            raise DataError(f"the stream's tools do not go together: {error}") from error
        for name in "radix", "temporal_layers", "spatial_layers":
            if getattr(header, name) != getattr(implied, name):
                raise DataError(f"the stream's {name.replace('_', ' ')} and its tools disagree")
        if any(
            tool in implied.tools and tool not in header.tools for tool in VERSION_TOOLS.values()
        ):
            raise DataError("the stream uses a tool that this version lacks, not your plug-in")
        if (value := header.tools.get(LOSSLESS_TOOL, "true")) != "true":
            raise DataError(f"the stream uses lossless={value:.20}, which this version lacks")
        block = header.tools.get(WEIGHTS_TOOL)
        if block is not None and (
            lossless or header.version == 1 or block not in map(str, BLOCK_SIZES)
        ):
            raise DataError(f"the stream uses {WEIGHTS_TOOL}={block:.20}, which this version lacks")
        return cls._for_tier(header, config, plugins)

    @classmethod
    def _for_tier(cls, header: Header, config: Config, plugins: Mapping[str, Plugin]) -> "Stages":
        """Build a tier's stages. A smaller tier is coded as a smaller clip would be."""
        format, lossless = header.format.halved(header.scale), LOSSLESS_TOOL in header.tools
        spatial = replace(config.spatial, layers=header.spatial_layers - header.scale)
        canvas = Canvas(format, header.reduce - header.scale, lossless)
        config = replace(config, spatial=spatial)
        block = int(header.tools.get(WEIGHTS_TOOL, 0))
        return cls(canvas, config, plugins, header.version, Settings(), header.error_depth, block)

    def under(self, settings: Settings) -> "Stages":
        """Return the stages for a segment that has these settings."""
        if settings._replace(restoration=self.settings.restoration) != self.settings:
            return Stages(
                self.whole,
                self.config,
                self._plugins,
                self.version,
                settings,
                self.error_depth,
                self.weight_block,
            )
        same = copy.copy(self)
        same.settings = settings
        return same

    def for_segment(self, segment: Segment) -> "Stages":
        return self.under(Settings.from_numbers(segment.settings, self.whole.format))

    def restored(
        self, planes: Planes, cutoff: int, offset: int, weights: Array | None = None
    ) -> Planes:
        """Apply the post-filters that suit a cutoff, unless that is near transparent.

        `offset` is the segment's own, in knots, and `weights` is the frame's weight map.
        """
        if cutoff < self.finest_restored_cutoff:
            return planes
        assumed = cutoff - CUTOFFS_PER_BIT * (self.error_depth - 8) + CUTOFFS_PER_KNOT * offset
        if weights is None:
            steps = NoiseSteps.at(self.canvas, assumed)
        else:  # A weight divides the coding error, as a slope smaller by its square would.
            local = assumed - CUTOFFS_PER_BIT // STEPS_PER_OCTAVE * weights.astype(np.int64)
            steps = NoiseSteps.at(self.canvas, local, self.weight_block)
        planes = restore(self.canvas, planes, table_for(self.version, self.settings.graphic), steps)
        if self.config.spatial.chroma_filter:
            planes = filter_chroma(self.canvas, planes, steps)
        return planes

    @property
    def finest_restored_cutoff(self) -> int:
        """The lowest cutoff at which restoration runs. It follows the samples' range."""
        extra_bits = max(self.error_depth - 8 - self.settings.spare_bits, 0)
        return FINEST_CUTOFF + CUTOFFS_PER_BIT * extra_bits

    @cached_property
    def search(self) -> "FieldSearch":
        estimator = self._plugins.get(SEARCH)
        return field_search(self.canvas, self.config.motion, self.settings.graphic, estimator)

    @property
    def temporal_layers(self) -> int:
        return min(self.config.temporal.levels, MAX_DROPPABLE_LEVELS)

    @property
    def radix(self) -> int:
        return STRUCTURES[self.config.temporal.schedule].radix

    def schedule(self, start: int, length: int) -> Schedule:
        temporal = self.config.temporal
        structure = STRUCTURES[temporal.schedule]
        return Schedule.build(range(start, start + length), structure, temporal.levels)

    def inherited_motion(self, step: Step, parent: Step | None, motion: Motion | None) -> Motion:
        """Predict a step's motion from `motion`, its parent's: temporal MV prediction."""
        first, second, *_ = *(frame - step.frame for frame in step.references), 0
        size, options = (self.canvas.format.width, self.canvas.format.height), self.config.motion
        field = still_field(*size, (first, second), options.precision, options.min_block)
        if parent is not None and motion is not None:
            inherit(field, motion.field, step.frame - parent.frame)
        return self._model(field)
