"""Builds the description of a stream that `info` reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

from mctfcodec.stream.cutting.pcrd import bitrate_of
from mctfcodec.stream.cutting.tier_choice import best_at_size, tiers_for
from mctfcodec.stream.cutting.truncation import reduced_header
from mctfcodec.stream.model import VERSION
from mctfcodec.stream.summary import Summary, point_at_size
from mctfcodec.video_format import VideoFormat

_QUALITIES = 7  # listed for an offer, each at half the rate of the last


@dataclass(frozen=True)
class Quality:
    """A `Quality` pairs a rate in bit/s with the luma PSNR that a cut to it should have."""

    bitrate: int
    psnr: float


@dataclass(frozen=True)
class Offer:
    """An `Offer` is a size and frame rate that can be extracted, with its range of bit/s."""

    reduce: int
    reduce_fps: int
    width: int
    height: int
    fps: Fraction
    min_bitrate: int
    max_bitrate: int  # for a reduced stream, the tables' bytes in this are an estimate
    qualities: tuple[Quality, ...] = ()  # from the highest rate down; empty if not known


@dataclass(frozen=True)
class Tier:
    """A `Tier` describes a simulcast layer: one of a stream's independent codings of the clip."""

    width: int
    height: int
    size: int  # in bytes


@dataclass(frozen=True)
class StreamInfo:
    """A `StreamInfo` describes a stream as it would decode, and the cuts that it offers."""

    format: VideoFormat
    frames: int
    segments: int
    size: int  # in bytes
    order: str
    tools: Mapping[str, str]
    offers: tuple[Offer, ...]  # the first is the stream itself
    tiers: tuple[Tier, ...] = ()
    version: int = VERSION  # of the format

    @property
    def bitrate(self) -> float:
        """Return the rate in bit/s: the whole size over the duration."""
        return float(self.size * 8 * self.format.fps / self.frames)


def describe(summaries: Sequence[Summary], size: int, order: str) -> StreamInfo:
    """Describe a stream of `size` bytes, given the summary of each of its tiers."""
    first, header = summaries[0], summaries[0].header
    reductions = product(
        range(header.spatial_layers - header.reduce + 1),
        range(header.temporal_layers - header.reduce_fps + 1),
    )
    formats = [(each.header.output_format, each.own_size) for each in summaries if each.own_size]
    return StreamInfo(
        format=header.output_format,
        frames=len(header.shown(0, first.frames)),
        segments=first.segments,
        size=size,
        order=order,
        tools=dict(header.tools),
        offers=tuple(_offer(summaries, *steps) for steps in reductions),
        tiers=tuple(Tier(video.width, video.height, own) for video, own in formats),
        version=header.version,
    )


def _offer(summaries: Sequence[Summary], reduce: int, reduce_fps: int) -> Offer:
    """Return the rates and qualities on offer at one reduction of size and frame rate."""
    header = reduced_header(summaries[0].header, reduce, reduce_fps)
    video, headers = header.output_format, [summary.header for summary in summaries]
    rivals = [
        summaries[t] for t in tiers_for(headers, header.reduce, lambda t: summaries[t].frames)
    ]
    further, seconds = header.reduce - rivals[0].header.reduce, rivals[0].seconds(reduce_fps)
    lowest, highest = (bitrate_of(n, seconds) for n in rivals[0].size_range(further, reduce_fps))
    qualities = () if further else _qualities(rivals, reduce_fps, highest)
    return Offer(
        reduce, reduce_fps, video.width, video.height, video.fps, lowest, highest, qualities
    )


def _qualities(rivals: Sequence[Summary], reduce_fps: int, highest: int) -> tuple[Quality, ...]:
    """Return the best tier's expected PSNR at `highest` bit/s and at about each halving of it."""
    found, seconds = [], rivals[0].seconds(reduce_fps)
    by_rival = [rival.rd_points(reduce_fps) for rival in rivals]
    for halvings in range(_QUALITIES):
        bitrate = int(float(f"{highest >> halvings:.2g}")) if halvings else highest
        size = float(bitrate * seconds / 8)
        rd_points = by_rival[best_at_size(by_rival, size)]
        if not rd_points or size < rd_points[-1].size - 1:
            break
        found.append(Quality(bitrate, round(point_at_size(rd_points, size).psnr, 1)))
    return tuple(found)
