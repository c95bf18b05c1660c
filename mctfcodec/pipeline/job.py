"""What an encoder is asked for, and the stages that a stream's tools add up to."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from mctfcodec.config.combinations import check_combination
from mctfcodec.config.schema import Config
from mctfcodec.config.tools import config_from_tools, tools_of
from mctfcodec.errors import DataError, UsageError
from mctfcodec.format import VideoFormat
from mctfcodec.motion.field import Field, still_field
from mctfcodec.motion.inheritance import inherit
from mctfcodec.pipeline.picture_coder import COARSE_RESIDUAL, FINE_RESIDUAL, LOW_PASS, PictureCoder
from mctfcodec.planes import Canvas
from mctfcodec.stream.model import Header
from mctfcodec.temporal.filters import TemporalFilter
from mctfcodec.temporal.schedule import MAX_DROPPABLE_LEVELS, STRUCTURES, Schedule, Step

if TYPE_CHECKING:
    from mctfcodec.papers.filter import PaperFilter

_LOSSLESS = "lossless"  # a tool, but not a config key


@dataclass(frozen=True)
class EncodeJob:
    format: VideoFormat
    config: Config
    bitrate: float | None = None
    lossless: bool = False

    def __post_init__(self) -> None:
        check_combination(self.config, self.lossless)

    @property
    def header(self) -> Header:
        temporal = self.config.temporal
        return Header(
            format=self.format,
            tools=tools_of(self.config) | ({_LOSSLESS: "true"} if self.lossless else {}),
            radix=STRUCTURES[temporal.schedule].radix,
            temporal_layers=min(temporal.levels, MAX_DROPPABLE_LEVELS),
            spatial_layers=self.config.spatial.layers,
        )


@dataclass(frozen=True)
class Stages:
    """The parts that the encoder and the decoder share."""

    canvas: Canvas
    config: Config

    @classmethod
    def for_job(cls, job: EncodeJob) -> "Stages":
        return cls(Canvas(job.format, lossless=job.lossless), job.config)

    @classmethod
    def for_stream(cls, header: Header) -> "Stages":
        tools = dict(header.tools)
        lossless = tools.pop(_LOSSLESS, None) is not None
        config = config_from_tools(tools)
        try:
            implied = EncodeJob(header.format, config, lossless=lossless).header
        except UsageError as error:
            raise DataError(f"the stream's tools do not go together: {error}") from error
        for name in "radix", "temporal_layers", "spatial_layers":
            if getattr(header, name) != getattr(implied, name):
                raise DataError(f"the stream's {name.replace('_', ' ')} and its tools disagree")
        return cls(Canvas(header.format, header.reduce, lossless), config)

    @cached_property
    def pictures(self) -> PictureCoder:
        return PictureCoder(self.canvas, self.config.spatial)

    @cached_property
    def lift(self) -> TemporalFilter:
        updates = self.config.temporal.update != "none"
        return TemporalFilter(self.canvas, self.config.motion.overlap, updates)

    @cached_property
    def papers(self) -> "PaperFilter | None":
        """The lifting steps to use in place of `lift`, if the config asks for more than it does."""
        temporal, motion = self.config.temporal, self.config.motion
        if (
            temporal.update in ("transpose", "none")
            and (temporal.predictor, self.config.jnd.enabled) == ("plain", False)
            and (motion.model, motion.inverse, motion.search) == ("blocks", "none", "hierarchical")
        ):
            return None
        from mctfcodec.papers.filter import PaperFilter

        return PaperFilter(self.lift, self.config)

    def schedule(self, start: int, length: int) -> Schedule:
        temporal = self.config.temporal
        structure = STRUCTURES[temporal.schedule]
        return Schedule.build(range(start, start + length), structure, temporal.levels)

    def inherited_field(self, step: Step, parent: Step | None, motion: Field | None) -> Field:
        """A step's field before any of its own motion is known. `motion` is the parent's."""
        first, second, *_ = *(frame - step.frame for frame in step.references), 0
        size, options = (self.canvas.format.width, self.canvas.format.height), self.config.motion
        field = still_field(*size, (first, second), options.precision, options.min_block)
        if parent is not None and motion is not None:
            inherit(field, motion, step.frame - parent.frame)
        return field


def picture_kind(step: Step) -> int:
    if not step.references:
        return LOW_PASS
    return FINE_RESIDUAL if step.level <= 2 else COARSE_RESIDUAL
