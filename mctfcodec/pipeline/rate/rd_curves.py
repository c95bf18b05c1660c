"""Turns a coded tier into a segment, by giving each codeword its rate-distortion curve.

This is the encoder's half of post-compression rate-distortion optimisation (PCRD). A codeword's
distortion is weighted by its picture's synthesis gain, so that slopes compare across the clip.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from mctfcodec.entropy.texture import Texture
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.analysis import CodedMotion
from mctfcodec.pipeline.distortion.distortion_model import with_expected_errors
from mctfcodec.pipeline.lookahead.content_analysis import Content
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.tier_encoder import CodedTier
from mctfcodec.regions.map_coding import has_coded_map, join_codeword
from mctfcodec.stream.model import CUTOFFS_PER_KNOT, KNOTS, Picture, Segment
from mctfcodec.stream.slopes import knot_of, motion_codeword, slope_of, texture_codeword
from mctfcodec.temporal.gains import gains_by_frame, gains_of
from mctfcodec.temporal.schedule import Step

# Both were chosen by trial, for PSNR. The error that a field saves counts for more than measured,
# since finer levels inherit the field. The finest resolution's gain is raised to a power under 1,
# since interpolation wears fine detail down on its way to other frames.
_MOTION_WORTH, _FINE_DETAIL_POWER = 1.3, 0.9
_MOST_KNOTS_LATE = 4  # A field that was kept any longer would starve the texture of all frames.


def segment_of(tier: CodedTier, shot: Shot, content: Content) -> Segment:
    """Build the segment, with each codeword weighed by what its error does to the frames."""
    stages, schedule, coded = tier.stages, tier.schedule, tier.pictures
    motions = {step: picture.motion for step, picture in coded.items() if picture.motion}
    bi_weights = {step: motion.bi_weights for step, motion in motions.items()}
    by_frame = gains_by_frame(schedule, bi_weights, stages.lift.updates)
    power, cutoff = stages.config.temporal.gain_power, knot_of(tier.lowest)
    gains = {step: gain**power for step, gain in gains_of(by_frame).items()}
    knots = _motion_knots(tier, gains, math.ceil(cutoff))
    pictures = []
    for step in schedule.steps:
        data = motions[step].data if step in motions else b""
        if tier.maps and has_coded_map(step):
            data = join_codeword(tier.maps[step].data, data)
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


def _motion_knots(tier: CodedTier, gains: Mapping[Step, float], top: int) -> dict[Step, int]:
    """Find the last knot at which each motion field is kept.

    That is where its bytes stop paying, or a little later if its frame would otherwise fall
    `motion.max_dip` under the low-pass picture's quality. A parent's knot lies above its
    children's, since they are coded against it.
    """
    schedule, coded = tier.schedule, tier.pictures
    most_rise = 10 ** (tier.stages.config.motion.max_dip / 10) - 1
    knots, parents = {step: top + 2 for step in coded if step.references}, schedule.parents()
    low_pass = schedule.steps[0]
    usual_errors = _luma_errors_by_knot(coded[low_pass].textures, gains[low_pass])
    for step in reversed(schedule.steps):
        if motion := coded[step].motion:
            paying = int(knot_of(gains[step] * _motion_slope(motion, coded[step].textures)))
            visible = int(np.count_nonzero(most_rise * usual_errors < motion.error_saved)) - 1
            knot = max(knots[step], paying, min(visible, paying + _MOST_KNOTS_LATE))
            knots[step] = min(knot, KNOTS - 2)
            if step in parents:
                knots[parents[step]] = max(knots[parents[step]], knots[step] + 1)
    return knots


def _luma_errors_by_knot(textures: Iterable[Texture], gain: float) -> Array:
    """Return a picture's squared error in luma, if it is truncated at each knot."""
    slopes, errors = np.array([slope_of(knot) for knot in range(KNOTS)]), np.zeros(KNOTS)
    for texture in textures:
        lengths, removed = np.r_[[(0, 0)], texture.points].T
        best = (gain * removed - slopes[:, None] * lengths).argmax(axis=1)
        errors += texture.luma_errors[best]
    return errors


def _motion_slope(motion: CodedMotion, textures: Iterable[Texture]) -> float:
    """Return the error that a byte of a field removes, alone or with the texture that needs it."""
    saved, size = _MOTION_WORTH * motion.error_saved, len(motion.data) + 1
    points = [point for texture in textures for point in texture.points.tolist()]
    return max((saved + removed) / (size + length) for length, removed in [(0, 0), *points])
