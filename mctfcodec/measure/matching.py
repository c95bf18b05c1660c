"""Brings two clips to one frame rate, format and size, so that like is compared with like."""

import logging
from dataclasses import replace
from fractions import Fraction
from itertools import islice

from mctfcodec.errors import DataError
from mctfcodec.measure.operands import Operand
from mctfcodec.stream.model import MAX_LAYERS
from mctfcodec.video.pixels.colour import converted, is_full_range, same_matrix
from mctfcodec.video.pixels.pixel_formats import is_rgb, pix_fmt_name
from mctfcodec.video.pixels.tags import MATRICES, name_of
from mctfcodec.video_format import UNSPECIFIED, Video, VideoFormat

log = logging.getLogger("mctfcodec")

_RATE_TOLERANCE = 0.002  # Containers round their rates, and 30 often stands for 29.97.
_COARSEST_FIRST = "mono", "411", "420", "422", "444"


def matched(first: Operand, second: Operand, frames: int | None) -> tuple[Video, Video]:
    """Return two clips whose first `frames` frames pair up, with a notice of each change made."""
    sides = (first, second), (second, first)
    halvings = [_halvings(own.video.format, other.video.format) for own, other in sides]
    if halvings == [None, None]:
        raise DataError(
            f"cannot compare {layout_text(first.video.format)} with "
            f"{layout_text(second.video.format)}: neither size is the other one halved"
        )
    steps = [_frame_step(own, other) for own, other in sides]
    if steps == [1, 1]:
        _check_pairing_in_order(first, second, frames)
    _tell_what_is_not_matched(first.video.format, second.video.format)
    videos = []
    for (own, other), step, times in zip(sides, steps, halvings, strict=True):
        video = _thinned(own, step, frames)
        video = _recoloured(video, own.name, other.video.format, is_source=own is first)
        videos.append(_scaled(video, own.name, times) if times else video)
    return videos[0], videos[1]


def layout_text(format: VideoFormat) -> str:
    return f"{format.width}x{format.height} {pix_fmt_name(format)}"


def _frame_step(own: Operand, other: Operand) -> int:
    """Return how many frames of `own` pass for each frame of `other`, or 1 if that is no slower.

    A stream knows the rate of its source. Failing that, lengths count for more than rates, which
    `encode --fps` may have relabelled.
    """
    if other.header and other.header.format.fps == own.fps:
        return other.header.frame_step
    if (own.length and own.length == other.length) or _is_thinned_from(own, other):
        return 1
    if _is_thinned_from(other, own):
        return _step_of(other) // _step_of(own)
    if own.fps is None:  # It is the stream's source, unless it is too short for that.
        is_shorter = own.length and other.length and own.length < other.length
        return 1 if is_shorter else _step_of(other)
    ratio = own.fps / other.fps if other.fps else Fraction(1)
    return round(ratio) if _is_near(ratio, round(ratio)) else 1


def _step_of(operand: Operand) -> int:
    """Return how many of its source's frames pass for each of a stream's own."""
    return operand.header.frame_step if operand.header else 1


def _is_thinned_from(cut: Operand, source: Operand) -> bool:
    """Return whether a stream has dropped frames, and has just what that leaves of `source`."""
    step = _step_of(cut) // _step_of(source)
    return step > 1 and source.length is not None and -(-source.length // step) == cut.length


def _is_near(ratio: Fraction, whole: int) -> bool:
    return abs(ratio - whole) < _RATE_TOLERANCE * whole


def _check_pairing_in_order(first: Operand, second: Operand, frames: int | None) -> None:
    """Refuse clips that may not show the same times frame by frame, or else say what is assumed."""
    is_uneven = not frames and first.length and second.length and first.length != second.length
    if first.fps and second.fps:
        if _is_near(first.fps / second.fps, 1):
            return
        rates = " and ".join(f"{o.name} has {float(o.fps or 0):.5g} fps" for o in (first, second))
        if is_uneven:
            raise DataError(f"{rates}, so their frames do not show the same times")
        log.info("%s: their frames are paired in order", rates)
    elif is_uneven:
        raise DataError(
            f"{first.name} has {first.length} frames and {second.name} {second.length}: if their "
            "frame rates differ, give the unknown one with --fps; if one only ends early, "
            f"--frames {min(first.length or 0, second.length or 0)} compares the start"
        )


def _thinned(operand: Operand, step: int, frames: int | None) -> Video:
    """Return the first `frames` of those frames whose index is a multiple of `step`."""
    format = operand.video.format
    if step > 1:
        log.info(
            "matching the frame rates: taking frames 0, %d, %d and so on of %s",
            *(step, 2 * step, operand.name),
        )
    kept = islice(islice(operand.video, 0, None, step), frames)
    return Video(replace(format, fps=format.fps / step), kept)


def _halvings(own: VideoFormat, other: VideoFormat) -> int | None:
    """Return how often one size must be halved to give the other, or None if it never does."""
    for times in range(MAX_LAYERS + 1):
        if own.halved(times).plane_shapes[0] == other.plane_shapes[0]:
            return times
    return None


def _scaled(video: Video, name: str, halvings: int) -> Video:
    """Return the clip as the encoder scales it for a smaller tier."""
    from mctfcodec.spatial.downscale import downscale

    small = video.format.reduced(halvings)
    log.info("matching the sizes: scaling %s to %dx%d (Lanczos)", name, small.width, small.height)
    return Video(small, (downscale(frame, video.format, halvings) for frame in video))


def _recoloured(video: Video, name: str, other: VideoFormat, is_source: bool) -> Video:
    """Return the clip in the format that it is compared in, beside a clip of the `other`."""
    own = video.format
    if is_rgb(own) and not is_rgb(other):
        log.info("one clip is RGB: converting it to the other's %s", pix_fmt_name(other))
        # An untagged clip's matrix goes by its size, which may not be this clip's.
        other = replace(other, matrix=other.shown_matrix, fps=own.fps)
        return converted(video, replace(other, width=own.width, height=own.height))
    if is_rgb(other) and not is_rgb(own):
        return video
    if own.color_range is None and _are_both_or_neither_grey(own, other):
        own = replace(own, color_range=other.color_range)
    if other.color_range is None and _are_both_or_neither_grey(own, other):
        other = replace(other, color_range=own.color_range)
    common = _common_format(own, other, is_source)
    changes = [
        text
        for differs, text in (
            (pix_fmt_name(own) != pix_fmt_name(common), pix_fmt_name(common)),
            (is_full_range(own) != is_full_range(common), "limited range"),
            (own.matrix != common.matrix, f"the matrix {name_of(MATRICES, common.matrix)}"),
        )
        if differs
    ]
    if changes:
        log.info("matching the formats: converting %s to %s", name, " and ".join(changes))
    return converted(replace(video, format=own), common)


def _common_format(own: VideoFormat, other: VideoFormat, is_source: bool) -> VideoFormat:
    """Return `own` with the greater depth, the coarser chroma and the narrower range of the two.

    It takes the source's matrix too. Each choice makes an exact conversion measure as no error.
    """
    common = replace(
        own,
        depth=max(own.depth, other.depth),
        color_range="full" if is_full_range(own) and is_full_range(other) else "limited",
    )
    if _COARSEST_FIRST.index(other.chroma) < _COARSEST_FIRST.index(own.chroma):
        common = replace(common, chroma=other.chroma, siting=other.siting)
    is_tagged = UNSPECIFIED not in (own.matrix, other.matrix) and common.chroma != "mono"
    if is_tagged and not is_source and not same_matrix(own, other):
        common = replace(common, matrix=other.matrix)
    return common


def _are_both_or_neither_grey(own: VideoFormat, other: VideoFormat) -> bool:
    return (own.chroma == "mono") == (other.chroma == "mono")


def _tell_what_is_not_matched(first: VideoFormat, second: VideoFormat) -> None:
    """Log what the reader of the figures should know, though no sample is changed for it."""
    if is_rgb(first) and is_rgb(second):
        log.info("both clips are RGB, so the planes y, u and v are green, blue and red")
    elif (
        None in (first.color_range, second.color_range)
        and is_full_range(first) != is_full_range(second)
        and _are_both_or_neither_grey(first, second)
        and not (is_rgb(first) or is_rgb(second))
    ):
        known = first.color_range or second.color_range
        log.info("only one clip names its range: taking both as %s", known)
    # The transfers of BT.601, BT.709 and BT.2020 are one curve, as are the two SD primaries nearly.
    for tag, alike in (("primaries", {5, 6}), ("transfer", {1, 6, 14, 15})):
        codes = {getattr(first, tag), getattr(second, tag)} - {UNSPECIFIED}
        if len(codes) > 1 and not codes <= alike:
            log.warning("the clips differ in their %s, which is not converted", tag)
