"""Parses what ffmpeg's showinfo filter logs about each decoded frame."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from mctfcodec.video.pixels.pixel_formats import PixelFormat, find_pix_fmt
from mctfcodec.video.pixels.tags import MATRICES, PRIMARIES, RANGES, SITINGS, TRANSFERS
from mctfcodec.video.request import DEFAULT_FPS
from mctfcodec.video_format import IDENTITY, UNSPECIFIED, VideoFormat

SHOW = "showinfo=checksum=0"
# ffmpeg's threads write into each other's lines, so only what it logs in one go is looked for.
_PIECES = re.compile(
    r"(?P<stream>config in time_base: \S+, frame_rate: \S+)"
    r"|(?P<frame>n: *\d+ pts: *\S+ pts_time:.* fmt:\S+ .*sar:\d+/\d+ s:\d+x\d+ i:[PTB] )"
    r"|(?P<colour>color_(?:range|space|primaries|trc):[a-z0-9-]+)"
)
_NUMBER = r"([0-9.]+)"
_POINT = rf"\({_NUMBER}[, ]+{_NUMBER}\)"
_DISPLAY = re.compile(
    rf"r{_POINT} g{_POINT} b{_POINT} wp{_POINT} min_luminance={_NUMBER}, max_luminance={_NUMBER}"
)
_LIGHT = re.compile(r"MaxCLL=(\d+), MaxFALL=(\d+)")


@dataclass
class FrameFacts:
    """A `FrameFacts` holds one frame's showinfo fields, as text, and its lines of side data."""

    values: dict[str, str]
    side_data: list[str] = field(default_factory=list)

    @property
    def seconds(self) -> Fraction | None:
        """Return the frame's presentation time, or None if it has no timestamp."""
        tick, stamp = _ratio(self.values.get("time_base", "0/0")), self.values.get("pts", "")
        return tick * int(stamp) if tick and re.fullmatch(r"-?\d+", stamp) else None

    @property
    def nominal_fps(self) -> Fraction:
        """Return the frame rate that ffmpeg has guessed. The timestamps may show another."""
        return _ratio(self.values.get("frame_rate", "0/0")) or DEFAULT_FPS

    @property
    def shape(self) -> str:
        """Return, as readable text, all that must stay the same from frame to frame."""
        tags = (self.values.get(key, "unknown") for key in ("color_range", "color_space"))
        return " ".join(
            [self.values["s"], self.values["fmt"], *(t for t in tags if t != "unknown")]
        )

    @property
    def labels(self) -> dict[str, str]:
        """Return, by name, the tags that a stream holds once though they change no sample."""
        return {
            "sample aspect": "{}:{}".format(*(_ratio(self.values["sar"]) or 1).as_integer_ratio()),
            "primaries": self.values.get("color_primaries", "unknown"),
            "transfer": self.values.get("color_trc", "unknown"),
        }

    def format(self, siting: str = "") -> VideoFormat:
        """Return the frame's format, with the planar sampling that loses nothing.

        `siting` is used if the filter does not report the chroma location.
        """
        values, pixels = self.values, _nearest_planar(self.values["fmt"])
        width, height = map(int, values["s"].split("x"))
        siting = SITINGS.get(values.get("cl", siting), "jpeg")
        matrix = MATRICES.get(values.get("color_space", "")) or UNSPECIFIED
        light = _LIGHT.search(" ".join(self.side_data))
        return VideoFormat(
            width=width,
            height=height,
            fps=self.nominal_fps,
            chroma=pixels.chroma,
            depth=pixels.depth,
            siting=siting if pixels.chroma == "420" else "jpeg",
            interlace=values["i"].lower(),
            aspect=_ratio(values["sar"]),
            color_range="full" if pixels.full_range else RANGES.get(values.get("color_range", "")),
            matrix=IDENTITY if pixels.rgb else matrix,
            primaries=PRIMARIES.get(values.get("color_primaries", ""), UNSPECIFIED),
            transfer=TRANSFERS.get(values.get("color_trc", ""), UNSPECIFIED),
            mastering_display=self._mastering_display(),
            light_levels=(min(int(light[1]), 0xFFFF), min(int(light[2]), 0xFFFF))
            if light
            else None,
        )

    def _mastering_display(self) -> tuple[int, ...] | None:
        """Return HDR10's mastering display in H.265's order and units, if the frame has one."""
        if not (match := _DISPLAY.search(" ".join(self.side_data))):
            return None
        rx, ry, gx, gy, bx, by, wx, wy, least, most = map(float, match.groups())
        points = (min(round(50_000 * each), 0xFFFF) for each in (gx, gy, bx, by, rx, ry, wx, wy))
        return *points, *(min(round(10_000 * each), 0xFFFFFFFF) for each in (most, least))


class FactsReader:
    """A `FactsReader` gathers showinfo's lines into frames.

    A frame's later lines are added to facts that have been yielded already. That is safe, as ffmpeg
    logs all about a frame before it writes the frame's samples.
    """

    def __init__(self) -> None:
        self._stream: dict[str, str] = {}
        self._latest = FrameFacts({})

    def read(self, lines: Iterable[str]) -> Iterator[FrameFacts]:
        for line in lines:
            for piece in _PIECES.finditer(line):
                values = dict(re.findall(r"(\w+): *([^\s,]+)", piece[0]))
                if piece.lastgroup == "stream":
                    self._stream = values
                elif piece.lastgroup == "frame":
                    self._latest = FrameFacts(self._stream | values)
                    yield self._latest
                else:
                    self._latest.values |= values
            if "Parsed_showinfo" in line or "side data -" in line:
                self._latest.side_data.append(line)


def _nearest_planar(name: str) -> PixelFormat:
    """Return the planar format that holds every sample of ffmpeg's format `name`, except alpha."""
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
