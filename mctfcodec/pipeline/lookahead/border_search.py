"""Finds the borders that all of a shot's frames share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mctfcodec.native.jit import Array
from mctfcodec.pipeline.lookahead.segmenter import Frames, Shot
from mctfcodec.spatial.borders import (
    BLEND_BITS,
    LEFT,
    SIDES,
    SOFT_LINES,
    TOP,
    Bar,
    Borders,
    facing,
    softened,
)
from mctfcodec.tasks import Task, run
from mctfcodec.video_format import Frame, VideoFormat

_WITNESSES, _ROUNDS = 5, 4
_THICKEST = 0.4  # of the picture
_LEAST_SIDE = 32
_LEAST_CONTRAST = 8  # along most of the edge: a mere margin of background costs nothing to code
_MOST_SOFT_SHARE = 0.85  # a line that follows the picture more closely is part of it
_WORST_OVER_BUDGET = 6  # for all bars together, in any one frame
# The most that painting may change any one sample, by its distance from the picture in luma lines;
# the last holds from there on. Scaling and earlier coding leave that much ringing beside the edge
# of letterboxed films. Like the contrast, these count in steps of the sample range.
_TOLERANCES = np.array([48, 16, 16, 8, 8, 8, 8, 8, 4])


class FoundBorders(NamedTuple):
    borders: Borders = Borders()
    luma_error: float = 0.0  # the mean squared error over whole frames that painting them leaves


def find_borders(
    shot: Shot, format: VideoFormat, budget: float, threads: int | None
) -> FoundBorders:
    """`budget` is the mean squared error that one bar may add to the frames.

    Bars are fitted to a few frames and then checked on all, by the mean error and sample by sample.
    A frame that breaks them, as one with a subtitle does, joins the few. If chroma breaks them,
    they must keep to chroma's lines.
    """
    if min(format.width, format.height) < _LEAST_SIDE:
        return FoundBorders()
    witnesses = [shot[at] for at in sorted({*np.linspace(0, len(shot) - 1, _WITNESSES, dtype=int)})]
    aligned, unit = False, shot.sample_range.unit
    for _ in range(_ROUNDS):
        bars = (_fit_bar(witnesses, format, side, budget, unit, aligned) for side in SIDES)
        borders = Borders(*bars)
        if not borders:
            break
        limits = _tolerances(borders, format, unit)
        tasks = (Task(_errors, shot, at, format, borders, limits) for at in range(len(shot)))
        errors, outliers = np.array(list(run(tasks, threads))).transpose(2, 0, 1)
        if not outliers.any() and errors.sum(axis=1).max() <= _WORST_OVER_BUDGET * budget:
            return FoundBorders(borders, float(errors[:, 0].mean()))
        faults = outliers if outliers.any() else errors
        worst = int(faults.sum(axis=1).argmax())
        witnesses.append(shot[worst])
        aligned |= bool(faults[worst, 1:].sum() > faults[worst, 0])
    return FoundBorders()


def _fit_bar(
    frames: Sequence[Frame],
    format: VideoFormat,
    side: int,
    budget: float,
    unit: float,
    aligned: bool,
) -> Bar:
    shift = format.plane_shifts[-1][side < LEFT]
    extent = len(facing(frames[0][0], side))
    allowed, deepest = budget * extent, int(_THICKEST * extent)
    colour = [int(np.median(facing(plane, side)[0])) for plane in frames[0]]
    if _line_errors(frames, 0, side, 1, colour[0])[0] > allowed:
        return Bar()
    flat = np.r_[0, _line_errors(frames, 0, side, deepest, colour[0]).cumsum()]
    tinted = np.zeros(deepest + 1)
    for plane in range(1, len(colour)):
        errors = _line_errors(frames, plane, side, (deepest >> shift) + 1, colour[plane])
        tinted[1:] += errors.repeat(1 << shift)[:deepest].cumsum() / 4
    plain = int(np.searchsorted(flat, allowed, "right")) - 1
    for lines in range(min(plain + SOFT_LINES, deepest), 0, -1):
        whole = lines >> shift << shift  # the lines whose chroma is the bar's alone
        if lines < plain - (1 << shift) or (aligned and side in (TOP, LEFT) and whole < lines):
            continue
        first = max(lines - SOFT_LINES, 0)
        near = np.array([facing(frame[0], side)[first : lines + 1][::-1] for frame in frames], int)
        edge = near[:, 0] - colour[0]
        if np.median(np.abs(edge)) < _LEAST_CONTRAST * unit:
            continue
        blends, error = [0] * SOFT_LINES, flat[first] + tinted[whole]
        for away, line in enumerate(near.swapaxes(0, 1)[1:]):
            blend = ((line - colour[0]) * edge).sum(dtype=float) / np.square(edge).sum(dtype=float)
            blends[away] = round(min(max(blend, -0.5), 1) * (1 << BLEND_BITS))
            error += np.square(softened(near[:, 0], colour[0], blends[away], format) - line).mean()
        if error <= allowed and blends[0] < _MOST_SOFT_SHARE * (1 << BLEND_BITS):
            bar = Bar(lines, (*colour, 0, 0)[:3], tuple(blends))
            alone = Borders(*(bar if each == side else Bar() for each in SIDES))
            limits = _tolerances(alone, format, unit)
            if not any(
                _errors(frames, at, format, alone, limits)[:, 1].any() for at in range(len(frames))
            ):
                return bar
    return Bar()


def _line_errors(frames: Sequence[Frame], plane: int, side: int, count: int, colour: int) -> Array:
    """How far each of the outermost lines is from flat, in the frame where it is furthest."""
    parts = (facing(frame[plane], side)[:count].astype(np.int64) - colour for frame in frames)
    return np.max([np.einsum("ij,ij->i", part, part) / part.shape[1] for part in parts], axis=0)


def _tolerances(borders: Borders, format: VideoFormat, unit: float) -> list[Array]:
    """By plane, the most that painting the borders may change each sample."""
    planes = [np.zeros(shape, np.float32) for shape in format.plane_shapes]
    for plane, shifts in zip(planes, format.plane_shifts, strict=True):
        for side, bar in enumerate(borders):
            if not bar.lines:
                continue
            # A chroma line is as near to the picture as the nearest luma line that it covers.
            size = 1 << shifts[side < LEFT]
            distances = np.maximum(np.arange(bar.lines - size, -2 * size, -size), 0)
            lines = facing(plane, side)[: len(distances)]
            limits = unit * _TOLERANCES.take(distances[: len(lines)], mode="clip")
            np.maximum(lines, limits[:, None], out=lines)
    return planes


def _errors(
    frames: Frames, at: int, format: VideoFormat, borders: Borders, tolerances: list[Array]
) -> Array:
    """By plane: the squared error over luma's area, and the samples beyond their tolerance."""
    frame, errors = frames[at], []
    painting = borders.paint(borders.crop(frame, format), format)
    for source, painted, limits in zip(frame, painting, tolerances, strict=True):
        differs = source != painted
        misses = source[differs].astype(np.int64) - painted[differs]
        outliers = np.count_nonzero(np.abs(misses) > limits[differs])
        errors.append((int(misses @ misses) / frame[0].size, outliers))
    return np.array(errors)
