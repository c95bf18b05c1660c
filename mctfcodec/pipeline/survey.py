"""A look at a shot before it is coded, to choose its segment's settings."""

import numpy as np

from mctfcodec.format import Frame
from mctfcodec.pipeline.aims import Aim
from mctfcodec.pipeline.border_search import FoundBorders, find_borders
from mctfcodec.pipeline.job import Stages
from mctfcodec.pipeline.picture_coder import PictureCoder
from mctfcodec.pipeline.segmenter import Shot
from mctfcodec.pipeline.settings import Settings
from mctfcodec.planes import Canvas

_BORDER_ERROR_PER_SLOPE, _MOST_BORDER_ERROR = 0.008, 0.12  # well under what the coding leaves
_GRAPHIC_COST = 0.98  # under Haar's wavelet, against the smooth one; footage is over 1
_STEP, _ROW_SPACING = 2.2, 3  # in 8-bit sample values


def survey(stages: Stages, shot: Shot, aim: Aim, threads: int | None) -> tuple[Settings, float]:
    """The settings, and the mean squared error in luma that their borders leave."""
    format, options, found = stages.whole.format, stages.config.segment, FoundBorders()
    if options.borders:
        budget = min(_BORDER_ERROR_PER_SLOPE * aim.lowest, _MOST_BORDER_ERROR)
        found = find_borders(shot, format, budget, threads)
    settings = Settings(borders=found.borders)
    if options.graphics:
        frame = found.borders.crop(shot[len(shot) // 2], format)
        canvas = Canvas(found.borders.inner(format))  # lossy: the 5/3 is too easy a rival
        coders = (PictureCoder(canvas, stages.config.spatial, graphic) for graphic in (False, True))
        smooth, haar = (_cost(coder, frame) for coder in coders)
        settings = settings._replace(graphic=haar < _GRAPHIC_COST * smooth)
    return settings, found.luma_error


def _cost(coder: PictureCoder, frame: Frame) -> float:
    """About what the bits and the error of a still come to."""
    planes = coder.canvas.from_samples(frame)
    magnitudes = np.concatenate(coder.sample_magnitudes(planes, _ROW_SPACING))
    return float(np.log1p(np.square(magnitudes / _STEP)).sum(dtype=float))
