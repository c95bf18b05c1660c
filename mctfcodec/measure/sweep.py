"""Measures rate-distortion curves: ours from one encode, a peer's from one encode a point."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from mctfcodec.api import decode, encode, extract, info
from mctfcodec.config.schema import Config
from mctfcodec.errors import UsageError
from mctfcodec.measure.comparison import Comparison, compare
from mctfcodec.measure.curves import Curve, Point, point_of
from mctfcodec.measure.peers import encode_with_peer, peer_named
from mctfcodec.pipeline.rate.tiers import TierKind, tiers_suiting
from mctfcodec.spatial.downscale import downscale
from mctfcodec.video.pixels.choosing import sampled_as
from mctfcodec.video.pixels.colour import converted
from mctfcodec.video.pixels.pixel_formats import PixelFormat, is_rgb
from mctfcodec.video.reading import open_video
from mctfcodec.video.uncompressed.y4m import write_y4m
from mctfcodec.video.writing import write_video
from mctfcodec.video_format import Video, VideoFormat

log = logging.getLogger("mctfcodec")

BITS_PER_PIXEL_LADDER = (0.04, 0.08, 0.16, 0.32)


def stage_clip(video: Video, folder: Path) -> Path:
    """Put a clip into a scratch folder as Y4M, which can be read again and again, by any codec."""
    path = folder / "source.y4m"
    if is_rgb(video.format):
        video = converted(video, sampled_as(video.format, PixelFormat("444", video.format.depth)))
    with open(path, "wb") as file:
        write_y4m(video, file)
    return path


def measure_curves(
    clip: Path,
    configs: Mapping[str, Config],
    peers: Sequence[str] = (),
    bitrates: Sequence[int] | None = None,
    vmaf: bool = False,
) -> dict[str, Curve]:
    """Return the curve of each config and each peer on a staged clip, by name."""
    theirs = {peer: peer_curve(clip, peer, vmaf) for peer in peers}
    bitrates = bitrates or _usual_bitrates(clip, theirs)
    ours = {}
    for name, config in configs.items():
        master = _master(clip, name, config, max(bitrates))
        ours[name] = own_curve(clip, name, master, bitrates, vmaf)
    return ours | theirs


def measure_ladder(
    clip: Path,
    configs: Mapping[str, Config],
    peers: Sequence[str] = (),
    bitrates: Sequence[int] | None = None,
    vmaf: bool = False,
) -> dict[str, dict[str, Curve]]:
    """Return the curves of each size that has a tier, from one master for each config.

    `bitrates` are those of the full size.
    """
    format, halvings = _format_of(clip), min(config.spatial.layers for config in configs.values())
    tiers = tiers_suiting(format, halvings)
    references = {tier: scaled_copy(clip, tier.scale) for tier in tiers if not tier.coarse}
    theirs = {tier: _peer_curves(reference, peers, vmaf) for tier, reference in references.items()}
    ours: dict[TierKind, dict[str, Curve]] = {tier: {} for tier in references}
    for name, config in configs.items():
        master = _master(clip, name, config, None)
        for tier, reference in references.items():
            rates = [max(round(tier.relative_size * rate), 1) for rate in bitrates or ()]
            rates = rates or _usual_bitrates(reference, theirs[tier])
            ours[tier][name] = own_curve(reference, name, master, rates, vmaf, tier.scale)
    return {_size_of(path): ours[tier] | theirs[tier] for tier, path in references.items()}


def own_curve(
    reference: Path, name: str, master: Path, bitrates: Sequence[int], vmaf: bool, reduce: int = 0
) -> Curve:
    """Cut a master at each rate that it can meet, and measure the cuts against `reference`."""
    cut, points = master.with_name("cut.mctf"), []
    highest = next(offer.max_bitrate for offer in info(master).offers if offer.reduce == reduce)
    for bitrate in sorted(set(bitrates)):
        try:
            # Asking for the highest rate, not for no cut, leaves the other tiers out.
            extract(master, cut, bitrate=min(bitrate, highest), reduce=reduce)
        except UsageError as too_low:
            log.warning("%s has no point at %.1f kbit/s: %s", name, bitrate / 1000, too_low)
            continue
        points.append(measure_point(reference, cut, decode(cut), vmaf))
        if bitrate >= highest:
            break
    return points


def _master(clip: Path, name: str, config: Config, bitrate: int | None) -> Path:
    log.info("measuring %s", name)
    master = clip.with_name("master.mctf")
    with open_video(clip) as video:
        encode(video, master, bitrate=bitrate, config=config)
    return master


def _usual_bitrates(clip: Path, theirs: Mapping[str, Curve]) -> list[int]:
    """Return the first peer's rates, or else some that suit the picture's size."""
    if theirs:
        return [round(point.bitrate) for point in next(iter(theirs.values()))]
    format = _format_of(clip)
    pixel_rate = format.width * format.height * format.fps
    return [max(1, round(bits * pixel_rate)) for bits in BITS_PER_PIXEL_LADDER]


def scaled_copy(clip: Path, halvings: int) -> Path:
    """Return a copy of the clip whose size is halved so many times."""
    if not halvings:
        return clip
    path = clip.with_stem(f"{clip.stem}-{halvings}")
    with open_video(clip) as video:
        frames = (downscale(frame, video.format, halvings) for frame in video)
        write_video(Video(video.format.halved(halvings), frames), path)
    return path


def _peer_curves(clip: Path, peers: Sequence[str], vmaf: bool) -> dict[str, Curve]:
    """Return each peer's curve, or none at all if the size is not whole in chroma samples."""
    format = _format_of(clip)
    across, down = format.plane_shifts[-1]
    if peers and (format.width % (1 << across) or format.height % (1 << down)):
        log.warning("%s cannot code %s, which has an odd side", " and ".join(peers), _size_of(clip))
        return {}
    return {peer: peer_curve(clip, peer, vmaf) for peer in peers}


def _format_of(clip: Path) -> VideoFormat:
    with open_video(clip) as video:
        return video.format


def _size_of(clip: Path) -> str:
    format = _format_of(clip)
    return f"{format.width}x{format.height}"


def peer_curve(clip: Path, peer: str, vmaf: bool = False) -> Curve:
    """Encode a staged clip with a peer at each of its four CRFs, and measure the results."""
    log.info("measuring %s", peer)
    points = []
    for crf in peer_named(peer).crfs:
        stream = encode_with_peer(peer, clip, crf)
        with open_video(stream) as decoded:
            points.append(measure_point(clip, stream, decoded, vmaf))
    return points


def measure_point(clip: Path, stream: Path, decoded: Video, vmaf: bool = False) -> Point:
    """Measure the rate of `stream`, and the quality of what it decodes to."""
    return point_of(compare_with_source(clip, decoded, vmaf), stream.stat().st_size)


def compare_with_source(clip: Path, decoded: Video, vmaf: bool = False) -> Comparison:
    """Compare any codec's decoded frames with the staged clip that it encoded."""
    with open_video(clip) as source:
        if source.format.chroma == "mono":  # ffmpeg gives grey H.264 back with flat chroma.
            decoded = Video(replace(decoded.format, chroma="mono"), (f[:1] for f in decoded))
        return compare(source, decoded, vmaf)
