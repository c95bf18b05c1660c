"""The peers are the codecs that we measure against: x264, x265 and SVT-AV1, run through ffmpeg.

Each is tuned for PSNR, and writes a bare stream, so that no banner or container counts against it.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mctfcodec.errors import UsageError
from mctfcodec.video.containers.ffmpeg import file_url, input_arguments, run_ffmpeg
from mctfcodec.video.pixels.pixel_formats import pix_fmt_name
from mctfcodec.video_format import UNSPECIFIED, VideoFormat


class Peer(NamedTuple):
    """A `Peer` says how ffmpeg runs one of the other codecs."""

    encoder: str
    preset: str
    options: str
    suffix: str  # of its stream's file, by which ffmpeg knows the format
    crfs: tuple[int, ...]  # the four points of its curve, by rising rate


_PEERS = {
    "x264": Peer(
        "libx264",
        "medium",
        "-tune psnr -bsf:v filter_units=remove_types=6 -f h264",
        ".264",
        (35, 30, 25, 20),
    ),
    "x265": Peer(
        "libx265",
        "medium",
        "-tune psnr -x265-params info=0:log-level=error -f hevc",
        ".265",
        (35, 30, 25, 20),
    ),
    "svt-av1": Peer("libsvtav1", "8", "-svtav1-params tune=1 -f obu", ".obu", (55, 46, 36, 26)),
}
_SVT_AV1_PRESETS = [str(preset) for preset in range(14)]


def peer_named(name: str) -> Peer:
    """Return the peer "x264", "x265" or "svt-av1". The last may name its preset: "svt-av1:4"."""
    if name in _PEERS:
        return _PEERS[name]
    codec, _, preset = name.partition(":")
    if codec == "svt-av1" and preset in _SVT_AV1_PRESETS:
        return _PEERS[codec]._replace(preset=preset)
    raise UsageError(
        f"cannot measure against {name!r}: "
        "choose x264, x265, svt-av1, or svt-av1:N for its preset N, from 0 to 13"
    )


def check_format(name: str, format: VideoFormat) -> None:
    """Raise UsageError unless ffmpeg has this peer, and the peer codes this pixel format.

    ffmpeg would otherwise convert to another format, whose samples cannot be compared.
    """
    encoder = peer_named(name).encoder
    listing, _ = run_ffmpeg(["-h", f"encoder={encoder}"], f"cannot run {name}")
    if not (known := re.search(r"Supported pixel formats: (.*)", listing.decode(errors="replace"))):
        raise UsageError(
            f"this ffmpeg has no {name}: set IMAGEIO_FFMPEG_EXE to one built with {encoder}"
        )
    if (pixels := pix_fmt_name(replace(format, matrix=UNSPECIFIED))) not in known[1].split():
        raise UsageError(f"{name} cannot code {pixels}: leave it out, or convert the clip first")


def encode_with_peer(name: str, source: Path, crf: int, threads: int | None = None) -> Path:
    """Encode a clip with a peer, and return the stream's path, which is beside the clip."""
    peer = peer_named(name)
    stream = source.with_name(f"peer{peer.suffix}")
    options = f"-c:v {peer.encoder} -preset {peer.preset} -crf {crf} {peer.options}".split()
    if threads:
        options += "-threads", str(threads)
    arguments = [*input_arguments(source), *options, file_url(stream)]
    run_ffmpeg(arguments, f"{name} cannot encode this clip")
    return stream
