"""Finds where a track's sample aspect changes, as a broadcast's does between 4:3 and 16:9.

Since its release 7, the ffmpeg program gives every frame the aspect of the first. Its `movie`
filter does not, but takes a decode of its own, so that is only run if the sequence header changes.
"""

import re

from mctfcodec.video.containers.ffmpeg import file_url, input_arguments, start_ffmpeg
from mctfcodec.video.containers.frame_facts import SHOW, FactsReader
from mctfcodec.video.containers.probe import Probe

# These are the unit types of the sequence headers, by codec.
_HEADER_UNITS = {"mpeg2video": 0xB3, "h264": 7, "hevc": 33}


def aspect_changes(path: str, found: Probe, seconds: float | None) -> dict[int, str]:
    """Return each new sample aspect, as showinfo spells it, by the index of its first frame.

    Changes after the first `seconds` may be left out.
    """
    limit = ["-t", f"{seconds:.6f}"] if seconds else []
    if not _header_changes(found, [*limit, *input_arguments(path)]):
        return {}
    source = f"movie={_escaped(file_url(path))}:si={found.chosen.number}"
    graph = f"{source},{SHOW},setpts=PTS-STARTPTS"
    arguments = ["-filter_complex", graph, "-fps_mode", "passthrough", *limit]
    with start_ffmpeg([*arguments, "-f", "null", "-"], "cannot run ffmpeg", "info") as ffmpeg:
        ffmpeg.wait()
        aspects = [facts.values["sar"] for facts in FactsReader().read(ffmpeg.new_lines())]
    if aspects[:1] != [found.first_frame.values["sar"]]:
        return {}  # The container overrides the codec's aspect, or turns the picture.
    return {at: new for at, new in enumerate(aspects) if at and new != aspects[at - 1]}


def _header_changes(found: Probe, reading: list[str]) -> bool:
    """Return whether the track holds sequence headers that differ. Nothing is decoded."""
    if (unit := _HEADER_UNITS.get(re.split("[ ,]", found.chosen.text)[0])) is None:
        return False
    arguments = [*reading, *found.selection, "-c", "copy", "-bsf:v"]
    arguments += [f"filter_units=pass_types={unit}", "-f", "framecrc", "-"]
    with start_ffmpeg(arguments, "cannot run ffmpeg") as ffmpeg:
        return len(set(re.findall(rb"(?m)^0,.*?, (0x[0-9a-f]{8})", ffmpeg.stdout.read()))) > 1


def _escaped(value: str) -> str:
    """Return text as the value of a filter's option, within a graph of filters."""
    return re.sub(r"[\\'\[\],;]", r"\\\g<0>", re.sub(r"[\\':= ]", r"\\\g<0>", value))
