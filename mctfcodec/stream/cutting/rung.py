"""Turns the rung that a user asks for into a plan, with a notice where it will look poor."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from mctfcodec.errors import UsageError
from mctfcodec.stream.cutting.pcrd import budget_of, spell
from mctfcodec.stream.cutting.plan import THIN_GRID, UNCUT, Plan, Target
from mctfcodec.stream.cutting.tier_choice import best_at_psnr, best_at_size, tiers_for
from mctfcodec.stream.cutting.truncation import KEEP_ALL, Threshold, reduced_header
from mctfcodec.stream.expected_error import error_of, psnr_of
from mctfcodec.stream.model import Header
from mctfcodec.stream.opening.layers import Stream
from mctfcodec.stream.summary import Summary, point_at_psnr
from mctfcodec.usage_checks import check_integers

# If the motion needs more than this fraction of a rate, so much is dropped that movement breaks up.
# The fraction was chosen by trial.
_MOST_MOTION = 0.8

log = logging.getLogger("mctfcodec")


@dataclass(frozen=True)
class Rung:
    """A `Rung` asks for one ABR rendition: a size, a frame rate, and rates or a quality."""

    reduce: int = 0
    reduce_fps: int = 0
    bitrates: Sequence[float] = ()  # rising: one for each quality layer
    psnr: float | None = None
    max_bitrate: float | None = None

    def __post_init__(self) -> None:
        check_integers(reduce=self.reduce, reduce_fps=self.reduce_fps)


def plan_for(stream: Stream, rung: Rung, cleanup: ExitStack, order: str = "time") -> Plan:
    """Choose the tier that serves a rung best, and plan the cut of it."""
    size = reduced_header(stream.header, rung.reduce, rung.reduce_fps).reduce
    tier = _tier_for(stream, rung, size)
    own = stream.tiers[tier]
    header = reduced_header(own, size - own.reduce, rung.reduce_fps)
    target = UNCUT
    if rung.psnr is not None:
        threshold = threshold_at_psnr(rung.psnr, stream.summary(tier), header)
        target = UNCUT if threshold == KEEP_ALL else Target(threshold, THIN_GRID)
    plan = Plan(
        stream,
        {tier: header},
        cleanup,
        rung.bitrates,
        target=target,
        order=order,
        max_bitrate=rung.max_bitrate,
    )
    if header.reduce > own.reduce:
        log.info(
            "no tier is %s, so this is a larger one's low band, which blurs and drifts: cut from a "
            "master that has such a tier (encode --tiers), or decode a larger size and scale it",
            _size_text(header),
        )
    if rung.bitrates and plan.motion_bitrate > _MOST_MOTION * rung.bitrates[0]:
        log.info(
            "%s is far under the rates that the motion was chosen for, so movement may break up: "
            "take a smaller size or frame rate, or encode with --bitrate %dk",
            *(spell(rung.bitrates[0]), max(round(4 * rung.bitrates[0] / 1000), 1)),
        )
    return plan


def _tier_for(stream: Stream, rung: Rung, size: int) -> int:
    """Return the best tier for a rung whose picture is halved `size` times in all.

    Quality layers must all come from one tier, so they take that of their highest rate.
    """
    tiers = tiers_for(stream.tiers, size, stream.frames_of)
    limits = [rate for rate in (*rung.bitrates[-1:], rung.max_bitrate) if rate]
    if len(tiers) == 1 or not (limits or rung.psnr):
        return tiers[0]
    rivals = [stream.summary(tier).rd_points(rung.reduce_fps) for tier in tiers]
    choices = [0]
    if limits:
        budget = budget_of(min(limits), stream.summary(tiers[0]).seconds(rung.reduce_fps))
        choices.append(best_at_size(rivals, budget))
    if rung.psnr:
        choices.append(best_at_psnr(rivals, rung.psnr))
    return tiers[max(choices)]


def threshold_at_psnr(
    psnr: float, summary: Summary, header: Header, tells: bool = True
) -> Threshold:
    """Return the threshold at which a tier's expected luma PSNR is `psnr`.

    If it `tells`, a PSNR outside the tier's range gets a notice.
    """
    level = logging.INFO if tells else logging.DEBUG
    rd_points = summary.rd_points(header.reduce_fps - summary.header.reduce_fps)
    if header.version == 1:
        raise UsageError("a stream of format 1 does not know its quality: cut it to a bitrate")
    if header.reduce > header.scale:
        raise UsageError(
            f"the quality at {_size_text(header)} is not known, since no tier has that size: "
            "cut to a bitrate, or from a master that has such a tier (encode --tiers)"
        )
    if not rd_points:
        raise UsageError("too little is left of this stream to know its quality")
    if psnr >= rd_points[0].psnr:
        if rd_points[0].psnr >= psnr_of(error_of(0), header.error_depth):
            log.log(level, "no quality above %.1f dB is known, so all is kept", rd_points[0].psnr)
        else:
            log.log(
                level, "only %.1f dB are on offer, not %g: all is kept", rd_points[0].psnr, psnr
            )
        return KEEP_ALL
    if psnr < rd_points[-1].psnr:
        log.log(level, "no quality under %.1f dB is known, so that is kept", rd_points[-1].psnr)
    return Threshold.at(int(point_at_psnr(rd_points, psnr).position))


def _size_text(header: Header) -> str:
    return f"{header.output_format.width}x{header.output_format.height}"
