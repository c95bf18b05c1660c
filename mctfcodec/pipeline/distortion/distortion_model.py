"""Works out the luma error that each cut of a segment will leave, without decoding it.

The bitplane coder counts the error left in each picture, and the synthesis gains carry that to the
frames. Dropped motion adds the error that it had saved, a lower frame rate adds the update's drift,
and restoration takes off what a trial says that it will.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array
from mctfcodec.pipeline.distortion.restoration_trial import NO_RESTORATION, try_restoration
from mctfcodec.pipeline.lookahead.content_analysis import Content
from mctfcodec.pipeline.lookahead.segmenter import Shot
from mctfcodec.pipeline.tier_encoder import CodedPicture, CodedTier
from mctfcodec.stream.expected_error import log_error_of, rated_cutoffs
from mctfcodec.stream.model import CUTOFFS_PER_KNOT, Picture, Segment
from mctfcodec.temporal.schedule import Step


class _Fit(NamedTuple):
    """The weight of each term of the model.

    They are fitted to the measured errors of training clips, by
    scripts/training/fit_distortion_model.py.
    """

    texture: float
    motion: float
    drift: float
    rounding: float  # a mean squared error: of the output, or if lossless of every step


_LOSSY, _LOSSLESS = _Fit(1.03, 0.6, 0.85, 0.06), _Fit(0.8, 0.5, 0.9, 0.45)


def with_expected_errors(
    segment: Segment, tier: CodedTier, shot: Shot, gains: Mapping[Step, Array], content: Content
) -> Segment:
    """Add the expected errors to a segment, and its settings, with restoration's strength.

    `gains` give each picture's synthesis gain on each frame, in the order of the segment's
    pictures.
    """
    stages, depth = tier.stages, tier.stages.error_depth
    if not (cutoffs := rated_cutoffs(segment.cutoff, depth)):
        return replace(segment, settings=stages.settings.numbers())
    knots, steps = [cutoff // CUTOFFS_PER_KNOT for cutoff in cutoffs], list(gains)
    fit, format = _LOSSLESS if stages.canvas.lossless else _LOSSY, stages.canvas.format
    pairs = zip(segment.pictures, steps, strict=True)
    by_picture = np.array(
        [_picture_errors(p, tier.pictures[step], knots, fit) for p, step in pairs]
    )
    by_picture /= format.width * format.height
    spread, coding, drifts = np.array(list(gains.values())), [], []
    for reduce_fps in range(stages.temporal_layers + 1):
        frames = [s.frame for s in steps if s.level > reduce_fps]
        onto = spread[: len(frames), [frame - segment.start for frame in frames]].sum(axis=1)
        coding.append((onto[:, None] * by_picture[: len(frames)]).sum(axis=0) / max(len(frames), 1))
        drifts.append(sum(_drift(tier, reduce_fps, f) for f in frames) / max(len(frames), 1))
    trial = NO_RESTORATION
    if stages.config.spatial.restoration:
        trial = try_restoration(stages, shot[content.typical_frame], cutoffs, coding[0])
    errors = (
        _rounded(row * trial.left + fit.drift * drift, fit)
        for row, drift in zip(coding, drifts, strict=True)
    )
    inside = format.width * format.height / math.prod(stages.whole.luma_shape)
    whole = ((inside * row + content.border_error).tolist() for row in errors)
    log_errors = tuple(tuple(log_error_of(error, depth) for error in row) for row in whole)
    settings = stages.settings._replace(restoration=trial.offset)
    return replace(segment, errors=log_errors, settings=settings.numbers())


def _picture_errors(picture: Picture, coded: CodedPicture, knots: list[int], fit: _Fit) -> Array:
    """Return the picture's squared error in luma at each knot."""
    errors_left = np.zeros(len(knots))
    for word, texture in zip(picture.texture, coded.textures, strict=True):
        kept = (word.curve[knots[0] :] + (0,) * len(knots))[: len(knots)]
        errors = texture.luma_errors - texture.luma_errors[-1] * texture.complete
        errors_left += fit.texture * np.interp(kept, [0, *texture.points[:, 0]], errors)
    if coded.motion and picture.motion.data:
        dropped = max(len(picture.motion.curve) - knots[0], 0)
        errors_left[dropped:] += fit.motion * max(coded.motion.error_saved, 0)
    return errors_left


def _drift(tier: CodedTier, levels: int, frame: int) -> float:
    """Return a frame's drift after the last of the finest `levels` that updates it."""
    places = ((level, frame) for level in range(levels, 0, -1))
    return next((tier.drifts[place] for place in places if place in tier.drifts), 0.0)


def _rounded(errors: Array, fit: _Fit) -> Array:
    """Add the error of rounding to samples, which fades where there is little error to round."""
    errors = np.maximum(errors, 0)
    return errors + fit.rounding * errors / (errors + 0.05)
