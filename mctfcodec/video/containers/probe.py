"""What a container holds, learnt from ffmpeg alone: imageio-ffmpeg ships no ffprobe."""

import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from mctfcodec.errors import DataError, UsageError
from mctfcodec.format import VideoFormat
from mctfcodec.video.containers.ffmpeg import input_arguments, run_ffmpeg
from mctfcodec.video.pixels.pixel_formats import PixelFormat, find_pix_fmt
from mctfcodec.video.request import DEFAULT_FPS

FIRST_VIDEO = ["-map", "0:V:0"]  # the capital leaves out cover pictures

# ffmpeg's names for the codes of ITU-T H.273.
MATRICES = {
    **{"gbr": 0, "bt709": 1, "fcc": 4, "bt470bg": 5, "smpte170m": 6, "smpte240m": 7, "ycgco": 8},
    **{"bt2020nc": 9, "bt2020c": 10, "smpte2085": 11, "chroma-derived-nc": 12},
    **{"chroma-derived-c": 13, "ictcp": 14},
}
PRIMARIES = {
    **{"bt709": 1, "bt470m": 4, "bt470bg": 5, "smpte170m": 6, "smpte240m": 7, "film": 8},
    **{"bt2020": 9, "smpte428": 10, "smpte431": 11, "smpte432": 12, "ebu3213": 22},
}
TRANSFERS = {
    **{"bt709": 1, "bt470m": 4, "bt470bg": 5, "smpte170m": 6, "smpte240m": 7, "linear": 8},
    **{"log100": 9, "log316": 10, "iec61966-2-4": 11, "bt1361e": 12, "iec61966-2-1": 13},
    **{"bt2020-10": 14, "bt2020-12": 15, "smpte2084": 16, "smpte428": 17, "arib-std-b67": 18},
}
SITINGS = {"center": "jpeg", "left": "mpeg2", "topleft": "paldv"}
RANGES = {"tv": "limited", "pc": "full"}
FFMPEG_DEPTHS = (8, 9, 10, 12, 14, 16)

_NO_TIMESTAMP = -(2**63)
_REORDERING = 32  # packets: more than any codec holds back


@dataclass(frozen=True)
class Probe:
    format: VideoFormat  # upright, with the planar sampling that loses nothing
    rgb: bool
    has_alpha: bool
    has_audio: bool


@dataclass(frozen=True)
class Timing:
    packets: int
    constant_fps: Fraction | None  # the rate to resample to, where the frames' own varies


def probe(path: str, failure: str) -> Probe:
    """Decode the first frame, and read what the showinfo filter says of it."""
    show_one = ["-vf", "showinfo", "-frames:v", "1", "-f", "null", "-"]
    try:
        _, log = run_ffmpeg([*input_arguments(path), *FIRST_VIDEO, *show_one], failure, "info")
    except DataError as error:
        if "matches no streams" in str(error):
            raise DataError(f"{failure}: it holds no video") from None
        raise
    facts: dict[str, str] = {}
    for line in re.findall(r"(?m)^\[Parsed_showinfo_0 @ \w+\] (.*)", log):
        facts = dict(re.findall(r"(\w+): *([^\s,]+)", line)) | facts
    if "fmt" not in facts:
        raise DataError(f"{failure}: ffmpeg finds no frames in it")
    pixels = _nearest_planar(facts["fmt"])
    width, height = map(int, facts["s"].split("x"))
    try:
        format = VideoFormat(
            width=width,
            height=height,
            fps=_ratio(facts["frame_rate"]) or DEFAULT_FPS,
            chroma=pixels.chroma,
            depth=pixels.depth,
            siting=SITINGS.get(facts.get("cl", ""), "jpeg") if pixels.chroma == "420" else "jpeg",
            interlace=facts["i"].lower(),
            aspect=_ratio(facts["sar"]),
            color_range="full" if pixels.full_range else RANGES.get(facts.get("color_range", "")),
            matrix=MATRICES.get(facts.get("color_space", ""), 2),
            primaries=PRIMARIES.get(facts.get("color_primaries", ""), 2),
            transfer=TRANSFERS.get(facts.get("color_trc", ""), 2),
        )
    except UsageError as error:
        raise DataError(f"{failure}: {error}") from None
    return Probe(
        format,
        rgb=pixels.rgb,
        has_alpha=bool(re.match(r"yuva|ya|gbrap|rgba|bgra|argb|abgr|ayuv|vuya", facts["fmt"])),
        has_audio=bool(re.search(r"(?m)^\[info\] +Stream #0:\d+\S*: Audio:", log)),
    )


def timing(path: str, nominal_fps: Fraction, stop: int | None, failure: str) -> Timing:
    """List the packets up to frame `stop` without decoding them, and see if they are regular."""
    limit = [] if stop is None else ["-frames:v", str(stop + _REORDERING)]
    listing, _ = run_ffmpeg(
        [
            "-xerror",
            *input_arguments(path),
            *FIRST_VIDEO,
            "-c",
            "copy",
            *limit,
            "-f",
            "framecrc",
            "-",
        ],
        failure,
    )
    stamps = sorted(map(int, re.findall(rb"(?m)^0, *-?\d+, *(-?\d+),", listing)))[:stop]
    tick = re.search(rb"#tb 0: (\d+)/(\d+)", listing)
    if not tick or len(stamps) < 2 or stamps[0] == _NO_TIMESTAMP:
        return Timing(len(stamps), None)
    seconds = (np.array(stamps, np.float64) - stamps[0]) * int(tick[1]) / int(tick[2])
    if np.abs(seconds * float(nominal_fps) - np.arange(len(seconds))).max() < 0.5:
        return Timing(len(stamps), None)
    intervals = np.diff(np.unique(seconds))
    # The nominal rate of a screen recording may be its clock's: 1000 a second, or more.
    usual_fps = float(nominal_fps)
    if len(intervals):
        usual_fps = float(1 / np.quantile(intervals, 0.25, method="lower"))
    if abs(usual_fps / nominal_fps - 1) < 0.1:
        return Timing(len(stamps), nominal_fps)
    return Timing(len(stamps), Fraction(max(1, round(usual_fps))))


def _nearest_planar(name: str) -> PixelFormat:
    """The planar format that holds every sample of ffmpeg's pixel format `name`, but alpha."""
    without_alpha = name.replace("yuva", "yuv").replace("gbrap", "gbrp").replace("ya", "gray")
    if pixels := find_pix_fmt(without_alpha.replace("msb", "")):
        return pixels
    rgb = bool(re.search(r"rgb|bgr|gbr|pal8|bayer|xyz", name))
    chroma = "420" if "410" in name else "422" if name.startswith("y2") else "444"
    if name.startswith(("gray", "ya", "mono")):
        chroma = "mono"
    bits = re.search(r"(10|12|30|36|16|32|48|64)x?[lb]e$", name)
    depth = {"10": 10, "30": 10, "12": 12, "36": 12}.get(bits[1], 16) if bits else 8
    return PixelFormat(chroma, depth, full_range=rgb or "yuvj" in name, rgb=rgb)


def _ratio(text: str) -> Fraction | None:
    numerator, denominator = map(int, text.split("/"))
    return Fraction(numerator, denominator) if numerator > 0 and denominator > 0 else None
