"""The luma error that each cut of a segment will leave, worked out without decoding it.

The bitplane coder counts what each picture still lacks, and its gains carry that to the frames.
Dropped motion adds what it had saved, a lower frame rate adds the update's drift, and restoration
takes off what a trial says that it will.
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
    """What each part counts for. The benchmarks page says how these were fitted."""

    texture: float
    motion: float
    drift: float
    rounding: float  # a mean squared error: of the output, or if lossless of every step


_LOSSY, _LOSSLESS = _Fit(1.03, 0.6, 0.85, 0.06), _Fit(0.8, 0.5, 0.9, 0.45)


def with_expected_errors(
    segment: Segment, tier: CodedTier, shot: Shot, gains: Mapping[Step, Array], content: Content
) -> Segment:
    """`gains` are by frame, in the order of the segment's pictures."""
    stages, depth = tier.stages, tier.stages.error_depth
    if not (cutoffs := rated_cutoffs(segment.cutoff, depth)):
        return replace(segment, settings=stages.settings.numbers())
    knots, steps = [cutoff // CUTOFFS_PER_KNOT for cutoff in cutoffs], list(gains)
    fit, format = _LOSSLESS if stages.canvas.lossless else _LOSSY, stages.canvas.format
    pairs = zip(segment.pictures, steps, strict=True)
    lacks = np.array([_lack(p, tier.pictures[step], knots, fit) for p, step in pairs])
    lacks /= format.width * format.height
    spread, coding, drifts = np.array(list(gains.values())), [], []
    for reduce_fps in range(stages.temporal_layers + 1):
        frames = [s.frame for s in steps if s.level > reduce_fps]
        onto = spread[: len(frames), [frame - segment.start for frame in frames]].sum(axis=1)
        coding.append((onto[:, None] * lacks[: len(frames)]).sum(axis=0) / max(len(frames), 1))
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
    levels = tuple(tuple(log_error_of(error, depth) for error in row) for row in whole)
    settings = stages.settings._replace(restoration=trial.offset)
    return replace(segment, errors=levels, settings=settings.numbers())


def _lack(picture: Picture, coded: CodedPicture, knots: list[int], fit: _Fit) -> Array:
    """The picture's squared error at each knot."""
    lack = np.zeros(len(knots))
    for word, texture in zip(picture.texture, coded.textures, strict=True):
        kept = (word.curve[knots[0] :] + (0,) * len(knots))[: len(knots)]
        errors = texture.luma_errors - texture.luma_errors[-1] * texture.complete
        lack += fit.texture * np.interp(kept, [0, *texture.points[:, 0]], errors)
    if coded.motion and picture.motion.data:
        dropped = max(len(picture.motion.curve) - knots[0], 0)
        lack[dropped:] += fit.motion * max(coded.motion.error_saved, 0)
    return lack


def _drift(tier: CodedTier, levels: int, frame: int) -> float:
    """After the last of these levels that updates the frame."""
    places = ((level, frame) for level in range(levels, 0, -1))
    return next((tier.drifts[place] for place in places if place in tier.drifts), 0.0)


def _rounded(errors: Array, fit: _Fit) -> Array:
    """Rounding adds its own error only where there is enough to be rounded."""
    errors = np.maximum(errors, 0)
    return errors + fit.rounding * errors / (errors + 0.05)
