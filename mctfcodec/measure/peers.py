"""The codecs to measure against, run through ffmpeg."""

import re
from dataclasses import replace
from pathlib import Path

from mctfcodec.errors import UsageError
from mctfcodec.video.containers.ffmpeg import file_url, input_arguments, run_ffmpeg
from mctfcodec.video.pixels.pixel_formats import pix_fmt_name
from mctfcodec.video_format import VideoFormat

CRF_LADDER = (35, 30, 25, 20)

# Tuned for what is measured, and with no banner or container to count against them.
PEERS = {
    "x264": "-c:v libx264 -preset medium -tune psnr -bsf:v filter_units=remove_types=6 -f h264",
    "x265": "-c:v libx265 -preset medium -tune psnr -x265-params info=0:log-level=error -f hevc",
}


def check_format(peer: str, format: VideoFormat) -> None:
    """ffmpeg would convert to another, whose samples cannot be compared."""
    listing, _ = run_ffmpeg(["-h", f"encoder=lib{peer}"], f"cannot run {peer}")
    if not (known := re.search(r"Supported pixel formats: (.*)", listing.decode(errors="replace"))):
        raise UsageError(f"this ffmpeg has no {peer}")
    if (name := pix_fmt_name(replace(format, matrix=2))) not in known[1].split():
        raise UsageError(f"{peer} cannot code {name}: leave it out, or convert the clip first")


def encode_with_peer(peer: str, source: Path, stream: Path, crf: int) -> None:
    arguments = [*input_arguments(source), "-crf", str(crf), *PEERS[peer].split()]
    run_ffmpeg([*arguments, file_url(stream)], f"{peer} cannot encode this clip")
