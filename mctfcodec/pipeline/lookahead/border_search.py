"""Detects letterbox bars and other flat borders that all of a shot's frames have."""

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

_EXAMPLES, _ROUNDS = 5, 4
_THICKEST = 0.4  # as a fraction of the picture
_LEAST_SIDE = 32
_LEAST_CONTRAST = 8  # A margin of mere background has less at its edge, and is cheap to code.
_MOST_BLEND = 0.85  # A line that follows the picture more closely is part of it.
_WORST_OVER_BUDGET = 6  # for all bars together, in any one frame
# The most that painting may change any one sample, by its distance from the picture in luma lines;
# the last holds from there on. Scaling and earlier coding leave that much ringing beside the edge
# of letterboxed films. Like the contrast, these count in units of the sample range.
_TOLERANCES = np.array([48, 16, 16, 8, 8, 8, 8, 8, 4])


class FoundBorders(NamedTuple):
    """A shot's borders, and what painting them costs."""

    borders: Borders = Borders()
    luma_error: float = 0.0  # the mean squared error over whole frames that painting them leaves


def find_borders(
    shot: Shot, format: VideoFormat, budget: float, threads: int | None
) -> FoundBorders:
    """Find a shot's borders. `budget` is the mean squared error that one bar may add.

    Bars are fitted to a few example frames and then checked on all, by the mean error and sample by
    sample. A frame that breaks them, as one with a subtitle does, joins the examples. If it is
    chroma that breaks them, they must end on a chroma line from then on.
    """
    if min(format.width, format.height) < _LEAST_SIDE:
        return FoundBorders()
    examples = [shot[at] for at in sorted({*np.linspace(0, len(shot) - 1, _EXAMPLES, dtype=int)})]
    chroma_aligned, unit = False, shot.sample_range.unit
    for _ in range(_ROUNDS):
        bars = (_fit_bar(examples, format, side, budget, unit, chroma_aligned) for side in SIDES)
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
        examples.append(shot[worst])
        chroma_aligned |= bool(faults[worst, 1:].sum() > faults[worst, 0])
    return FoundBorders()


def _fit_bar(
    frames: Sequence[Frame],
    format: VideoFormat,
    side: int,
    budget: float,
    unit: float,
    chroma_aligned: bool,
) -> Bar:
    """Fit the thickest bar on one side that keeps within the budget and the tolerances.

    Its innermost lines may blend into the picture, by factors that are found by least squares.
    """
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
        if lines < plain - (1 << shift) or (
            chroma_aligned and side in (TOP, LEFT) and whole < lines
        ):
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
        if error <= allowed and blends[0] < _MOST_BLEND * (1 << BLEND_BITS):
            bar = Bar(lines, (*colour, 0, 0)[:3], tuple(blends))
            alone = Borders(*(bar if each == side else Bar() for each in SIDES))
            limits = _tolerances(alone, format, unit)
            if not any(
                _errors(frames, at, format, alone, limits)[:, 1].any() for at in range(len(frames))
            ):
                return bar
    return Bar()


def _line_errors(frames: Sequence[Frame], plane: int, side: int, count: int, colour: int) -> Array:
    """Return each outer line's mean squared distance from `colour`, in its worst frame."""
    parts = (facing(frame[plane], side)[:count].astype(np.int64) - colour for frame in frames)
    return np.max([np.einsum("ij,ij->i", part, part) / part.shape[1] for part in parts], axis=0)


def _tolerances(borders: Borders, format: VideoFormat, unit: float) -> list[Array]:
    """Return, for each plane, the most that painting the borders may change each sample."""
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
    """Measure what painting the borders does to one frame.

    Each plane gets a row: its squared error over luma's area, and its samples beyond their
    tolerance.
    """
    frame, errors = frames[at], []
    painting = borders.paint(borders.crop(frame, format), format)
    for source, painted, limits in zip(frame, painting, tolerances, strict=True):
        differs = source != painted
        misses = source[differs].astype(np.int64) - painted[differs]
        outliers = np.count_nonzero(np.abs(misses) > limits[differs])
        errors.append((int(misses @ misses) / frame[0].size, outliers))
    return np.array(errors)
