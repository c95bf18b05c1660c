"""Encodes each shot into a segment for every tier."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from mctfcodec.pipeline.distortion.probes import probes_for, with_probed_errors
from mctfcodec.pipeline.job import EncodeJob
from mctfcodec.pipeline.lookahead.content_analysis import analyse_content
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.rate.rate_control import SlopeTargets, TierTargets
from mctfcodec.pipeline.rate.rd_curves import segment_of
from mctfcodec.pipeline.stages import Stages
from mctfcodec.pipeline.tier_encoder import CodedTier, code_tier
from mctfcodec.stream.model import Segment
from mctfcodec.stream.operations import CodedShot
from mctfcodec.stream.slopes import knot_of

# A shot gets a coarse tier only if motion takes over this fraction of the main tier's bytes, at
# the top of the coarse tier's range.
_MOTION_WORTH_A_TIER = 0.25


def encode_shots(
    shots: Iterable[tuple[Shot, TierTargets]],
    job: EncodeJob,
    threads: int | None,
    progress: Callable[[int], None] | None = None,
) -> Iterator[CodedShot]:
    """Yield the segments of each shot, by tier.

    Tiers are coded from the smallest up, so that each one's motion can seed the next one's search.
    With a bitrate the segments hold more than that, and the writer truncates them.
    """
    tiers, headers = job.tiers, job.headers
    stages = [Stages.for_job(job, tier) for tier in tiers]
    order = sorted(range(len(tiers)), key=lambda tier: (-tiers[tier].scale, tier))
    for shot, targets in shots:
        meter = _ProgressMeter(shot, sum(tier.relative_size for tier in tiers), progress)
        segments: dict[int, Segment] = {}
        by_scale: dict[int, CodedTier] = {}
        for tier in order:
            kind, target = tiers[tier], targets[tier]
            is_like_main = kind.coarse and headers[tier] == headers[0]
            if is_like_main and _serves_as_coarse(segments[0], target):
                continue
            target = target._replace(budget=target.budget - sum(map(_size, segments.values())))
            frames = shot.scaled(job.format, kind.scale)
            count = partial(meter.add, kind.relative_size)
            if not is_like_main:  # Otherwise the main tier's analysis holds.
                content = analyse_content(stages[tier], frames, target, threads)
            own = stages[tier] = stages[tier].under(content.settings)
            inner = frames.cropped(own.whole.format, content.settings.borders)
            coded = code_tier(own, inner, target, by_scale.get(kind.scale + 1), threads, count)
            by_scale[kind.scale] = coded
            segment = segment_of(coded, inner, content)
            probes = probes_for(job, own, shot)
            segments[tier] = with_probed_errors(segment, own, frames, probes, threads)
        meter.finish()
        yield dict(sorted(segments.items()))


def _serves_as_coarse(main: Segment, coarse: SlopeTargets) -> bool:
    """Say whether the main tier has so little motion that coarser motion would save nothing."""
    knot = round(knot_of(coarse.lowest))
    motion = sum(len(picture.motion.data) for picture in main.pictures)
    curves = (word.curve for picture in main.pictures for word in picture.texture)
    texture = sum(curve[knot] for curve in curves if knot < len(curve))
    return motion <= _MOTION_WORTH_A_TIER * (motion + texture)


def _size(segment: Segment) -> int:
    return sum(len(word.data) for each in segment.pictures for word in (each.motion, *each.texture))


class _ProgressMeter:
    """Turns the coded pictures of all tiers into a count of the clip's frames that are done."""

    def __init__(
        self, shot: Shot, total_size: float, progress: Callable[[int], None] | None
    ) -> None:
        self._shot, self._total_size, self._progress = shot, total_size, progress
        self._work, self._told = 0.0, 0

    def add(self, relative_size: float, pictures: float) -> None:
        self._work += relative_size * pictures / self._total_size
        self._tell(int(self._work))

    def finish(self) -> None:
        self._tell(len(self._shot))

    def _tell(self, done: int) -> None:
        if self._progress and done > self._told:
            self._told = done
            self._progress(self._shot.start + done)
