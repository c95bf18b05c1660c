"""Finds the borders that all of a shot's frames share. Errors are in 8-bit sample values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mctfcodec.format import Frame, VideoFormat
from mctfcodec.native.jit import Array
from mctfcodec.pipeline.segmenter import Shot
from mctfcodec.spatial.borders import (
    LEFT,
    SHARE_BITS,
    SIDES,
    SOFT_LINES,
    TOP,
    Bar,
    Borders,
    facing,
    softened,
)
from mctfcodec.tasks import Task, run

_WITNESSES, _ROUNDS = 5, 4
_THICKEST = 0.4  # of the picture
_LEAST_SIDE = 32
_LEAST_CONTRAST = 8  # along most of the edge: a mere margin of background costs nothing to code
_MOST_SOFT_SHARE = 0.85  # a line that follows the picture more closely is part of it
_WORST_OVER_BUDGET = 6  # for all bars together, in any one frame


class FoundBorders(NamedTuple):
    borders: Borders = Borders()
    luma_error: float = 0.0  # the mean squared error over whole frames that painting them leaves


def find_borders(
    shot: Shot, format: VideoFormat, budget: float, threads: int | None
) -> FoundBorders:
    """`budget` is the mean squared error that one bar may add to the frames.

    Bars are fitted to a few frames and then checked on all. One that breaks them, as a subtitle
    does, joins the few. If chroma breaks them, they must keep to chroma's lines.
    """
    if min(format.width, format.height) < _LEAST_SIDE:
        return FoundBorders()
    witnesses = [shot[at] for at in sorted({*np.linspace(0, len(shot) - 1, _WITNESSES, dtype=int)})]
    aligned = False
    for _ in range(_ROUNDS):
        borders = Borders(*(_fit_bar(witnesses, format, side, budget, aligned) for side in SIDES))
        if not borders:
            break
        tasks = (Task(_errors, shot, at, format, borders) for at in range(len(shot)))
        errors = np.array(list(run(tasks, threads)))
        if errors.sum(axis=1).max() <= _WORST_OVER_BUDGET * budget:
            return FoundBorders(borders, float(errors[:, 0].mean()))
        worst = int(errors.sum(axis=1).argmax())
        witnesses.append(shot[worst])
        aligned |= bool(errors[worst, 1:].sum() > errors[worst, 0])
    return FoundBorders()


def _fit_bar(
    frames: Sequence[Frame], format: VideoFormat, side: int, budget: float, aligned: bool
) -> Bar:
    unit, shift = 4 ** (format.depth - 8), format.plane_shifts[-1][side < LEFT]
    extent = len(facing(frames[0][0], side))
    allowed, deepest = budget * extent * unit, int(_THICKEST * extent)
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
        if np.median(np.abs(edge)) < _LEAST_CONTRAST * unit**0.5:
            continue
        shares, error = [0] * SOFT_LINES, flat[first] + tinted[whole]
        for step, line in enumerate(near.swapaxes(0, 1)[1:]):
            share = ((line - colour[0]) * edge).sum(dtype=float) / np.square(edge).sum(dtype=float)
            shares[step] = round(min(max(share, -0.5), 1) * (1 << SHARE_BITS))
            error += np.square(softened(near[:, 0], colour[0], shares[step], format) - line).mean()
        if error <= allowed and shares[0] < _MOST_SOFT_SHARE * (1 << SHARE_BITS):
            return Bar(lines, (*colour, 0, 0)[:3], tuple(shares))
    return Bar()


def _line_errors(frames: Sequence[Frame], plane: int, side: int, count: int, colour: int) -> Array:
    """How far each of the outermost lines is from flat, in the frame where it is furthest."""
    parts = (facing(frame[plane], side)[:count].astype(np.int64) - colour for frame in frames)
    return np.max([np.einsum("ij,ij->i", part, part) / part.shape[1] for part in parts], axis=0)


def _errors(shot: Shot, at: int, format: VideoFormat, borders: Borders) -> list[float]:
    """By plane, over luma's area."""
    frame, errors = shot[at], []
    for source, painted in zip(
        frame, borders.paint(borders.crop(frame, format), format), strict=True
    ):
        differs = source != painted
        misses = source[differs].astype(np.int64) - painted[differs]
        errors.append(int(misses @ misses) / frame[0].size / 4 ** (format.depth - 8))
    return errors
