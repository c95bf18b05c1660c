"""Decides a clip's matrix, range and sampling, both on input and on output."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mctfcodec.errors import UsageError
from mctfcodec.video.pixels.colour import as_picture, converted, is_full_range, same_matrix
from mctfcodec.video.pixels.pixel_formats import PixelFormat, is_rgb, pix_fmt_name
from mctfcodec.video.request import Request
from mctfcodec.video_format import BT709, IDENTITY, UNSPECIFIED, Video, VideoFormat

log = logging.getLogger("mctfcodec")


def as_requested(video: Video, name: str, request: Request) -> Video:
    """Convert a file's own samples to those that are coded. RGB becomes YCbCr unless it is kept."""
    own, pixels = video.format, request.pixels
    if is_rgb(own):
        pixels = pixels or PixelFormat("444", own.depth, rgb=request.keep_rgb)
        format = tagged(sampled_as(own, pixels), request.tags)
        if not is_rgb(format):
            log.info("%s is RGB: converting it to %s", name, pix_fmt_name(format))
    else:
        video = replace(video, format=(own := tagged(own, request.tags)))
        format = sampled_as(own, pixels) if pixels else own
    if request.lossless and loses(own, format):
        log.warning("converting %s to %s is not lossless", name, pix_fmt_name(format))
    return converted(video, format)


def tagged(format: VideoFormat, tags: Mapping[str, Any]) -> VideoFormat:
    """Return the format with these tags set. They change the samples' meaning, not their values."""
    if tags.get("matrix") == IDENTITY and format.chroma != "444":
        raise UsageError(f"the matrix gbr needs 4:4:4, not {pix_fmt_name(format)}")
    if "siting" in tags and format.chroma != "420":
        log.info("only 4:2:0 has a siting, so %s gets none", pix_fmt_name(format))
        tags = {field: value for field, value in tags.items() if field != "siting"}
    return replace(format, **tags)


def sampled_as(format: VideoFormat, pixels: PixelFormat) -> VideoFormat:
    """Return the format with the sampling and depth of `pixels`.

    It keeps its matrix and range wherever it can.
    """
    siting = format.siting if format.chroma == pixels.chroma else "jpeg"
    new = replace(format, chroma=pixels.chroma, depth=pixels.depth, siting=siting)
    if pixels.rgb:
        return as_picture(new, pixels.depth)
    if pixels.chroma == "mono":
        if format.chroma == "mono":
            return new
        return replace(new, color_range="full", matrix=UNSPECIFIED, from_rgb=False)
    if is_rgb(format):
        return replace(new, color_range="full", matrix=BT709, from_rgb=True)
    if format.chroma == "mono" and is_full_range(format):
        return replace(new, color_range="full")
    return new


def loses(old: VideoFormat, new: VideoFormat) -> bool:
    """Return whether converting from `old` to `new` loses information."""
    coarser = new.frame_bytes // -(-new.depth // 8) < old.frame_bytes // -(-old.depth // 8)
    remixed = "mono" not in (old.chroma, new.chroma) and not same_matrix(old, new)
    return coarser or remixed or new.depth < old.depth


def as_assumed(format: VideoFormat, holds_range: bool) -> VideoFormat:
    """Return the format to write to an output that cannot name its matrix.

    A clip that came from RGB takes the matrix that readers will assume, and limited range unless
    the output `holds_range`. Any other clip is unchanged.
    """
    if not format.from_rgb or is_rgb(format) or format.chroma == "mono":
        return format
    color_range = format.color_range if holds_range else "limited"
    return replace(format, matrix=UNSPECIFIED, color_range=color_range)


def tell_what_is_untagged(format: VideoFormat, name: str, holds: str) -> None:
    """Log the tags that a reader will get wrong because the output cannot store them.

    `holds` lists the tags that it can store, each by its first word, separated by spaces.
    """
    untagged = replace(format, matrix=UNSPECIFIED)
    has_colour = format.chroma != "mono" and not is_rgb(format)
    matters = {
        "matrix": has_colour and not same_matrix(format, untagged),
        "range": is_full_range(format) == has_colour,
        "primaries": format.primaries not in (BT709, UNSPECIFIED, 5, 6),
        "transfer": format.transfer not in (BT709, UNSPECIFIED, 6, 13, 14, 15),
        "HDR10 metadata": bool(format.mastering_display or format.light_levels),
        "siting": format.chroma == "420" and format.siting != "jpeg",
        "field order": format.is_interlaced,
        "aspect": format.aspect not in (None, 1),
    }
    if lost := [
        tag for tag, does in matters.items() if does and tag.split()[0] not in holds.split()
    ]:
        advice = "" if name.lower().endswith(".mkv") else "; .mkv can hold the tags"
        log.info("%s does not hold the clip's %s%s", name, ", ".join(lost), advice)
