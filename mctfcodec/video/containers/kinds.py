"""Lists the containers that can be written, and chooses the codec and pixel format for each."""

from dataclasses import replace
from typing import NamedTuple

from mctfcodec.errors import UsageError
from mctfcodec.video.pixels.choosing import as_assumed, sampled_as
from mctfcodec.video.pixels.colour import as_picture
from mctfcodec.video.pixels.pixel_formats import PixelFormat, is_rgb, pix_fmt_name
from mctfcodec.video_format import BT709, UNSPECIFIED, VideoFormat

_FFMPEG_DEPTHS = 8, 9, 10, 12, 14, 16
_FLAC_CHANNELS = 8
_HDR_TRANSFERS = 16, 18
_COLOURS = "matrix range primaries transfer"


class Codec(NamedTuple):
    """A `Codec` holds one of ffmpeg's encoders: its arguments, and the bit depths that it takes."""

    name: str
    arguments: str
    depths: tuple[int, ...]


FFV1 = Codec("FFV1", "-c:v ffv1", _FFMPEG_DEPTHS)
H264 = Codec("H.264", "-c:v libx264 -crf 12 -preset fast", (8, 10))
H265 = Codec("H.265", "-c:v libx265 -crf 12 -preset fast", (8, 10, 12))
VP9 = Codec("VP9", "-c:v libvpx-vp9 -crf 12 -b:v 0 -cpu-used 4 -row-mt 1", (8, 10, 12))


class AudioCodec(NamedTuple):
    """An `AudioCodec` holds an encoder's arguments, and the channel layouts that it is given."""

    arguments: str
    layouts: str = ""  # as the aformat filter takes them; any layout will do if there are none


# AAC can describe other layouts too, but few players understand it when it does.
AAC = AudioCodec("-c:a aac -b:a 192k", "mono|stereo|3.0|4.0|5.0|5.1|7.1")
OPUS = AudioCodec("-c:a libopus -b:a 160k", "mono|stereo|3.0|quad|5.0|5.1|6.1|7.1")
FLAC = AudioCodec("-c:a flac")
PCM = AudioCodec("-c:a pcm_s16le")
DEEP_PCM = AudioCodec("-c:a pcm_s24le")


class Kind(NamedTuple):
    """A `Kind` holds a container's muxer, its video and audio codecs, and its tags."""

    muxer: str
    codec: Codec
    audio: AudioCodec
    holds: str  # the tags, as `tell_what_is_untagged` takes them


_FOR_PLAYERS = H264, AAC, f"{_COLOURS} HDR10 siting field aspect"
# The key is the file's suffix. The codec is lossless wherever players can be expected to cope.
CONTAINERS = {
    ".mkv": Kind("matroska", FFV1, FLAC, f"{_COLOURS} HDR10 siting field aspect"),
    ".avi": Kind("avi", FFV1, PCM, "field aspect"),
    ".nut": Kind("nut", FFV1, PCM, "field aspect"),
    ".mp4": Kind("mp4", *_FOR_PLAYERS),
    ".m4v": Kind("mp4", *_FOR_PLAYERS),
    ".mov": Kind("mov", *_FOR_PLAYERS),
    ".ts": Kind("mpegts", *_FOR_PLAYERS),
    ".webm": Kind("webm", VP9, OPUS, f"{_COLOURS} HDR10 siting aspect"),
}


def stored_as(
    kind: Kind, format: VideoFormat, pixels: PixelFormat | None
) -> tuple[Codec, VideoFormat]:
    """Return the codec and the format to write a clip in. `pixels` is the user's choice, if any."""
    is_hdr = format.transfer in _HDR_TRANSFERS
    codec = kind.codec
    if pixels is None and codec != FFV1:
        pixels = PixelFormat("420", 10 if format.depth > 8 and (is_hdr or codec == VP9) else 8)
    stored = sampled_as(format, pixels) if pixels else format
    if codec == H264 and (stored.depth > 10 or (stored.depth > 8 and is_hdr)):
        codec = H265  # Hardly any player decodes H.264 of more than 8 bits.
    if not _can_hold(codec, stored):
        advice = "choose another with --pix-fmt, or write .y4m or .yuv"
        raise UsageError(f"ffmpeg has no {pix_fmt_name(stored)} in {codec.name}: {advice}")

    if "matrix" not in kind.holds:
        # Readers disagree on the matrix of large pictures, and none can mistake RGB.
        if stored.from_rgb and pixels is None and stored.chroma == "444":
            return codec, as_picture(stored, stored.depth)
        return codec, as_assumed(stored, holds_range=False)
    if codec != FFV1 and (stored.from_rgb or format.chroma == "mono") and stored.chroma != "mono":
        stored = replace(stored, color_range="limited")
    if stored.matrix == UNSPECIFIED and stored.assumed_matrix == BT709 and stored.chroma != "mono":
        stored = replace(stored, matrix=BT709)  # ffmpeg would assume another matrix.
    return codec, stored


def audio_codec_for(codec: AudioCodec, channels: int) -> AudioCodec:
    """Return the container's audio codec, or a stand-in if it cannot hold so many channels."""
    return DEEP_PCM if codec == FLAC and channels > _FLAC_CHANNELS else codec


def _can_hold(codec: Codec, format: VideoFormat) -> bool:
    if format.chroma == "411":
        return codec == FFV1 and format.depth == 8
    if codec != FFV1 and (is_rgb(format) or (format.chroma == "mono" and codec == VP9)):
        return False
    return format.depth in codec.depths
