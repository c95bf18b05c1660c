"""Finds out whether a track's alpha channel hides anything, as most are opaque throughout."""

import re

from mctfcodec.video.containers.ffmpeg import input_arguments, start_ffmpeg
from mctfcodec.video.containers.probe import Probe

_WITH_ALPHA = re.compile(r"yuva|ya|gbrap|rgba|bgra|argb|abgr|ayuv|vuya|uyva|pal8")
_TRANSLUCENT_FRAMES = (
    "format=rgba,alphaextract,lut=c0=255-val,bbox=min_val=0,metadata=select:key=lavfi.bbox.w"
)


def has_transparency(path: str, found: Probe, seconds: float | None) -> bool:
    """Return whether any pixel of the chosen track is less than opaque in its first `seconds`."""
    if found.chosen.hides_alpha:
        return True
    if not _WITH_ALPHA.match(found.first_frame.values["fmt"]):
        return False
    limit = f"trim=duration={seconds:.6f}," if seconds else ""
    arguments = [*input_arguments(path), *found.selection, "-vf", limit + _TRANSLUCENT_FRAMES]
    arguments += ["-fps_mode", "passthrough", "-frames:v", "1", "-f", "framecrc", "-"]
    with start_ffmpeg(arguments, "cannot run ffmpeg") as ffmpeg:
        return b"\n0," in ffmpeg.stdout.read()
