"""Measuring rate-distortion curves: ours from one encode, a peer's from one encode a point."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from mctfcodec.api import decode, encode, extract
from mctfcodec.config.schema import Config
from mctfcodec.errors import UsageError
from mctfcodec.format import Video
from mctfcodec.measure.comparison import compare
from mctfcodec.measure.curves import Curve, Point, point_of
from mctfcodec.measure.peers import CRF_LADDER, encode_with_peer
from mctfcodec.video.reading import open_video
from mctfcodec.video.writing import write_video

log = logging.getLogger("mctfcodec")

BITS_PER_PIXEL_LADDER = (0.04, 0.08, 0.16, 0.32)


def stage_clip(video: Video, folder: Path) -> Path:
    """Put a clip into a scratch folder as Y4M, which can be read again and again, by any codec."""
    path = folder / "source.y4m"
    write_video(video, path)
    return path


def measure_curves(
    clip: Path,
    configs: Mapping[str, Config],
    peers: Sequence[str] = (),
    bitrates: Sequence[int] | None = None,
) -> dict[str, Curve]:
    """The curve of each config and each peer on a staged clip, by name."""
    theirs = {peer: peer_curve(clip, peer) for peer in peers}
    if not bitrates and peers:
        bitrates = [round(point.bitrate) for point in theirs[peers[0]]]
    if not bitrates:
        with open_video(clip) as video:
            pixel_rate = video.format.width * video.format.height * video.format.fps
        bitrates = [max(1, round(bits * pixel_rate)) for bits in BITS_PER_PIXEL_LADDER]
    ours = {name: own_curve(clip, name, config, bitrates) for name, config in configs.items()}
    return ours | theirs


def own_curve(clip: Path, name: str, config: Config, bitrates: Sequence[int]) -> Curve:
    log.info("measuring %s", name)
    master, cut = clip.with_name("master.mctf"), clip.with_name("cut.mctf")
    with open_video(clip) as video:
        whole = encode(video, master, bitrate=max(bitrates), config=config)
    points = []
    for bitrate in sorted(set(bitrates)):
        if bitrate >= whole.bitrate:
            points.append(measure_point(clip, master, decode(master)))
            break
        try:
            extract(master, cut, bitrate=bitrate)
        except UsageError as too_low:
            log.warning("%s has no point at %.1f kbit/s: %s", name, bitrate / 1000, too_low)
        else:
            points.append(measure_point(clip, cut, decode(cut)))
    return points


def peer_curve(clip: Path, peer: str) -> Curve:
    log.info("measuring %s", peer)
    points = []
    for crf in CRF_LADDER:
        stream = clip.with_name(f"{peer}.bin")
        encode_with_peer(peer, clip, stream, crf)
        with open_video(stream) as decoded:
            points.append(measure_point(clip, stream, decoded))
    return points


def measure_point(clip: Path, stream: Path, decoded: Video) -> Point:
    """The rate of `stream`, and the quality of what it decodes to."""
    with open_video(clip) as source:
        if source.format.chroma == "mono":  # ffmpeg gives grey H.264 back with flat chroma
            decoded = Video(replace(decoded.format, chroma="mono"), (f[:1] for f in decoded))
        return point_of(compare(source, decoded), stream.stat().st_size)
