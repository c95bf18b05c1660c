"""Turns a coded tier into a segment, by giving each codeword its rate-distortion curve.

This is the encoder's half of post-compression rate-distortion optimisation (PCRD). A codeword's
distortion is weighted by its picture's synthesis gain, so that slopes compare across the clip.
"""

import math
from collections.abc import Iterable, Mapping

from mctfcodec.entropy.texture import Texture
from mctfcodec.pipeline.analysis import CodedMotion
from mctfcodec.pipeline.distortion.distortion_model import with_expected_errors
from mctfcodec.pipeline.lookahead.content_analysis import Content
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.tier_encoder import CodedPicture, CodedTier
from mctfcodec.stream.model import CUTOFFS_PER_KNOT, KNOTS, Picture, Segment
from mctfcodec.stream.slopes import knot_of, motion_codeword, texture_codeword
from mctfcodec.temporal.gains import gains_by_frame, gains_of
from mctfcodec.temporal.schedule import Schedule, Step

# Both were chosen by trial, for PSNR. The error that a field saves counts for more than measured,
# since finer levels inherit the field. The finest resolution's gain is raised to a power under 1,
# since interpolation wears fine detail down on its way to other frames.
_MOTION_WORTH, _FINE_DETAIL_POWER = 1.3, 0.9


def segment_of(tier: CodedTier, shot: Shot, content: Content) -> Segment:
    """Build the segment, with each codeword weighed by what its error does to the frames."""
    stages, schedule, coded = tier.stages, tier.schedule, tier.pictures
    motions = {step: picture.motion for step, picture in coded.items() if picture.motion}
    bi_weights = {step: motion.bi_weights for step, motion in motions.items()}
    by_frame = gains_by_frame(schedule, bi_weights, stages.lift.updates)
    gains, cutoff = gains_of(by_frame), knot_of(tier.lowest)
    knots = _motion_knots(schedule, coded, gains, math.ceil(cutoff))
    pictures = []
    for step in schedule.steps:
        data = motions[step].data if step in motions else b""
        ceiling = knots[step] if step in knots else KNOTS - 1
        texture = []
        for index, (codeword, points, *_) in enumerate(coded[step].textures):
            is_finest = 0 < index == len(coded[step].textures) - 1
            weight = gains[step] ** (_FINE_DETAIL_POWER if is_finest else 1)
            weighted = [(int(length), weight * removed) for length, removed in points.tolist()]
            texture.append(texture_codeword(codeword, weighted, ceiling))
        pictures.append(Picture(motion_codeword(data, ceiling), texture))
    segment = Segment(
        schedule.frames.start, len(schedule.frames), pictures, int(cutoff * CUTOFFS_PER_KNOT)
    )
    return with_expected_errors(segment, tier, shot, by_frame, content)


def _motion_knots(
    schedule: Schedule, coded: Mapping[Step, CodedPicture], gains: Mapping[Step, float], top: int
) -> dict[Step, int]:
    """Find the last knot at which each motion field is kept.

    A parent's knot lies above its children's, since they are coded against its motion.
    """
    knots, parents = {step: top + 2 for step in coded if step.references}, schedule.parents()
    for step in reversed(schedule.steps):
        if motion := coded[step].motion:
            slope = gains[step] * _motion_slope(motion, coded[step].textures)
            knots[step] = min(max(knots[step], int(knot_of(slope))), KNOTS - 2)
            if step in parents:
                knots[parents[step]] = max(knots[parents[step]], knots[step] + 1)
    return knots


def _motion_slope(motion: CodedMotion, textures: Iterable[Texture]) -> float:
    """Return the error that a byte of a field removes, alone or with the texture that needs it."""
    saved, size = _MOTION_WORTH * motion.error_saved, len(motion.data) + 1
    points = [point for texture in textures for point in texture.points.tolist()]
    return max((saved + removed) / (size + length) for length, removed in [(0, 0), *points])
