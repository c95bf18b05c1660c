"""Describes an encode: what was asked for, and the tiers and headers that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mctfcodec.config.combinations import check_combination
from mctfcodec.config.plugin_tools import selected_plugins, version_tools
from mctfcodec.config.schema import Config
from mctfcodec.config.tools import tools_of
from mctfcodec.errors import UsageError
from mctfcodec.pipeline.rate.tiers import MAIN, TierKind, tiers_suiting
from mctfcodec.pipeline.tool_selection import as_signalled
from mctfcodec.plugins.registry import Plugin
from mctfcodec.regions.weight_map import BLOCK_SIZES
from mctfcodec.stream.model import Header
from mctfcodec.temporal.schedule import MAX_DROPPABLE_LEVELS, STRUCTURES
from mctfcodec.video_format import VideoFormat

# These travel in the header as tools, but are no config keys. The second gives a block size.
LOSSLESS_TOOL, WEIGHTS_TOOL = "lossless", "region_weights"
_WEIGHT_BLOCK, _LEAST_ROI_BLOCKS = 32, 16  # the usual size, and the count along the shorter side


@dataclass(frozen=True)
class EncodeJob:
    """Everything that an encode depends on but its frames, so that a cluster can be sent it."""

    format: VideoFormat
    config: Config
    bitrate: float | None = None
    lossless: bool = False  # Only the main tier is ever lossless.
    tiered: bool = False
    psnr: float | None = None  # of luma, at the top of every tier
    has_roi: bool = False  # The regions themselves travel with the shots.
    plugins: Mapping[str, Plugin] = field(init=False)  # They travel with the job.

    def __post_init__(self) -> None:
        check_combination(self.config, self.lossless)
        object.__setattr__(self, "plugins", selected_plugins(self.config))
        object.__setattr__(self, "config", as_signalled(self.config))
        for plugin in self.plugins.values():
            if plugin.reads_reference and self.lossless:
                raise UsageError(f"{plugin} cannot be lossless: it reads the frame that it updates")

    @property
    def tiers(self) -> tuple[TierKind, ...]:
        return tiers_suiting(self.format, self.config.spatial.layers) if self.tiered else (MAIN,)

    @property
    def headers(self) -> list[Header]:
        return [self.header_of(tier) for tier in self.tiers]

    def header_of(self, tier: TierKind = MAIN) -> Header:
        temporal, tools = self.config.temporal, tools_of(self.config) | version_tools(self.plugins)
        if self.lossless and tier == MAIN:
            tools[LOSSLESS_TOOL] = "true"
        elif self.has_roi:  # A region's outline needs finer blocks in a smaller picture.
            side = min(self.format.width, self.format.height) >> tier.scale
            block = max(
                (n for n in BLOCK_SIZES if _LEAST_ROI_BLOCKS * n <= side), default=BLOCK_SIZES[0]
            )
            tools[WEIGHTS_TOOL] = str(min(block, _WEIGHT_BLOCK))
        elif self.config.spatial.aq_strength:
            tools[WEIGHTS_TOOL] = str(_WEIGHT_BLOCK)
        return Header(
            format=self.format,
            tools=tools,
            radix=STRUCTURES[temporal.schedule].radix,
            temporal_layers=min(temporal.levels, MAX_DROPPABLE_LEVELS),
            spatial_layers=self.config.spatial.layers,
            reduce=tier.scale,
            scale=tier.scale,
            error_depth=self.format.depth,
        )
